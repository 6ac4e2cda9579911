//! Visits every reachable configuration, breadth first and in parallel.
//!
//! A *configuration* is a bag of facts, mail in flight and spent matches, with canonical fresh names
//! and no garbage. A *state* is just its facts. A step is one firing, after as much of the mail as it
//! might see has arrived, so the depth of the search is the length of a schedule. `reference` says
//! what each rule can do to some facts, and each worker remembers its answers.

mod analysis;
mod census;
mod course;
mod drawing;
mod expand;
mod offers;
mod packing;
mod path;
mod search;
mod visited;

pub use search::explore;

use super::Witness;
use crate::ir::{PredicateId, RuleId};
use crate::reference::Obstacle;
use crate::source::Span;
use std::time::Duration;

/// How far to go, and what to bring back.
#[derive(Default)]
pub struct Scope {
    pub threads: usize,
    pub max_states: Option<u64>,
    pub max_bytes: u64,
    pub timeout: Option<Duration>,
    /// The predicates that are shown of a state.
    pub shown: Vec<PredicateId>,
    pub lists_terminals: bool,
    /// The most states of which a graph is drawn.
    pub most_drawn: Option<u64>,
}

#[derive(Default)]
pub struct Exploration {
    pub states: u64,
    pub transitions: u64,
    pub terminal: u64,
    /// The portraits of the terminal states of agents in which no single-use ask waits.
    pub successes: u64,
    /// What the search held at its end.
    pub bytes: u64,
    /// A shortest run that fails.
    pub witness: Option<Witness>,
    /// What ended the search before it had found a failure or seen everything.
    pub limit: Option<Limit>,
    pub terminals: Vec<Vec<String>>,
    pub graph: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Limit {
    /// There are too many ways for the mail of a configuration to arrive.
    Mail,
    States,
    Memory,
    /// Whether this property holds depends on chance, or on the order of an aggregate.
    Uncertain(RuleId),
    /// These two are known beforehand, and the search goes on all the same. The program compares
    /// fresh names, which real runs make in any order.
    OrderOfNames,
    /// The rule has a loop that draws at random and depends on the order of its matches.
    OrderOfLoop(RuleId),
    /// An interruption ranks last, since any other limit causes one.
    Rule(Obstacle),
}

pub enum Refusal {
    /// The program makes names, and here turns a node into its number.
    NumbersNames(Span),
    /// What it does here depends on the scheduler.
    Senses(Span),
    System(String),
}

impl From<Obstacle> for Limit {
    fn from(obstacle: Obstacle) -> Self {
        Self::Rule(obstacle)
    }
}
