//! Checks runs against `reference`, and looks for schedules that break a program.

pub mod explore;
mod flights;
mod items;
mod monitor;
mod naming;
mod portrait;
mod replay;
mod shrink;
pub mod stress;
mod why_not;
mod witness;

pub use replay::Breach;
pub use why_not::why_not;
pub use witness::{Finding, Narrator, Witness};

use crate::run::{Bound, Environment};

/// A program as one run has it, and what counts as its failure.
#[derive(Clone, Copy)]
pub struct Subject<'p> {
    pub program: &'p Bound,
    pub environment: &'p Environment,
    /// Whether it is a failure for a run to end.
    pub must_go_on: bool,
}
