//! What is special about running an ordered program: its directives, their steps and their states.

use super::language::{Choice, DIRECTIVE, STEPWISE};
use super::{Outcome, Program};
use crate::ir::{self, Fact, FreshNames, Sequence};
use crate::run::{State, Tally};
use std::io::{self, Write};
use std::sync::Arc;

impl Program {
    /// The programs that a file asks to be run in turn. An ordered program has one for each `%trace` and `%exec`,
    /// unless the constant `directive` picks one of them. Any other program is its own.
    #[doc(hidden)]
    pub fn directives(self) -> impl ExactSizeIterator<Item = Self> {
        let is_picked = self.constants.iter().any(|(name, _)| name == DIRECTIVE);
        let count =
            self.script.as_ref().filter(|_| !is_picked).map_or(1, |script| script.directives());
        // The last is no clone, so that a run can free the facts of input files as it loads them.
        std::iter::repeat_n(self, count).enumerate().map(move |(number, whole)| {
            if count == 1 {
                whole
            } else {
                whole.with_constant(DIRECTIVE, (number + 1).to_string())
            }
        })
    }

    /// The same, with rules that keep to its directive's limit under any schedule.
    pub(super) fn stepwise(&self) -> Self {
        match &self.core.sequence {
            Some(sequence) if sequence.is_traced || sequence.limit.is_some() => {
                self.with_constant(STEPWISE, true.to_string())
            }
            _ => self.clone(),
        }
    }

    fn with_constant(&self, name: &str, value: String) -> Self {
        let script = self.script.as_ref().expect("the program is ordered");
        let constants: Arc<[_]> =
            self.constants.iter().cloned().chain([(name.to_owned(), value)]).collect();
        let choice = Choice::of(&constants, script.directives()).expect("the constants are valid");
        let core = Arc::new(script.lower(choice.directive, choice.is_stepwise));
        Self { core, constants, ..self.clone() }
    }
}

pub fn steps(sequence: &Sequence, tally: &Tally) -> u64 {
    sequence.steps.iter().filter_map(|step| tally.rule_firings.get(step.rule.0)).sum()
}

/// A run that has taken the steps that its directive asks for is over.
pub fn at_step_limit(sequence: Option<&Sequence>, tally: &Tally) -> Outcome {
    match sequence {
        Some(sequence) if sequence.limit == Some(steps(sequence, tally)) => Outcome::Halted,
        _ => Outcome::StepLimit,
    }
}

/// The lines with which a directive ends. A trace has shown its states already.
pub fn write_ending(
    out: &mut dyn Write,
    program: &ir::Program,
    state: &dyn State,
    tally: &Tally,
) -> io::Result<()> {
    let sequence = program.sequence.as_ref().expect("the program is ordered");
    let steps = steps(sequence, tally);
    if sequence.is_traced {
        let remark = if sequence.limit == Some(steps) { " (limit reached)" } else { "" };
        return writeln!(out, "-- Total of {steps} steps{remark}");
    }
    let facts: Vec<Fact> =
        program.predicate_ids().flat_map(|id| state.facts_of(program, id)).collect();
    writeln!(
        out,
        "-- After {steps} steps:\n-- {}",
        sequence.show_state(program, &facts, &mut FreshNames::default())
    )
}
