//! Warns of aggregates that do not do what they seem to, which only all rules together can show.

use crate::ir::{
    Atom, Body, Comparison, Condition, Expr, ForEach, Op, Origin, PredicateId, Program, Role, Rule,
    Statement, Usage, VariableId,
};
use crate::source::{Diagnostic, Report, Span};
use crate::value::Value;
use rustc_hash::FxHashSet;

/// What the rules do with one predicate.
#[derive(Clone, Default)]
struct Uses<'a> {
    readers: Vec<&'a Rule>,
    producers: Vec<&'a Rule>,
    is_consumed: bool,
    is_sent: bool,
}

struct Lints<'a> {
    program: &'a Program,
    /// For each predicate.
    uses: Vec<Uses<'a>>,
}

pub fn check_aggregates(program: &Program, report: &mut Report) {
    let lints = Lints::new(program);
    // One rule of the source may have many copies.
    let mut reported = FxHashSet::default();
    for rule in &program.rules {
        let warning = match rule.role {
            Role::Quiet => lints.fires_once(rule),
            Role::Ordinary if rule.is_spanning() => lints.misses_facts(rule),
            _ => None,
        };
        warning.into_iter().filter(|it| reported.insert(it.span())).for_each(|it| report.add(it));
    }
}

/// The predicates whose facts a rule adds or takes away.
fn changes(rule: &Rule) -> impl Iterator<Item = PredicateId> {
    let consumed = rule.atoms().filter(|atom| atom.usage == Usage::Consumed);
    let produced = Statement::emits(&rule.head).into_iter().map(|emit| emit.predicate);
    consumed.map(|atom| atom.predicate).chain(produced)
}

/// The place where a rule puts a fact of a predicate in flight.
fn sending(rule: &Rule, predicate: PredicateId) -> Option<Span> {
    let mut emits = Statement::emits(&rule.head).into_iter();
    let emit = emits.find(|emit| emit.predicate == predicate && !emit.is_immediate)?;
    Some(emit.arguments[0].span)
}

fn atoms(fold: &ForEach) -> impl Iterator<Item = &Atom> {
    fold.body.with_inner().into_iter().flat_map(|body| &body.atoms)
}

/// The tests of a body that depend on one of its aggregates, and the variables that do.
fn dependants<'a>(body: &'a Body, fold: &ForEach) -> (Vec<&'a Expr>, Vec<VariableId>) {
    let mut variables: Vec<_> = fold.accumulators.iter().map(|total| total.variable).collect();
    let mut tests = Vec::new();
    for condition in &body.conditions {
        if condition.inputs().iter().any(|input| variables.contains(input)) {
            variables.extend(condition.outputs());
            if let Condition::Test(test) = condition {
                tests.push(test);
            }
        }
    }
    (tests, variables)
}

/// What a test asks of a total.
#[derive(Clone, Copy, PartialEq)]
enum Demand {
    Zero,
    Exactly,
    AtLeast,
    Other,
}

impl Demand {
    fn of(test: &Expr, totals: &[VariableId]) -> Self {
        use Comparison::*;
        let (Op::Compare(comparison), [left, right]) = (&test.op, &test.operands[..]) else {
            return Self::Other;
        };
        let is_total = |side: &Expr| side.as_variable().is_some_and(|it| totals.contains(&it));
        let is_zero = |side: &Expr| side.as_literal() == Some(&Value::Int(0));
        let has_zero = is_zero(left) || is_zero(right);
        match (comparison, is_total(left), is_total(right)) {
            (_, false, false) | (_, true, true) => Self::Other,
            (Equal, ..) if has_zero => Self::Zero,
            (Equal, ..) => Self::Exactly,
            (NotEqual, ..) if has_zero => Self::AtLeast,
            (Greater | GreaterOrEqual, true, _) | (Less | LessOrEqual, _, true) => Self::AtLeast,
            _ => Self::Other,
        }
    }
}

impl<'a> Lints<'a> {
    fn new(program: &'a Program) -> Self {
        let mut uses = vec![Uses::default(); program.predicates.len()];
        for rule in &program.rules {
            for atom in rule.atoms() {
                uses[atom.predicate.0].readers.push(rule);
                uses[atom.predicate.0].is_consumed |= atom.usage == Usage::Consumed;
            }
            for emit in Statement::emits(&rule.head) {
                uses[emit.predicate.0].producers.push(rule);
                uses[emit.predicate.0].is_sent |= !emit.is_immediate;
            }
        }
        Self { program, uses }
    }

    /// These rules, and those that they may set off, as far as such rules are `followed`.
    fn consequences(&self, first: &[&'a Rule], followed: impl Fn(&Rule) -> bool) -> Vec<&'a Rule> {
        let (mut rules, mut changed, mut next) = (first.to_vec(), FxHashSet::default(), 0);
        let mut seen: FxHashSet<*const Rule> = first.iter().map(|rule| &raw const **rule).collect();
        while let Some(&rule) = rules.get(next) {
            let fresh = changes(rule).filter(|predicate| changed.insert(*predicate));
            let readers = fresh.flat_map(|predicate| &self.uses[predicate.0].readers);
            rules.extend(readers.filter(|rule| followed(rule) && seen.insert(**rule)));
            next += 1;
        }
        rules
    }

    /// A quiet rule reads as a loop if it tests an aggregate that its own firing changes.
    fn fires_once(&self, rule: &'a Rule) -> Option<Diagnostic> {
        let body = &rule.body;
        if !body.only_reads() || body.aggregates().next().is_none() {
            return None;
        }
        let consequences = self.consequences(&[rule], |_| true);
        let changed: FxHashSet<PredicateId> = consequences.into_iter().flat_map(changes).collect();
        // A new fact for one of its atoms is a new match, so then it does go round.
        if body.atoms.iter().any(|atom| changed.contains(&atom.predicate)) {
            return None;
        }
        let looks_like_loop = |fold: &&ForEach| {
            let (tests, totals) = dependants(body, fold);
            // Facts that nothing consumes can be absent only once.
            let is_default = tests.iter().any(|test| Demand::of(test, &totals) == Demand::Zero)
                && atoms(fold).all(|atom| !self.uses[atom.predicate.0].is_consumed);
            !tests.is_empty()
                && !is_default
                && atoms(fold).any(|atom| changed.contains(&atom.predicate))
        };
        body.aggregates().find(looks_like_loop)?;
        let times = if body.atoms.is_empty() { "once" } else { "once for each match" };
        let message = format!(
            "this quiet rule consumes nothing, so it fires only {times}, even if its test still holds"
        );
        let help = "to repeat it, consume a fact and give it back, as in `quiet, round(R), ... -o round(R + 1), ...`";
        Some(Diagnostic::warning(rule.span, message).help(help))
    }

    /// A spanning rule's aggregate over the facts of other nodes does not see those that are on their way.
    fn misses_facts(&self, rule: &'a Rule) -> Option<Diagnostic> {
        let in_body = rule.body.aggregates().filter(|fold| !self.only_waits(rule, fold));
        let in_head = Statement::loops(&rule.head).into_iter().flat_map(|each| {
            each.body.aggregates().chain((!each.accumulators.is_empty()).then_some(each))
        });
        let is_elsewhere =
            |atom: &Atom| rule.body.atoms.iter().all(|own| own.arguments[0] != atom.arguments[0]);
        let mut read = in_body.chain(in_head).flat_map(atoms).filter(|atom| is_elsewhere(atom));
        let (atom, sent) = read.find_map(|atom| Some((atom, self.sent(rule, atom.predicate)?)))?;
        let name = &self.program.predicates[atom.predicate].name;
        let message = format!("this total can miss facts of `{name}` that are in flight");
        let warning =
            Diagnostic::warning(atom.span, message).also(sent, "one is sent to this node");
        Some(warning.help("take it in a `quiet` rule, which fires only when no fact is in flight"))
    }

    /// Whether a body only waits for an aggregate to grow, so that a late fact just delays the firing.
    fn only_waits(&self, rule: &Rule, fold: &ForEach) -> bool {
        let (tests, totals) = dependants(&rule.body, fold);
        let mut head = Rule { body: Body::default(), ..rule.clone() };
        let is_kept = head.inputs().iter().any(|input| totals.contains(input));
        let only_grows = atoms(fold).all(|atom| !self.uses[atom.predicate.0].is_consumed);
        let demands = || tests.iter().map(|test| Demand::of(test, &totals));
        (only_grows && demands().any(|demand| demand == Demand::Exactly))
            || (!is_kept && demands().all(|demand| demand == Demand::AtLeast))
    }

    /// A place from which a fact of a predicate may be in flight when a rule fires.
    fn sent(&self, rule: &Rule, predicate: PredicateId) -> Option<Span> {
        let Uses { producers, is_sent, .. } = &self.uses[predicate.0];
        if !is_sent || self.program.predicates[predicate].origin == Origin::Generated {
            return None;
        }
        // Nothing is in flight when a quiet rule fires, so a rule that waits for one misses only what follows.
        let follows_quiet = |atom: &&Atom| {
            self.uses[atom.predicate.0].producers.iter().all(|rule| rule.role == Role::Quiet)
                && self.program.axiom_rows(atom.predicate).next().is_none()
        };
        let quiet = rule.body.atoms.iter().filter(follows_quiet);
        let mut quiet = quiet.map(|atom| &self.uses[atom.predicate.0].producers);
        let senders = match quiet.find(|producers| !producers.is_empty()) {
            Some(quiet) => &self.consequences(quiet, |rule| !rule.role.is_exclusive()),
            None => producers,
        };
        senders.iter().find_map(|sender| sending(sender, predicate))
    }
}
