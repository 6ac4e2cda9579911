//! Makes local rules of those that read thread facts.
//!
//! Such a rule runs in the turn of a node, and sees only the facts of that turn's thread. A fact for
//! any other thread is sent to the node that stands for it, and taken in during a turn of that node.

use super::Draft;
use super::finish::common_home;
use super::maker::{Making, draft, empty_rule, hidden};
use crate::ir::{
    Atom, Birth, Body, Command, Comparison, Condition, Emit, Expr, Nature, Op, PredicateId,
    Program, Question, Role, Rule, Sensor, Statement, Usage, VariableId,
};
use crate::source::{Diagnostic, Report, Span};
use crate::value::{Builtin, Type, Value};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

struct Lowering<'a> {
    program: &'a mut Program,
    added: Vec<Rule>,
    here: Option<PredicateId>,
    inboxes: BTreeMap<PredicateId, PredicateId>,
    /// The predicates of which a change can enable a rule over thread facts alone that no turn in
    /// progress would try. The thread's own node is then woken.
    awaited: BTreeSet<PredicateId>,
}

pub fn lower(drafts: &mut Vec<Draft>, program: &mut Program, report: &mut Report) {
    if !program.has_thread_facts() {
        return;
    }
    let mut lowering = Lowering {
        program,
        added: Vec::new(),
        here: None,
        inboxes: BTreeMap::new(),
        awaited: BTreeSet::new(),
    };
    let own: Vec<Vec<VariableId>> =
        drafts.iter_mut().map(|draft| lowering.tie_to_turn(draft, report)).collect();
    for (Draft { rule, .. }, own) in
        drafts.iter_mut().zip(own).filter(|(draft, _)| draft.rule.role != Role::Start)
    {
        let mut head = std::mem::take(&mut rule.head);
        Statement::replace_emits(&mut head, &mut |emit| lowering.address(rule, emit, &own));
        Statement::walk_mut(&mut head, &mut |statement| {
            if let Statement::ForEach(each) = statement {
                each.head.extend(lowering.wakes_for_removals(rule, &each.body));
            }
        });
        head.extend(lowering.wakes_for_removals(rule, &rule.body));
        rule.head = head;
    }
    drafts.extend(lowering.added.into_iter().map(draft));
}

fn equal(rule: &Rule, variable: VariableId, value: Expr) -> Condition {
    Condition::Test(Expr::compare(Comparison::Equal, rule.read(variable), value, rule.span))
}

/// The node that stands for the thread in a variable.
fn node_of(rule: &Rule, thread: VariableId) -> Expr {
    let nodes =
        Expr::new(Op::ThreadNodes, Vec::new(), Type::Array(Arc::new(Type::NODE)), rule.span);
    Expr::new(
        Op::Builtin(Builtin::ArrayGet, Type::NODE),
        vec![nodes, rule.read(thread)],
        Type::NODE,
        rule.span,
    )
}

/// Puts the home for each variable that the body equates with it, as in `A = @host`, where it is the
/// node of an atom or a product.
fn identify_with(home: VariableId, rule: &mut Rule) {
    let alias = |condition: &Condition| match condition {
        Condition::Let(variable, value) => {
            Some(*variable).filter(|_| value.as_variable() == Some(home))
        }
        _ => condition.expr()?.equates(home)?.as_variable(),
    };
    let (aliases, node): (Vec<VariableId>, _) =
        (rule.body.conditions.iter().filter_map(alias).collect(), rule.read(home));
    Statement::walk_mut(&mut rule.head, &mut |statement| match statement {
        Statement::Emit(emit)
            if emit.arguments[0].as_variable().is_some_and(|node| aliases.contains(&node)) =>
        {
            emit.arguments[0] = node.clone()
        }
        Statement::ForEach(each) => {
            let nodes = each.body.atoms.iter_mut().map(|atom| &mut atom.arguments[0]);
            nodes.filter(|node| aliases.contains(node)).for_each(|node| *node = home);
        }
        _ => {}
    });
}

impl Lowering<'_> {
    fn is_of_thread(&self, atom: &Atom) -> bool {
        self.program.predicates[atom.predicate].is_of_thread()
    }

    /// Returns the variables that are then known to hold the running thread.
    fn tie_to_turn(
        &mut self,
        Draft { rule, host, .. }: &mut Draft,
        report: &mut Report,
    ) -> Vec<VariableId> {
        let threads =
            rule.atoms().filter(|atom| self.is_of_thread(atom) && !rule.role.is_exclusive());
        let own: Vec<VariableId> = threads.map(|atom| atom.arguments[1]).collect();
        if own.is_empty() {
            return own;
        }
        match rule.body.atoms.iter().position(|atom| !self.is_of_thread(atom)) {
            Some(first) => rule.body.atoms[..=first].rotate_right(1),
            None => self.give_home(rule, host.map(|(_, variable)| variable)),
        }
        if common_home(rule, self.program).is_none() {
            let error = Diagnostic::error(
                rule.span,
                "a rule that reads thread facts can read the facts of one node besides, and no others",
            );
            report.add(error.help("a `quiet` rule can read all facts"));
        }
        if rule.role == Role::Derivation {
            rule.role = Role::Ordinary;
        }
        let running = rule.add_variable(Type::Thread);
        let form = Rule {
            variables: rule.variables.clone(),
            ..empty_rule(String::new(), rule.span, rule.role)
        };
        rule.bodies_mut(&mut |body| {
            let threads: BTreeSet<VariableId> = body
                .atoms
                .iter()
                .filter(|atom| self.is_of_thread(atom))
                .map(|atom| atom.arguments[1])
                .collect();
            for condition in &mut body.conditions {
                if let Condition::Aggregate { inputs, .. } = condition {
                    inputs.push(running);
                }
            }
            body.conditions
                .extend(threads.into_iter().map(|thread| equal(&form, thread, form.read(running))));
        });
        self.program.senses = true;
        let before_atoms = Span::default();
        let sensed = Expr::new(
            Op::Ask(Question::Sense(Sensor::RunningThread)),
            Vec::new(),
            Type::Thread,
            before_atoms,
        );
        rule.body.conditions.insert(0, Condition::Let(running, sensed));
        own
    }

    /// A rule over thread facts alone runs at any node. But one with `@host` needs a node of the
    /// program, and one that fires once for each match runs at the thread's own.
    fn give_home(&mut self, rule: &mut Rule, host: Option<VariableId>) {
        let (home, is_thread) =
            (host.unwrap_or_else(|| rule.add_variable(Type::NODE)), rule.add_variable(Type::Bool));
        if host.is_some() || rule.has_history() {
            let required = Expr::literal(Value::Bool(host.is_none()), Type::Bool, rule.span);
            rule.body.conditions.push(equal(rule, is_thread, required));
            self.awaited.extend(
                rule.body.atoms.iter().filter(|_| host.is_none()).map(|atom| atom.predicate),
            );
        }
        self.awaited
            .extend(rule.body.observed().filter(|_| host.is_none()).map(|atom| atom.predicate));
        identify_with(home, rule);
        let here = self.here.unwrap_or_else(|| self.declare_here(rule.span));
        let atom = Atom {
            span: Span { end: rule.span.start, ..rule.span },
            ..rule.atom(here, &[home, is_thread], Usage::Read)
        };
        rule.body.atoms.insert(0, atom);
    }

    fn declare_here(&mut self, span: Span) -> PredicateId {
        let here = hidden(self.program, "_here".to_owned(), &[Type::NODE, Type::Bool], false);
        self.program.predicates[here.0].nature = Nature::Here;
        let token = hidden(self.program, "_init-here".to_owned(), &[Type::NODE], true);
        self.program.births.push(Birth { kind: None, token });
        let mut setup = empty_rule("thread facts".to_owned(), span, Role::Setup);
        let node = setup.add_variable(Type::NODE);
        setup.body.atoms.push(setup.atom(token, &[node], Usage::Consumed));
        let arguments = vec![setup.read(node), Expr::literal(Value::Bool(false), Type::Bool, span)];
        setup.head.push(Statement::Emit(Emit::new(here, arguments)));
        self.added.push(setup);
        *self.here.insert(here)
    }

    fn wakes_for_removals(&mut self, rule: &Rule, body: &Body) -> Vec<Statement> {
        let is_noticed = |atom: &&Atom| {
            atom.usage == Usage::Consumed
                && self.is_of_thread(atom)
                && self.awaited.contains(&atom.predicate)
        };
        let nodes: Vec<Expr> = body
            .atoms
            .iter()
            .filter(is_noticed)
            .map(|atom| node_of(rule, atom.arguments[1]))
            .collect();
        nodes
            .into_iter()
            .map(|node| Statement::Emit(Emit::new(self.program.command(Command::Wake), vec![node])))
            .collect()
    }

    fn address(&mut self, rule: &mut Rule, mut emit: Emit, own: &[VariableId]) -> Vec<Statement> {
        if !self.program.predicates[emit.predicate].is_of_thread() {
            return vec![Statement::Emit(emit)];
        }
        let is_running = |expr: &Expr| expr.op == Op::Ask(Question::Sense(Sensor::RunningThread));
        let is_sensed = |variable: VariableId| {
            let binds = |condition: &Condition| matches!(condition, Condition::Let(bound, value) if *bound == variable && is_running(value));
            rule.body.conditions.iter().any(binds) || rule.body.equals(variable).any(is_running)
        };
        let is_own = match emit.arguments[1].as_variable() {
            Some(variable) => own.contains(&variable) || is_sensed(variable),
            None => is_running(&emit.arguments[1]),
        };
        let is_in_turn = rule.role.is_counted() && common_home(rule, self.program).is_some();
        let (mut statements, thread) = rule.bind_all(vec![emit.arguments[1].clone()]);
        emit.arguments[1] = rule.read(thread[0]);
        let node = node_of(rule, thread[0]);
        if !(is_own && is_in_turn) {
            (emit.predicate, emit.arguments[0]) = (self.inbox(emit.predicate, rule.span), node);
        } else if self.awaited.contains(&emit.predicate) {
            statements
                .push(Statement::Emit(Emit::new(self.program.command(Command::Wake), vec![node])));
        }
        statements.push(Statement::Emit(emit));
        statements
    }

    fn inbox(&mut self, predicate: PredicateId, span: Span) -> PredicateId {
        *self.inboxes.entry(predicate).or_insert_with(|| {
            let declared = self.program.predicates[predicate].clone();
            let columns = [&[Type::NODE], &declared.columns[1..]].concat();
            let inbox = hidden(self.program, format!("_inbox-{}", declared.name), &columns, true);
            let mut rule = empty_rule(format!("receive {}", declared.name), span, Role::Upkeep);
            let arguments = rule.add_variables(&columns);
            rule.body.atoms.push(rule.atom(inbox, &arguments, Usage::Consumed));
            let nowhere = Expr::literal(Value::Int(0), Type::Nothing, span);
            let fields = std::iter::once(nowhere)
                .chain(arguments[1..].iter().map(|field| rule.read(*field)))
                .collect();
            rule.head.push(Statement::Emit(Emit::new(predicate, fields)));
            self.added.push(rule);
            inbox
        })
    }
}
