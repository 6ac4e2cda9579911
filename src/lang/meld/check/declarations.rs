//! Types, predicates and functions, which may be declared in any order.

use super::scope::Scope;
use super::symbols::{Sort, listed};
use super::{Checker, Definitions, FunctionSignature};
use crate::ir::{Function, FunctionId, Nature, Op, Origin, Predicate, PredicateId};
use crate::lang::limits;
use crate::lang::meld::ast::{self, Name, TypeExpr};
use crate::lang::meld::files::Unit;
use crate::lang::order::by_dependency;
use crate::source::{Diagnostic, Report, Severity, Span};
use crate::value::Type;
use rustc_hash::FxHashMap;
use std::sync::Arc;

const BASE_TYPES: [(&str, Type); 6] = [
    ("int", Type::Int),
    ("float", Type::Float),
    ("bool", Type::Bool),
    ("string", Type::String),
    ("node", Type::NODE),
    ("thread", Type::Thread),
];

pub(super) fn defined_twice(name: &str, second: Span, first: Span) -> Diagnostic {
    Diagnostic::error(second, format!("`{name}` is defined twice")).also(first, "also defined here")
}

/// Enters names as not yet checked. Returns an order in which to check those that are new.
pub(super) fn announce<'a, T>(
    definitions: &mut Definitions<'a, Option<T>>,
    names: &[(&'a str, Span)],
    uses: impl Fn(usize) -> Vec<&'a str>,
    report: &mut Report,
) -> Vec<usize> {
    let mut positions = FxHashMap::default();
    for (position, &(name, span)) in names.iter().enumerate() {
        let first = definitions.entry(name).or_insert((None, span)).1;
        positions.entry(name).or_insert(position);
        if first != span {
            report.add(defined_twice(name, span, first));
        }
    }
    let used = |at| uses(at).iter().filter_map(|name| positions.get(name).copied()).collect();
    let dependencies: Vec<Vec<usize>> = (0..names.len()).map(used).collect();
    by_dependency(&dependencies).into_iter().filter(|at| positions[names[*at].0] == *at).collect()
}

impl<'a> Checker<'a> {
    pub(super) fn declarations(&mut self, unit: &Unit) {
        self.announce_datatypes(unit);
        self.announce_signatures(unit);
        self.type_declarations(unit);
        self.define_datatypes(unit);
        for declaration in unit.files.iter().flat_map(|file| &file.predicates) {
            self.predicate_declaration(declaration);
        }
        self.define_signatures(unit);
        for &(name, field) in unit.files.iter().flat_map(|file| &file.hinted) {
            self.storage_hint(name, field);
        }
        let functions: Vec<_> = unit.files.iter().flat_map(|file| &file.functions).collect();
        for (position, function) in functions.iter().enumerate() {
            self.function_signature(FunctionId(position), function);
        }
        unit.files
            .iter()
            .flat_map(|file| &file.externs)
            .for_each(|function| self.extern_declaration(function));
        self.constant_declarations(unit);
        for function in functions {
            self.function_body(function);
        }
        self.spread_impurity();
    }

    fn type_declarations(&mut self, unit: &Unit) {
        fn named(ty: &TypeExpr) -> Vec<Name> {
            match ty {
                TypeExpr::Named(name) => vec![*name],
                TypeExpr::List(part) | TypeExpr::Array(part) | TypeExpr::Set(part) => named(part),
                TypeExpr::Struct(parts)
                | TypeExpr::Predicate { columns: parts, .. }
                | TypeExpr::Functor(parts, _) => parts.iter().flat_map(named).collect(),
                TypeExpr::Provided(..) => Vec::new(),
            }
        }
        let sources = self.sources;
        let declarations: Vec<_> = unit.files.iter().flat_map(|file| &file.types).collect();
        let names: Vec<_> = declarations.iter().map(|d| (self.text(d.name), d.name)).collect();
        let uses = |at: usize| {
            declarations[at].alias_of.iter().flat_map(named).map(|n| sources.text(n)).collect()
        };
        for at in announce(&mut self.types, &names, uses, self.report) {
            let (name, span) = names[at];
            self.refuse_base_type(span);
            let ty = match &declarations[at].alias_of {
                Some(ty) => self.resolve_type(ty, span),
                None => Type::Node(Some(name.into())),
            };
            self.types.insert(name, (Some(ty), span));
        }
    }

    pub(super) fn refuse_base_type(&mut self, span: Name) {
        let name = self.text(span);
        if is_base_type(name) {
            self.error(span, format!("`{name}` is a built-in type"));
        }
    }

    pub(super) fn resolve_type(&mut self, ty: &TypeExpr, span: Span) -> Type {
        let resolved = match ty {
            TypeExpr::Named(name) => self.named_type(*name),
            TypeExpr::Provided(module, name) => self.provided_type(*module, *name),
            &TypeExpr::Predicate { mode, linear: is_linear, ref columns } => {
                let columns =
                    columns.iter().map(|column| self.resolve_type(column, span)).collect();
                self.symbol_type(Sort::Predicate { mode, is_linear, columns }, span)
            }
            TypeExpr::Functor(parameters, result) => {
                let parameters =
                    parameters.iter().map(|parameter| self.resolve_type(parameter, span)).collect();
                self.interface(*result).map_or(Type::Nothing, |signature| {
                    self.symbol_type(Sort::Module { parameters, signature }, span)
                })
            }
            TypeExpr::List(element) => Type::list(self.resolve_type(element, span)),
            TypeExpr::Array(element) => Type::Array(Arc::new(self.resolve_type(element, span))),
            TypeExpr::Set(element) => Type::Set(Arc::new(self.resolve_type(element, span))),
            TypeExpr::Struct(fields) => {
                Type::Struct(fields.iter().map(|f| self.resolve_type(f, span)).collect())
            }
        };
        self.within_limits(resolved, span)
    }

    fn named_type(&mut self, span: Name) -> Type {
        let name = self.text(span);
        if let Some(((ty, _), _)) =
            self.module.and_then(|module| self.signatures[module].types.get(name))
        {
            return ty.clone();
        }
        if let Some(&(signature, _)) = self.interfaces.get(name) {
            return self.symbol_type(Sort::Module { parameters: Vec::new(), signature }, span);
        }
        let diagnostic =
            match (BASE_TYPES.iter().find(|(base, _)| *base == name), self.types.get(name)) {
                (Some((_, ty)), _) | (None, Some((Some(ty), _))) => return ty.clone(),
                (None, Some((None, _))) => {
                    Diagnostic::error(span, format!("the type `{name}` is defined by itself"))
                }
                (None, None) if name == "pred" => Diagnostic::error(
                    span,
                    "the type of a predicate lists its arguments, as in `pred(int)` or `pred()`",
                ),
                (None, None) if self.modules.contains_key(name) => Diagnostic::error(
                    span,
                    format!("`{name}` is a module; the type of one is an interface"),
                ),
                (None, None) => {
                    let known = BASE_TYPES
                        .map(|(base, _)| base)
                        .into_iter()
                        .chain(self.types.keys().chain(self.interfaces.keys()).copied());
                    Diagnostic::error(span, format!("unknown type `{name}`")).suggest(name, known)
                }
            };
        self.reject(diagnostic).ty
    }

    fn predicate_declaration(&mut self, declaration: &ast::PredicateDeclaration) {
        let (name, span) = (self.text(declaration.name), declaration.name);
        let mut columns: Vec<Type> =
            declaration.columns.iter().map(|ty| self.resolve_type(ty, span)).collect();
        if columns.len() > limits::ARITY {
            self.error(span, format!("a predicate has at most {} arguments", limits::ARITY));
        }
        if !columns.first().is_some_and(Type::is_node) {
            columns.insert(0, Type::Nothing);
        }
        let named = |field: &Option<Name>| field.map(|field| self.text(field).to_owned());
        let predicate = Predicate {
            field_names: declaration.field_names.iter().map(named).collect(),
            ..Predicate::new(name.to_owned(), columns, declaration.linear, Origin::Declared)
        };
        match self.predicates.get(name) {
            None => {
                let id = self.add_predicate(predicate, span);
                self.predicates.insert(name, (id, span));
            }
            Some(&(id, first)) => {
                let known = &self.program.predicates[id];
                if (known.linear, listed(&known.columns, Type::to_string))
                    != (predicate.linear, listed(&predicate.columns, Type::to_string))
                {
                    self.reject(defined_twice(name, span, first));
                }
            }
        }
        self.classic_options(self.predicates[name].0, declaration);
    }

    pub(super) fn add_predicate(&mut self, predicate: Predicate, span: Span) -> PredicateId {
        if self.program.predicates.len() == limits::PREDICATES {
            self.error(span, format!("a program has at most {} predicates", limits::PREDICATES));
        }
        if predicate.is_of_thread() || predicate.nature == Nature::JustMoved {
            self.program.senses_threads.get_or_insert(span);
        }
        self.program.add_predicate(predicate)
    }

    /// The planner chooses indexes and layouts itself, so a hint is only checked.
    fn storage_hint(&mut self, span: Name, field: Option<usize>) {
        let name = self.text(span);
        let problem = match self.predicates.get(name) {
            None => self.unknown_predicate(span),
            Some(&(id, _)) => match (field, self.program.predicates[id].columns.len()) {
                (Some(field), arity) if !(1..=arity).contains(&field) => {
                    Diagnostic::error(span, format!("`{name}` has no field {field}"))
                }
                _ => return,
            },
        };
        let mut warning = problem;
        warning.severity = Severity::Warning;
        self.report.add(warning);
    }

    fn function_signature(&mut self, id: FunctionId, function: &ast::FunctionDeclaration) {
        let (name, span) = (self.text(function.name), function.name);
        if let Some(first) = self.own_function(span).map(|signature| signature.name) {
            self.reject(defined_twice(name, span, first));
        }
        if function.parameters.len() > limits::ARITY {
            self.error(span, format!("a function has at most {} parameters", limits::ARITY));
        }
        let parameters =
            function.parameters.iter().map(|(ty, _)| self.resolve_type(ty, span)).collect();
        let result = self.resolve_type(&function.result, span);
        self.functions.entry(name).or_default().push(FunctionSignature {
            id,
            parameters,
            result,
            name: span,
        });
    }

    fn function_body(&mut self, function: &ast::FunctionDeclaration) {
        let name = self.text(function.name);
        let signature =
            self.functions[name].iter().find(|signature| signature.name == function.name);
        let FunctionSignature { parameters, result, .. } =
            signature.expect("every function has a signature");
        let (parameters, result) = (parameters.clone(), result.clone());
        let mut scope = Scope::default();
        for (ty, (_, parameter)) in parameters.iter().zip(&function.parameters) {
            self.bind_new(&mut scope, *parameter, ty.clone());
        }
        let body = self.expect(&mut scope, &function.body, &result);
        let (name, variables) = (name.to_owned(), scope.variables);
        self.program.functions.push(Function {
            name,
            variables,
            parameters: parameters.len(),
            body,
            impure: false,
        });
    }

    fn spread_impurity(&mut self) {
        let functions = &mut self.program.functions;
        let mut callers = vec![Vec::new(); functions.len()];
        for (caller, function) in functions.iter().enumerate() {
            function.body.walk(&mut |expr| {
                if let Op::Call(callee) = expr.op {
                    callers[callee.0].push(caller);
                }
            });
        }
        let mut impure: Vec<usize> =
            (0..functions.len()).filter(|at| functions[*at].body.is_impure(functions)).collect();
        while let Some(function) = impure.pop() {
            functions[function].impure = true;
            impure.append(&mut callers[function]);
        }
    }
}

pub(super) fn is_base_type(name: &str) -> bool {
    BASE_TYPES.iter().any(|(base, _)| *base == name)
}
