//! The semantics, sequential and plainly written. It is the oracle for the native engine, and
//! shares no matching code with it.
//!
//! A [`Stepper`] holds facts, tells which firings are enabled and applies one. [`run`] gives it a
//! schedule, and `verify` gives it others.

mod by_hand;
mod choices;
mod enabled;
mod facts;
mod firing;
mod leftmost;
mod matching;
mod notes;
mod precedence;
mod schedule;
mod steering;
mod variables;

pub use by_hand::{Offer, Situation, Stretch};
pub use choices::{Attempt, Obstacle, Prospect};
pub use facts::Facts;
pub use firing::Effects;
pub use leftmost::trace;
pub use matching::{Match, Query};
pub use schedule::run;

use crate::run::{Bound, Environment, Evaluator};
use crate::sync::Signal;
use crate::value::Random;

pub struct Stepper<'p> {
    program: &'p Bound,
    signal: &'p Signal,
    evaluator: Evaluator<'p>,
    tracked: Vec<bool>,
    pub facts: Facts,
    pub next_fresh: u64,
    /// Whether the effects of a firing include its notes.
    pub takes_notes: bool,
    /// Whether the random source also chooses the order of a loop, where that matters.
    is_exploring: bool,
}

impl<'p> Stepper<'p> {
    pub fn new(
        program: &'p Bound,
        environment: &'p Environment,
        signal: &'p Signal,
        facts: Facts,
    ) -> Self {
        Self {
            program,
            signal,
            evaluator: Evaluator::new(
                program,
                environment,
                signal,
                Random::new(environment.seed, 0),
            ),
            tracked: program.tracked(),
            facts,
            next_fresh: program.nodes.first_fresh(),
            takes_notes: false,
            is_exploring: false,
        }
    }
}
