//! Axioms and rules.

use super::Checker;
use super::body::Written;
use super::coercion::fits;
use super::patterns::{equation, has_aggregate, range};
use super::scope::Scope;
use crate::ir::{
    Atom, Birth, Body, Diagnostic, Emit, Expr, ForEach, Op, Predicate, Role, Rule, Selector, Span,
    Statement, Usage, VariableId,
};
use crate::lang::meld::ast::{self, Clause, ExprKind, Item, ItemKind, Name, Property};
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
        let mut scope = Scope::of_rule();
        scope.home = Some(scope.anonymous(Type::Node(kind.clone())));
        Self { kind, scope, head: Vec::new(), span }
    }

    fn call_home(&mut self, name: &'a str) {
        self.scope.names.clear();
        self.scope.name(name, VariableId(0));
    }
}

fn term(item: &Item) -> Option<&ast::Expr> {
    if let ItemKind::Term(_, expr) = &item.kind { Some(expr) } else { None }
}

impl<'a> Checker<'a> {
    fn is_quiet(&self, item: &Item) -> bool {
        self.sources.text(item.span) == "quiet"
            && !self.predicates.contains_key("quiet")
            && !self.constants.contains_key("quiet")
    }

    pub(super) fn clauses(&mut self, unit: &Unit) {
        if self.report.errors() == 0 {
            unit.graphs.iter().for_each(|graph| self.graph_facts(graph));
        }
        let (mut plain, mut conditional) = (Vec::new(), Vec::new());
        for clause in unit.files.iter().flat_map(|file| &file.clauses) {
            let items: Vec<&Item> = clause.body.iter().flatten().collect();
            let (quiet, body): (Vec<&Item>, Vec<&Item>) =
                items.into_iter().partition(|item| self.is_quiet(item));
            let reads_facts = |item: &&Item| {
                self.as_atom(item).is_some() || term(item).is_some_and(has_aggregate)
            };
            let is_plain = |item: &Item| {
                self.as_atom(item).is_some() && !term(item).is_some_and(has_aggregate)
            };
            if clause.body.is_none() && clause.head.iter().all(is_plain) {
                clause.head.iter().for_each(|item| self.axiom(item, &mut plain));
            } else if !quiet.is_empty() || body.iter().any(reads_facts) {
                self.rule(clause, &body, !quiet.is_empty());
            } else {
                conditional.extend(self.general_axiom(clause, &body));
            }
        }
        unit.files
            .iter()
            .flat_map(|file| &file.properties)
            .for_each(|property| self.property(property));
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
            Some(_) => None,
            None => Some((home.span, None)),
        }
    }

    fn axiom(&mut self, item: &Item, endowments: &mut Vec<Endowment<'a>>) {
        let Some(atom) = self.as_atom(item) else { return };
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
    fn general_axiom(&mut self, clause: &Clause, body: &[&Item]) -> Option<Endowment<'a>> {
        let tests = || body.iter().copied().filter_map(term);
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

        let lower = |this: &mut Self, scope: &mut Scope<'a>| {
            let body = this.body(scope, body, clause.span);
            vec![Statement::ForEach(ForEach {
                body,
                accumulators: Vec::new(),
                head: this.head(scope, &clause.head),
            })]
        };
        let Some((home, kind)) = home else {
            let mut scope = Scope::of_rule();
            let head = if body.is_empty() {
                self.head(&mut scope, &clause.head)
            } else {
                lower(self, &mut scope)
            };
            let rule =
                self.new_rule(clause.label, clause.span, Role::Start, scope, Body::default(), head);
            self.program.rules.push(rule);
            return None;
        };
        let mut endowment = Endowment::new(kind, clause.span);
        endowment.call_home(self.text(home));
        endowment.head = lower(self, &mut endowment.scope);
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
            ItemKind::Exists { variables, head } => {
                self.free_homes(head, &[&bound[..], variables].concat())
            }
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

    /// A rule is local if every atom of every body in it is at its home.
    fn new_rule(
        &mut self,
        label: Option<Name>,
        span: Span,
        role: Role,
        scope: Scope,
        body: Body,
        head: Vec<Statement>,
    ) -> Rule {
        let name = label
            .map_or_else(|| self.sources.short_place(span), |label| self.text(label).to_owned());
        let mut rule = Rule {
            name,
            span,
            role,
            variables: scope.variables,
            home: None,
            selector: None,
            body,
            head,
        };
        let is_home = |home: &VariableId| rule.atoms().all(|atom| atom.arguments[0] == *home);
        rule.home = scope.home.filter(is_home).filter(|_| !role.is_exclusive());
        if let Some(host) = scope.host.filter(|_| rule.home.is_none()) {
            self.reject(
                Diagnostic::error(host, "no node is running here")
                    .help("`@host` is the node of a local rule; name a node by its variable"),
            );
        }
        rule
    }

    fn setup_rule(&mut self, Endowment { kind, scope, head, span }: Endowment) {
        let name = format!("_init{}", self.program.births.len());
        let token = self.add_predicate(
            Predicate { name, columns: vec![Type::NODE], linear: true, generated: true },
            span,
        );
        self.program.births.push(Birth { kind, token });
        let atom =
            Atom { predicate: token, arguments: vec![VariableId(0)], usage: Usage::Consumed, span };
        let rule = self.new_rule(
            None,
            span,
            Role::Setup,
            scope,
            Body { atoms: vec![atom], conditions: Vec::new() },
            head,
        );
        self.program.rules.push(rule);
    }

    fn rule(&mut self, clause: &Clause, body: &[&Item], is_quiet: bool) {
        let mut scope = Scope { seeks_home: true, ..Scope::of_rule() };
        let body = self.body(&mut scope, body, clause.span);
        let selector = clause.selector.and_then(|(preference, name)| {
            Some(Selector { preference, variable: self.variable(&mut scope, name).as_variable()? })
        });
        let head = self.head(&mut scope, &clause.head);
        let persistent =
            body.atoms.iter().all(|atom| !self.program.predicates[atom.predicate].linear);
        let derives = persistent
            && selector.is_none()
            && Statement::loops(&head).is_empty()
            && body.aggregates().next().is_none();
        let role = match (is_quiet, derives) {
            (true, _) => Role::Quiet,
            (false, true) => Role::Derivation,
            (false, false) => Role::Ordinary,
        };
        let rule = self.new_rule(clause.label, clause.span, role, scope, body, head);
        self.program.rules.push(Rule { selector, ..rule });
    }

    fn property(&mut self, property: &Property) {
        let mut scope = Scope::of_rule();
        let mut body =
            self.body(&mut scope, &property.breach.iter().collect::<Vec<_>>(), property.span);
        body.atoms.iter_mut().for_each(|atom| atom.usage = Usage::Read);
        let role = if property.is_final { Role::Final } else { Role::Invariant };
        let rule = self.new_rule(property.label, property.span, role, scope, body, Vec::new());
        self.program.rules.push(rule);
    }

    fn finish_rules(&mut self) {
        let mut rules = std::mem::take(&mut self.program.rules);
        rules.sort_by_key(|rule| rule.role);
        for rule in &mut rules {
            self.endow_fresh_nodes(&mut rule.head);
            rule.find_successors(&self.program.predicates, &self.program.functions);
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
                        Statement::Emit(Emit::new(birth.token, arguments))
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
