//! Axioms.

use super::Checker;
use super::coercion::fits;
use super::patterns::{equation, has_aggregate, range, term};
use super::predicates::{Naming, Written};
use super::scope::Scope;
use crate::ir::{
    Atom, Birth, Body, ForEach, Op, Origin, Predicate, Role, Statement, Usage, VariableId,
};
use crate::lang::meld::ast::{self, Clause, ExprKind, Item, ItemKind, Name};
use crate::lang::meld::graph_file::Graph;
use crate::source::Span;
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
        let mut scope = Scope::of_rule();
        scope.home = Some(scope.anonymous(Type::Node(kind.clone())));
        Self { kind, scope, head: Vec::new(), span }
    }

    fn call_home(&mut self, name: &'a str) {
        self.scope.names.clear();
        self.scope.name(name, VariableId(0));
    }
}

/// The endowments of a program: those of plain facts, and those that need more.
#[derive(Default)]
pub(super) struct Endowments<'a> {
    plain: Vec<Endowment<'a>>,
    others: Vec<Endowment<'a>>,
}

impl<'a> Checker<'a> {
    pub(super) fn axioms(&mut self, clause: &Clause, endowments: &mut Endowments<'a>) {
        let is_plain = |item: &Item| {
            self.as_atom(item).is_some_and(|atom| !self.is_command(&atom))
                && !term(item).is_some_and(has_aggregate)
        };
        if clause.body.is_none() && clause.head.iter().all(is_plain) {
            clause.head.iter().for_each(|item| self.axiom(item, &mut endowments.plain));
        } else {
            endowments.others.extend(self.general_axiom(clause));
        }
    }

    pub(super) fn endow(&mut self, endowments: Endowments) {
        endowments
            .plain
            .into_iter()
            .chain(endowments.others)
            .for_each(|endowment| self.setup_rule(endowment));
    }

    /// An axiom's head, which runs for each match of its tests.
    pub(super) fn axiom_head(&mut self, scope: &mut Scope<'a>, clause: &Clause) -> Vec<Statement> {
        let tests: Vec<&Item> = clause.body.iter().flatten().collect();
        if tests.is_empty() {
            return self.head(scope, &clause.head);
        }
        let body = self.body(scope, &tests, clause.span);
        vec![Statement::ForEach(ForEach {
            body,
            accumulators: Vec::new(),
            head: self.head(scope, &clause.head),
        })]
    }

    pub(super) fn graph_facts(&mut self, graph: &Graph) {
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
        let home = atom.arguments.first().filter(|home| {
            atom.naming == Naming::Plain
                && matches!(home.kind, ExprKind::Variable | ExprKind::Wildcard)
        })?;
        let declared = self.predicates.get(self.text(atom.name));
        match declared.map(|(id, _)| &self.program.predicates[*id].columns[0]) {
            Some(Type::Node(kind)) => Some((home.span, kind.clone())),
            Some(_) => None,
            None => Some((home.span, None)),
        }
    }

    fn axiom(&mut self, item: &Item, endowments: &mut Vec<Endowment<'a>>) {
        let Some(atom) = self.as_atom(item).filter(|atom| !self.thread_axiom(atom)) else { return };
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

    /// A head, perhaps after tests. If a variable in it has no definition, that is a node, and the
    /// axiom is tried once at each. Otherwise it runs once, at the start.
    fn general_axiom(&mut self, clause: &Clause) -> Option<Endowment<'a>> {
        let tests = || clause.body.iter().flatten().filter_map(term);
        let terms = || tests().chain(clause.head.iter().filter_map(term));

        let definitions = terms().filter_map(|term| {
            let mut sides = equation(term).into_iter().flat_map(|(left, right)| [left, right]);
            sides.find(|side| self.can_bind(side)).or(range(term).map(|(left, _)| left))
        });
        let defined: Vec<&str> = definitions
            .flat_map(|left| self.unbound(&Scope::default(), left))
            .map(|name| self.text(name))
            .collect();
        let homes = self.free_homes(&clause.head, &[]).into_iter();
        let tested =
            tests().flat_map(|test| self.unbound(&Scope::default(), test)).map(|name| (name, None));
        let home = homes.chain(tested).find(|(name, _)| !defined.contains(&self.text(*name)));

        let Some((home, kind)) = home else {
            let mut scope = Scope::of_rule();
            let head = self.axiom_head(&mut scope, clause);
            let draft =
                self.draft(clause.label, clause.span, Role::Start, &scope, Body::default(), head);
            self.sketch.drafts.push(draft);
            return None;
        };
        let mut endowment = Endowment::new(kind, clause.span);
        endowment.call_home(self.text(home));
        endowment.head = self.axiom_head(&mut endowment.scope, clause);
        Some(endowment)
    }

    /// The homes of a head's atoms that are variables which nothing in the head binds.
    fn free_homes(&self, head: &[Item], bound: &[Name]) -> Vec<(Name, Option<NodeKind>)> {
        let variables = |expr: &ast::Expr| self.unbound(&Scope::default(), expr);
        let defined =
            head.iter().filter_map(term).filter_map(equation).flat_map(|(left, _)| variables(left));
        let bound: Vec<Name> = bound.iter().copied().chain(defined).collect();
        let is_free =
            |(home, _): &(Name, _)| bound.iter().all(|name| self.text(*name) != self.text(*home));
        let homes = |item: &Item| match &item.kind {
            ItemKind::Term(..) => self
                .as_atom(item)
                .and_then(|atom| self.variable_home(&atom))
                .filter(is_free)
                .into_iter()
                .collect(),
            ItemKind::Conditional { then, otherwise, .. } => {
                [then, otherwise].map(|branch| self.free_homes(branch, &bound)).concat()
            }
            ItemKind::Exists { variables, head } => self.free_homes(
                head,
                &variables.iter().map(|(name, _)| *name).chain(bound.clone()).collect::<Vec<_>>(),
            ),
            ItemKind::Instance { head, .. } => self.free_homes(head, &bound),
            ItemKind::Nested { .. } => Vec::new(),
            ItemKind::Loop(each) => {
                let matched = each
                    .body
                    .iter()
                    .filter_map(term)
                    .flat_map(variables)
                    .chain(each.variables.iter().copied());
                let inside: Vec<Name> = matched
                    .chain(each.operations.iter().map(|operation| operation.variable))
                    .chain(bound.clone())
                    .collect();
                [&each.each, &each.last].map(|head| self.free_homes(head, &inside)).concat()
            }
        };
        head.iter().flat_map(homes).collect()
    }

    fn setup_rule(&mut self, Endowment { kind, scope, head, span }: Endowment) {
        let name = format!("_init{}", self.program.births.len());
        let token = self
            .add_predicate(Predicate::new(name, vec![Type::NODE], true, Origin::Generated), span);
        self.program.births.push(Birth { kind, token });
        let atom =
            Atom { predicate: token, arguments: vec![VariableId(0)], usage: Usage::Consumed, span };
        let draft = self.draft(
            None,
            span,
            Role::Setup,
            &scope,
            Body { atoms: vec![atom], conditions: Vec::new() },
            head,
        );
        self.sketch.drafts.push(draft);
    }
}
