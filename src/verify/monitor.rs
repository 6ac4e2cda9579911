//! Checks `never` and `always` as facts come and go. Facts in flight count, so it keeps its own.

use super::{Breach, Subject};
use crate::ir::{Fact, Role, RuleId, Statement};
use crate::reference::{Effects, Facts, Stepper};
use crate::run::Bound;
use crate::sync::Signal;

pub struct Monitor<'p> {
    program: &'p Bound,
    stepper: Stepper<'p>,
    /// For each predicate, the invariants that read it.
    readers: Vec<Vec<RuleId>>,
    /// For each predicate, whether it is a token for axioms that an invariant reads.
    is_awaited: Vec<bool>,
    /// How many such tokens there are. A new node is not judged before it has its axioms.
    awaited: usize,
    unchecked: Vec<RuleId>,
}

/// Fails with the properties among these that the stepper's facts break.
pub fn check(
    stepper: &mut Stepper,
    properties: impl IntoIterator<Item = RuleId>,
) -> Result<(), Breach> {
    let found = properties.into_iter().filter_map(|id| stepper.violation(id).transpose());
    let mut violations = found.collect::<Result<Vec<_>, _>>()?;
    violations.sort_by_key(|violation| violation.span);
    if violations.is_empty() { Ok(()) } else { Err(Breach::Property(violations)) }
}

impl<'p> Monitor<'p> {
    pub fn new(Subject { program, environment, .. }: Subject<'p>, signal: &'p Signal) -> Self {
        let unchecked = program.rules_where(|rule| rule.role == Role::Invariant);
        let mut readers = vec![Vec::new(); program.predicates.len()];
        for id in &unchecked {
            program.rules[*id].atoms().for_each(|atom| readers[atom.predicate.0].push(*id));
        }
        let mut is_awaited = vec![false; program.predicates.len()];
        for rule in program.rules.iter().filter(|rule| rule.role == Role::Setup) {
            let is_read = Statement::emits(&rule.head)
                .iter()
                .any(|emit| !readers[emit.predicate.0].is_empty());
            rule.body.atoms.iter().for_each(|token| is_awaited[token.predicate.0] |= is_read);
        }
        let stepper = Stepper::new(program, environment, signal, Facts::indexed());
        let mut monitor = Self { program, stepper, readers, is_awaited, awaited: 0, unchecked };
        program.axiom_facts().for_each(|fact| monitor.add(&fact));
        monitor
    }

    /// Notes a change to a fact, and returns whether an invariant reads it.
    fn touch(&mut self, fact: &Fact) -> bool {
        let readers = &self.readers[fact.predicate.0];
        for reader in readers {
            self.unchecked.extend((!self.unchecked.contains(reader)).then_some(*reader));
        }
        !readers.is_empty()
    }

    fn add(&mut self, fact: &Fact) {
        self.awaited += usize::from(self.is_awaited[fact.predicate.0]);
        if self.touch(fact) {
            self.stepper.facts.insert(self.program, fact.clone());
        }
    }

    pub fn observe(&mut self, effects: &Effects) {
        for fact in effects.consumed.iter().map(|used| &used.fact) {
            self.awaited -= usize::from(self.is_awaited[fact.predicate.0]);
            if self.touch(fact) {
                self.stepper.facts.remove_copy(fact);
            }
        }
        effects.placed.iter().chain(&effects.sent).for_each(|fact| self.add(fact));
    }

    pub fn check(&mut self) -> Result<(), Breach> {
        if self.awaited > 0 { Ok(()) } else { check(&mut self.stepper, self.unchecked.drain(..)) }
    }
}
