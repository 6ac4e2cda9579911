//! Says which premise keeps a rule from firing in some state.

use crate::ir::{Condition, Fact, Role, RuleId};
use crate::reference::{Facts, Match, Query, Stepper};
use crate::run::{Bound, Environment, State};
use crate::source::{Diagnostic, Span};
use crate::sync::Signal;

/// An atom with the tests that its arguments make, or a test that stands alone.
struct Premise {
    span: Span,
    /// The atoms up to and including this premise.
    atoms: usize,
    is_atom: bool,
}

fn test_span(condition: &Condition) -> Option<Span> {
    if let Condition::Test(test) = condition { Some(test.span) } else { None }
}

/// `rules` are the copies of one rule of the source. The one that gets furthest speaks for them.
pub fn why_not(
    program: &Bound,
    environment: &Environment,
    state: &dyn State,
    rules: &[RuleId],
) -> Option<Diagnostic> {
    let signal = Signal::default();
    let mut stepper = Stepper::new(program, environment, &signal, Facts::default());
    let mut read: Vec<_> =
        rules.iter().flat_map(|id| program.rules[*id].atoms()).map(|atom| atom.predicate).collect();
    read.sort_unstable();
    read.dedup();
    for predicate in read {
        let values = state.rows(predicate);
        let mut rows: Vec<_> =
            values.chunks_exact(program.predicates[predicate].columns.len()).collect();
        rows.sort();
        rows.into_iter()
            .for_each(|row| stepper.facts.insert(program, Fact { predicate, fields: row.into() }));
    }
    rules
        .iter()
        .map(|id| explain(program, &mut stepper, *id))
        .max_by_key(|(holding, _)| *holding)
        .map(|(_, answer)| answer)
}

fn premises(program: &Bound, id: RuleId) -> Vec<Premise> {
    let body = &program.rules[id].body;
    let atoms = body.atoms.iter().zip(1..).map(|(atom, atoms)| Premise {
        span: atom.span,
        atoms,
        is_atom: true,
    });
    let is_alone = |test: &Span| {
        !body.atoms.iter().any(|atom| (atom.span.start..atom.span.end).contains(&test.start))
    };
    let tests = body.conditions.iter().filter_map(test_span).filter(is_alone).map(|span| {
        let atoms = body.atoms.iter().take_while(|atom| atom.span.start <= span.start).count();
        Premise { span, atoms, is_atom: false }
    });
    let mut premises: Vec<Premise> = atoms.chain(tests).collect();
    premises.sort_by_key(|premise| (premise.atoms, !premise.is_atom, premise.span));
    premises
}

/// How many premises hold together, and the answer.
fn explain<'p>(program: &'p Bound, stepper: &mut Stepper<'p>, id: RuleId) -> (usize, Diagnostic) {
    let (rule, premises) = (&program.rules[id], premises(program, id));
    let mut example: Option<Match> = None;
    let bindings = |example: Option<Match>| program.show_bindings(rule, &example?.bound());
    for (holding, premise) in premises.iter().enumerate() {
        let is_ignored = |condition: &Condition| {
            let is_later = |span: Span| {
                premises[holding + 1..].iter().any(|later| !later.is_atom && later.span == span)
            };
            test_span(condition)
                .is_some_and(|span| is_later(span) || condition.is_chancy(&program.functions))
        };
        let ignored: Vec<usize> = (0..rule.body.conditions.len())
            .filter(|at| is_ignored(&rule.body.conditions[*at]))
            .collect();
        let query = Query { part: Some((premise.atoms, &ignored)), ..Query::all(&rule.body) };
        let found = stepper
            .places(id)
            .into_iter()
            .find_map(|node| stepper.first_match(id, node, query).ok().flatten());
        if found.is_some() {
            example = found;
            continue;
        }
        let cause = match (premise.is_atom, premise.span.start == premise.span.end) {
            (true, true) => "it is a nested rule, and is not in force there",
            (true, false) => "no fact matches this premise",
            (false, _) => "this condition does not hold",
        };
        let answer =
            Diagnostic::remark(premise.span, format!("rule `{}` cannot fire: {cause}", rule.name));
        return match bindings(example) {
            Some(bindings) => (
                holding,
                answer.note(format!("the premises before it hold, for example with {bindings}")),
            ),
            None => (holding, answer),
        };
    }
    let reason = if rule.body.is_chancy(&program.functions) {
        "whether it fires depends on chance"
    } else if rule.has_history() {
        "it uses nothing up, so it fires just once for each match"
    } else if rule.role == Role::Quiet {
        "it is a quiet rule, and the run was stopped before its turn"
    } else {
        "the run was stopped before it could fire"
    };
    let answer = Diagnostic::remark(
        rule.span,
        format!("the premises of rule `{}` hold, but {reason}", rule.name),
    );
    (
        premises.len(),
        bindings(example)
            .into_iter()
            .fold(answer, |answer, bindings| answer.note(format!("for example with {bindings}"))),
    )
}
