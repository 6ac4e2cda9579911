//! Resolves names, checks types and lowers to drafts of `ir` rules, in one pass.
//!
//! An expression with an error gets the type `Nothing`, which fits anywhere, so checking goes on
//! and one mistake gives one message.

mod axioms;
mod body;
mod calls;
mod classic;
mod clauses;
mod coercion;
mod constants;
mod coordination;
mod datatypes;
mod declarations;
mod expressions;
mod head;
mod lints;
mod loops;
mod modules;
mod patterns;
mod predicates;
mod quotients;
mod scope;
mod signatures;
mod symbols;

use super::files::Unit;
use super::{ast, numbering};
use crate::data::NodeLabel;
use crate::ir::{ConstantId, Expr, FunctionId, PredicateId, Program};
use crate::lang::elaborate::{Sketch, elaborate};
use crate::lang::{Edition, Given};
use crate::source::{Diagnostic, Report, Sources, Span};
use crate::value::{NodeId, Type, Value};
use rustc_hash::FxHashMap;
use std::cell::OnceCell;
use std::sync::Arc;

/// A definition, with the place of its name.
type Definitions<'a, T> = FxHashMap<&'a str, (T, Span)>;

struct FunctionSignature {
    id: FunctionId,
    parameters: Vec<Type>,
    result: Type,
    name: Span,
}

struct Checker<'a> {
    sources: &'a Sources,
    report: &'a mut Report,
    edition: Edition,
    program: Program,
    node_ids: FxHashMap<NodeLabel, NodeId>,
    /// `None` until a definition has been checked.
    types: Definitions<'a, Option<Type>>,
    constants: Definitions<'a, Option<ConstantId>>,
    conversions: constants::Conversions,
    quotients: quotients::Quotients,
    constructors: Definitions<'a, datatypes::Case>,
    predicates: Definitions<'a, PredicateId>,
    /// Each file may have its own function of one name.
    functions: FxHashMap<&'a str, Vec<FunctionSignature>>,
    externs: Definitions<'a, usize>,
    /// The interfaces, and then the modules. The next two give positions in it.
    signatures: Vec<signatures::Signature<'a>>,
    interfaces: Definitions<'a, usize>,
    modules: Definitions<'a, usize>,
    /// The provided predicates, by name, linearity and columns.
    exports: FxHashMap<(&'a str, bool, String), PredicateId>,
    /// The module being checked, and the instances that are named round the place being checked.
    module: Option<usize>,
    instances: Vec<modules::Instance<'a>>,
    symbols: symbols::Symbols,
    /// For the predicates that are used as values. A type is also by the place of its mode.
    predicate_tags: FxHashMap<PredicateId, usize>,
    predicate_types: FxHashMap<(PredicateId, Option<Span>), Type>,
    fresh_families: FxHashMap<String, PredicateId>,
    whole_context: OnceCell<u128>,
    sketch: Sketch,
}

pub fn check(
    unit: &Unit,
    edition: Edition,
    sources: &Arc<Sources>,
    given: Option<Given>,
    report: &mut Report,
) -> Program {
    let Given { nodes, slabs } = given.unwrap_or_else(|| Given {
        nodes: numbering::number(unit, sources, report),
        slabs: Vec::new(),
    });
    let mut checker = Checker {
        sources,
        report,
        edition,
        node_ids: nodes.find(unit.mentions.iter().map(|(label, _)| label)),
        program: Program {
            directives: coordination::directives(unit),
            ..Program::empty(sources, nodes)
        },
        types: FxHashMap::default(),
        constants: FxHashMap::default(),
        conversions: constants::Conversions::default(),
        quotients: quotients::Quotients::default(),
        constructors: FxHashMap::default(),
        predicates: FxHashMap::default(),
        functions: FxHashMap::default(),
        externs: FxHashMap::default(),
        signatures: Vec::new(),
        interfaces: FxHashMap::default(),
        modules: FxHashMap::default(),
        exports: FxHashMap::default(),
        module: None,
        instances: Vec::new(),
        symbols: symbols::Symbols::default(),
        predicate_tags: FxHashMap::default(),
        predicate_types: FxHashMap::default(),
        fresh_families: FxHashMap::default(),
        whole_context: OnceCell::new(),
        sketch: Sketch::default(),
    };
    checker.declarations(unit);
    checker.clauses(unit);
    for (name, slabs) in slabs {
        checker.program.axioms[checker.predicates[&*name].0.0].slabs = slabs;
    }
    checker.module_rules(unit);
    checker.resolve_symbols();
    if checker.report.errors() == 0 {
        elaborate(&checker.sketch, &mut checker.program, checker.report);
    }
    if checker.report.errors() == 0 {
        checker.drop_converted_constants();
        lints::check_aggregates(&checker.program, checker.report);
    } else {
        checker.blame_settings();
    }
    checker.program
}

impl<'a> Checker<'a> {
    fn text(&self, name: ast::Name) -> &'a str {
        self.sources.text(name)
    }

    /// Reports an error, and returns an expression to go on with.
    fn reject(&mut self, diagnostic: Diagnostic) -> Expr {
        let span = diagnostic.span().unwrap_or_default();
        self.report.add(diagnostic);
        placeholder(Type::Nothing, span)
    }

    fn error(&mut self, span: Span, message: impl Into<String>) -> Expr {
        self.reject(Diagnostic::error(span, message))
    }

    /// Whether a count is the declared one. Reports it if not.
    fn has_arity(&mut self, name: ast::Name, given: usize, declared: usize) -> bool {
        if given != declared {
            let plural = if declared == 1 { "" } else { "s" };
            self.error(
                name,
                format!("`{}` takes {declared} argument{plural}, not {given}", self.text(name)),
            );
        }
        given == declared
    }
}

/// Stands for an expression that will never be evaluated.
fn placeholder(ty: Type, span: Span) -> Expr {
    Expr::literal(Value::Int(0), ty, span)
}
