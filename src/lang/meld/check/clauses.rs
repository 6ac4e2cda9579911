//! Axioms and rules.

use super::Checker;
use super::body::{Written, equation};
use super::coercion::fits;
use super::scope::Scope;
use crate::ir::{
    Atom, Birth, Body, Diagnostic, Emit, Expr, ForEach, Op, Predicate, Role, Rule, Selector, Span,
    Statement, Usage, VariableId,
};
use crate::lang::meld::ast::{Clause, ExprKind, Item, ItemKind, Name};
use crate::lang::meld::files::Unit;
use crate::lang::meld::graph_file::Graph;
use crate::value::{NodeKind, Type, Value};
use std::sync::Arc;

/// The axioms that every node of one kind gets.
struct Endowment<'a> {
    kind: Option<NodeKind>,
    scope: Scope<'a>,
    head: Vec<Statement>,
    span: Span,
}

impl<'a> Endowment<'a> {
    fn new(kind: Option<NodeKind>, span: Span) -> Self {
        let mut scope = Scope::default();
        scope.home = Some(scope.anonymous(Type::Node(kind.clone())));
        Self { kind, scope, head: Vec::new(), span }
    }

    fn call_home(&mut self, name: &'a str) {
        self.scope.names.clear();
        self.scope.name(name, VariableId(0));
    }
}

impl<'a> Checker<'a> {
    pub(super) fn clauses(&mut self, unit: &Unit) {
        if self.report.errors() == 0 {
            unit.graphs.iter().for_each(|graph| self.graph_facts(graph));
        }
        let (mut plain, mut conditional) = (Vec::new(), Vec::new());
        for clause in unit.files.iter().flat_map(|file| &file.clauses) {
            match &clause.body {
                None => clause.head.iter().for_each(|item| self.axiom(item, &mut plain)),
                Some(body) if body.iter().any(|item| self.as_atom(item).is_some()) => {
                    self.rule(clause, body)
                }
                Some(body) => conditional.push(self.conditional_axiom(clause, body)),
            }
        }
        plain.into_iter().chain(conditional).for_each(|endowment| self.setup_rule(endowment));
        if self.report.errors() == 0 {
            self.finish_rules();
        }
    }

    fn graph_facts(&mut self, graph: &Graph) {
        for table in graph.tables() {
            let declared = self.predicates.get(table.predicate).map(|(id, _)| *id);
            let columns = declared.map_or(&[][..], |id| &self.program.predicates[id].columns);
            let matches = columns.len() == table.columns.len()
                && table.columns.iter().zip(columns).all(|(a, b)| fits(a, b));
            match declared.filter(|_| matches) {
                Some(id) => {
                    Arc::make_mut(&mut self.program.axioms[id.0].values).extend(table.values)
                }
                None => {
                    let columns: Vec<String> = table.columns.iter().map(Type::to_string).collect();
                    let needed = format!("{}({})", table.predicate, columns.join(", "));
                    self.error(graph.span, format!("this format needs a predicate `{needed}`"));
                }
            }
        }
    }

    /// The atom's home if that is a variable, with the kind that its predicate gives it.
    fn variable_home(&self, atom: &Written) -> Option<(Name, Option<NodeKind>)> {
        let home = atom
            .arguments
            .first()
            .filter(|home| matches!(home.kind, ExprKind::Variable | ExprKind::Wildcard))?;
        let declared = self.predicates.get(self.text(atom.name));
        match declared.map(|(id, _)| &self.program.predicates[*id].columns[0]) {
            Some(Type::Node(kind)) => Some((home.span, kind.clone())),
            _ => Some((home.span, None)),
        }
    }

    fn axiom(&mut self, item: &Item, endowments: &mut Vec<Endowment<'a>>) {
        let Some(atom) = self.as_atom(item) else {
            self.unsupported(item.span, "axioms other than plain facts");
            return;
        };
        if let Some((home, kind)) = self.variable_home(&atom) {
            let at = endowments.iter().position(|known| known.kind == kind).unwrap_or_else(|| {
                endowments.push(Endowment::new(kind, item.span));
                endowments.len() - 1
            });
            let endowment = &mut endowments[at];
            endowment.call_home(self.text(home));
            endowment.scope.fixed_home = Some(self.text(home));
            endowment.head.extend(self.emit(&mut endowment.scope, &atom).map(Statement::Emit));
            return;
        }
        let mut scope = Scope::default();
        let Some(emit) = self.emit(&mut scope, &atom) else { return };
        for argument in emit.arguments {
            let known = if self.report.errors() == 0 {
                argument.closed_value()
            } else {
                Some(Value::Int(0))
            };
            let constant = match argument.op {
                _ if known.is_some() => None,
                Op::Constant(constant) => Some(constant),
                _ => {
                    let scope = Scope { variables: scope.variables.clone(), ..Scope::default() };
                    Some(self.add_constant("an axiom's argument", scope, argument, item.span))
                }
            };
            let axioms = &mut self.program.axioms[emit.predicate.0];
            axioms.computed.extend(constant.map(|constant| (axioms.values.len(), constant)));
            Arc::make_mut(&mut axioms.values).push(known.unwrap_or(Value::Int(0)));
        }
    }

    /// A rule with tests and no atoms is tried once at each node. The node is the variable that
    /// nothing defines.
    fn conditional_axiom(&mut self, clause: &Clause, body: &[Item]) -> Endowment<'a> {
        let terms = |items| {
            <[Item]>::iter(items).filter_map(|item| match &item.kind {
                ItemKind::Term(_, expr) => Some(expr),
                _ => None,
            })
        };
        let equations = terms(body).chain(terms(&clause.head)).filter_map(equation);
        let defined: Vec<&str> = equations.map(|(left, _)| self.text(left.span)).collect();
        let is_free = |name: &Name| !defined.contains(&self.text(*name));
        let homes = clause.head.iter().filter_map(|item| self.variable_home(&self.as_atom(item)?));
        let tested = terms(body)
            .flat_map(|test| self.unbound(&Scope::default(), test))
            .map(|name| (name, None));
        let homes: Vec<_> = homes.chain(tested).collect();
        let (home, kind) = homes.iter().find(|(name, _)| is_free(name)).cloned().unzip();

        let mut endowment = Endowment::new(kind.flatten(), clause.span);
        // In `A = @1 -o p(A)` nothing else can be the node, and the equation is a test.
        let compared = || {
            homes
                .first()
                .map(|(name, _)| *name)
                .filter(|_| clause.head.iter().any(|item| self.as_atom(item).is_some()))
        };
        if let Some(home) = home.or_else(compared) {
            endowment.call_home(self.text(home));
        }
        let body = self.body(&mut endowment.scope, body, clause.span);
        let head = self.head(&mut endowment.scope, &clause.head);
        endowment.head = vec![Statement::ForEach(ForEach { body, accumulators: Vec::new(), head })];
        endowment
    }

    fn setup_rule(&mut self, Endowment { kind, scope, head, span }: Endowment) {
        let name = format!("_init{}", self.program.births.len());
        let token = self.add_predicate(
            Predicate { name, columns: vec![Type::NODE], linear: true, generated: true },
            span,
        );
        self.program.births.push(Birth { kind, token });
        let home = VariableId(0);
        let atom = Atom { predicate: token, arguments: vec![home], usage: Usage::Consumed, span };
        self.program.rules.push(Rule {
            name: self.sources.short_place(span),
            span,
            role: Role::Setup,
            variables: scope.variables,
            home,
            selector: None,
            body: Body { atoms: vec![atom], conditions: Vec::new() },
            head,
        });
    }

    fn rule(&mut self, clause: &Clause, body: &[Item]) {
        let mut scope = Scope::default();
        let body = self.body(&mut scope, body, clause.span);
        let home = scope.home.unwrap_or_else(|| scope.anonymous(Type::NODE));
        let selector = clause.selector.and_then(|(preference, name)| {
            Some(Selector { preference, variable: self.variable(&mut scope, name).as_variable()? })
        });
        let head = self.head(&mut scope, &clause.head);
        let persistent =
            body.atoms.iter().all(|atom| !self.program.predicates[atom.predicate].linear);
        let derives = persistent && selector.is_none() && Statement::loops(&head).is_empty();
        self.program.rules.push(Rule {
            name: clause.label.map_or_else(
                || self.sources.short_place(clause.span),
                |label| self.text(label).to_owned(),
            ),
            span: clause.span,
            role: if derives { Role::Derivation } else { Role::Ordinary },
            variables: scope.variables,
            home,
            selector,
            body,
            head,
        });
    }

    fn finish_rules(&mut self) {
        let mut rules = std::mem::take(&mut self.program.rules);
        rules.sort_by_key(|rule| rule.role);
        for rule in &mut rules {
            self.endow_fresh_nodes(&mut rule.head);
            rule.find_successors(&self.program.functions);
            if !rule.body.only_reads()
                && rule.body.atoms.iter().all(|atom| atom.usage != Usage::Consumed)
            {
                let warning = Diagnostic::warning(
                    rule.span,
                    "this rule gives back all that it consumes, so it may fire for ever",
                );
                self.report.add(
                    warning.help("with `$` on each linear atom, it fires once for each match"),
                );
            }
        }
        self.program.rules = rules;
    }

    /// Sends each fresh node the tokens for its axioms. It has the kind of each position it is put in.
    fn endow_fresh_nodes(&self, head: &mut Vec<Statement>) {
        for at in (0..head.len()).rev() {
            match &mut head[at] {
                Statement::If { then, otherwise, .. } => {
                    self.endow_fresh_nodes(then);
                    self.endow_fresh_nodes(otherwise);
                }
                Statement::ForEach(each) => self.endow_fresh_nodes(&mut each.head),
                &mut Statement::Fresh(node) => {
                    let uses =
                        Statement::emits(&head[at..]).into_iter().flat_map(|emit| &emit.arguments);
                    let types: Vec<&Type> = uses
                        .filter(|used| used.as_variable() == Some(node))
                        .map(|used| &used.ty)
                        .collect();
                    let applies = |birth: &&Birth| {
                        birth.kind.is_none() || types.contains(&&Type::Node(birth.kind.clone()))
                    };
                    let token = |birth: &Birth| {
                        let arguments = vec![Expr::variable(node, Type::NODE, Span::default())];
                        Statement::Emit(Emit { predicate: birth.token, arguments, replaces: None })
                    };
                    let tokens: Vec<Statement> =
                        self.program.births.iter().filter(applies).map(token).collect();
                    head.splice(at + 1..at + 1, tokens);
                }
                Statement::Let(..) | Statement::Emit(_) => {}
            }
        }
    }
}
