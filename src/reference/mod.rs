//! The semantics, sequential and plainly written. It is the oracle for the native engine, and
//! shares no matching code with it.
//!
//! Nodes take turns. In a turn, a node takes in what has arrived, and then fires its earliest
//! enabled rule, on the oldest facts, until none is enabled.

mod facts;
mod firing;
mod matching;

use crate::ir::{
    Bound, Ending, Environment, Evaluator, Failure, PredicateId, Role, RuleId, State, Tally,
};
use crate::sync::Signal;
use crate::value::{Fault, NodeId, Random, Value};
use facts::Fact;
pub use facts::Facts;
use matching::Match;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// A node that has fired this often in one turn lets the others have theirs.
const TURN_FIRINGS: usize = 4096;

struct Machine<'p> {
    program: &'p Bound,
    signal: &'p Signal,
    evaluator: Evaluator<'p>,
    facts: Facts,
    /// Nodes in the order of their next turns, and what has been sent to each since its last.
    waiting: VecDeque<NodeId>,
    in_flight: FxHashMap<NodeId, Vec<Fact>>,
    next_fresh: u64,
    tally: Tally,
}

/// Runs a program to its end, or for at most `max_steps` firings.
pub fn run(
    program: &Bound,
    environment: &Environment,
    signal: &Signal,
    max_steps: Option<u64>,
) -> (Ending, Tally, Facts) {
    let mut machine = Machine {
        program,
        signal,
        evaluator: Evaluator::new(program, environment, signal, Random::new(environment.seed, 0)),
        facts: Facts::default(),
        waiting: VecDeque::new(),
        in_flight: FxHashMap::default(),
        next_fresh: program.nodes.first_fresh(),
        tally: Tally { rule_firings: vec![0; program.rules.len()], ..Tally::default() },
    };
    for node in program.nodes.initial() {
        machine.wake(node.id);
    }
    for predicate in program.predicate_ids() {
        for row in program.axiom_rows(predicate) {
            machine.facts.insert(program, Fact { predicate, fields: row.into() });
        }
    }
    let ending = match machine.take_turns(max_steps) {
        ending @ (Ending::OutOfSteps | Ending::Stopped) => machine.settle().err().unwrap_or(ending),
        ending => ending,
    };
    (ending, machine.tally, machine.facts)
}

impl Machine<'_> {
    /// Gives a node a turn to come, and returns what is on its way to it.
    fn wake(&mut self, node: NodeId) -> &mut Vec<Fact> {
        self.in_flight.entry(node).or_insert_with(|| {
            self.waiting.push_back(node);
            Vec::new()
        })
    }

    fn begin_turn(&mut self) -> Option<NodeId> {
        let node = self.waiting.pop_front()?;
        for fact in self.in_flight.remove(&node).unwrap_or_default() {
            self.facts.insert(self.program, fact);
        }
        Some(node)
    }

    fn take_turns(&mut self, max_steps: Option<u64>) -> Ending {
        while let Some(node) = self.begin_turn() {
            if let Err(ending) = self.turn(node, max_steps) {
                self.wake(node);
                return ending;
            }
        }
        Ending::Quiescent
    }

    fn turn(&mut self, node: NodeId, max_steps: Option<u64>) -> Result<(), Ending> {
        for _ in 0..TURN_FIRINGS {
            let Some((rule, found)) = self.enabled(node, Role::Ordinary)? else { return Ok(()) };
            if self.program.rules[rule].role != Role::Setup {
                if Some(self.tally.firings) == max_steps {
                    return Err(Ending::OutOfSteps);
                }
                if self.signal.is_stopping() {
                    return Err(Ending::Stopped);
                }
                self.tally.firings += 1;
                self.tally.rule_firings[rule.0] += 1;
            }
            self.fire(rule, found)?;
        }
        self.wake(node);
        Ok(())
    }

    /// Delivers all that is in flight, and places the axioms of nodes that have had no turn.
    fn settle(&mut self) -> Result<(), Ending> {
        while let Some(node) = self.begin_turn() {
            while let Some((rule, found)) = self.enabled(node, Role::Setup)? {
                self.fire(rule, found)?;
            }
        }
        Ok(())
    }

    /// The earliest rule that can fire at a node, among the roles up to `last`.
    fn enabled(&mut self, node: NodeId, last: Role) -> Result<Option<(RuleId, Match)>, Ending> {
        let rules = self.program.rules.iter().take_while(|rule| rule.role <= last);
        for rule in (0..rules.count()).map(RuleId) {
            match self.select(rule, node) {
                Ok(None) => {}
                Ok(Some(found)) => return Ok(Some((rule, found))),
                Err(failure) => return Err(ending(failure, rule, Ending::Stopped)),
            }
        }
        Ok(None)
    }
}

fn ending(failure: Failure, rule: RuleId, if_interrupted: Ending) -> Ending {
    match failure.fault {
        Fault::Interrupted => if_interrupted,
        _ => Ending::Failed(Failure { rule: Some(rule), ..failure }),
    }
}

impl State for Facts {
    fn count(&self, predicate: PredicateId) -> u64 {
        self.all(predicate).count() as u64
    }

    fn rows(&self, predicate: PredicateId) -> Vec<Value> {
        self.all(predicate).flatten().cloned().collect()
    }
}
