//! What any engine reports of a run.

use super::{Order, Visitor};
use crate::ir::{Fact, PredicateId, Program, Role, RuleId, VariableId};
use crate::source::{Diagnostic, Span};
use crate::value::{Fault, NodeId, Value};
use std::io;
use std::time::Duration;

#[derive(Clone, Debug)]
pub enum Ending {
    Quiescent,
    /// By `stop-program`.
    Halted,
    OutOfSteps,
    /// The run's signal stopped it between firings.
    Stopped,
    /// The run's signal stopped it halfway through a firing, so the facts are no state of the program.
    Torn(RuleId),
    Failed(Failure),
    /// The properties that the last state breaks, in the order of the source.
    Violated {
        violations: Vec<Failure>,
        is_quiescent: bool,
    },
}

#[derive(Clone, Debug)]
pub struct Failure {
    pub fault: Fault,
    /// The expression that failed.
    pub span: Span,
    pub rule: Option<RuleId>,
    pub bindings: Vec<(VariableId, Value)>,
}

/// Counts of a run.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub firings: u64,
    /// By rule, or empty if they were not asked for.
    pub rule_firings: Vec<u64>,
    /// Firings that were given up because another worker got to a fact first.
    pub conflicts: u64,
    pub collections: u64,
    /// How often a worker gave partitions to an idle one.
    pub handovers: u64,
    pub traffic: Traffic,
    /// One for each worker.
    pub loads: Vec<Load>,
    /// Oldest first, from the start to the end, if the run was watched.
    pub history: Vec<Sample>,
}

/// What workers that run freely, and processes, have had to do with each other.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Traffic {
    /// The words of the facts that were sent to another worker's nodes.
    pub mailed_words: u64,
    /// The batches in which they were, each of which takes a lock.
    pub batches: u64,
    /// The shared facts that were consumed or updated while another worker was active.
    pub shared_writes: u64,
    /// How often all workers met, for a collection or a firing that must be alone.
    pub pauses: u64,
    /// The firings that were made with all other workers idle.
    pub firings_alone: u64,
    /// The facts that were sent to the nodes of another process.
    pub sent_facts: u64,
    /// All that the processes sent each other until the run ended, without the headers of the transport.
    pub sent_bytes: u64,
}

impl std::ops::AddAssign for Traffic {
    fn add_assign(&mut self, other: Self) {
        self.mailed_words += other.mailed_words;
        self.batches += other.batches;
        self.shared_writes += other.shared_writes;
        self.pauses += other.pauses;
        self.firings_alone += other.firings_alone;
        self.sent_facts += other.sent_facts;
        self.sent_bytes += other.sent_bytes;
    }
}

/// One worker's part in a run.
#[derive(Clone, Debug, Default)]
pub struct Load {
    pub firings: u64,
    pub conflicts: u64,
    /// How long it had work.
    pub busy: Duration,
}

/// A moment of a run.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    pub time: Duration,
    /// If no rule but a quiet one could fire, how often those had fired.
    pub step: Option<u64>,
    pub conflicts: u64,
    /// The stored facts of each predicate.
    pub counts: Vec<u64>,
}

/// The facts of a run that has ended, with those in flight delivered.
pub trait State {
    fn count(&self, predicate: PredicateId) -> u64;

    /// Row after row, in no particular order.
    fn rows(&self, predicate: PredicateId) -> Vec<Value>;

    /// The same, some at a time. The places of one part all come before those of the next, by label.
    fn parts(&self, predicate: PredicateId) -> Box<dyn Iterator<Item = Vec<Value>> + '_> {
        Box::new(std::iter::once(self.rows(predicate)))
    }

    /// Goes through them without copying them all.
    fn visit(
        &self,
        program: &Program,
        predicate: PredicateId,
        order: Order,
        visit: Visitor,
    ) -> io::Result<()>;

    /// Those at one node, if there is such a node. The predicate has so many columns.
    fn rows_at(&self, predicate: PredicateId, width: usize, node: NodeId) -> Vec<Value> {
        rows_at(&self.rows(predicate), width, node)
    }

    /// The same as facts.
    fn facts_of(&self, program: &Program, predicate: PredicateId) -> Vec<Fact> {
        let width = program.predicates[predicate].columns.len();
        self.rows(predicate)
            .chunks_exact(width)
            .map(|row| Fact { predicate, fields: row.into() })
            .collect()
    }
}

/// Picks the rows at one node.
pub fn rows_at(rows: &[Value], width: usize, node: NodeId) -> Vec<Value> {
    rows.chunks_exact(width).filter(|row| row[0].as_node() == node).flatten().cloned().collect()
}

impl Ending {
    /// A table has become too large.
    pub fn overflow() -> Self {
        Self::Failed(Failure::new(Fault::TableTooLarge, Span::default()))
    }

    pub fn violated(mut violations: Vec<Failure>, is_quiescent: bool) -> Self {
        violations.sort_by_key(|violation| violation.span);
        Self::Violated { violations, is_quiescent }
    }
}

impl Failure {
    pub fn new(fault: Fault, span: Span) -> Self {
        Self { fault, span, rule: None, bindings: Vec::new() }
    }

    pub fn diagnostic(&self, program: &Program) -> Diagnostic {
        let Some(rule) = self.rule.map(|rule| &program.rules[rule]) else {
            return Diagnostic::error(self.span, self.fault.to_string());
        };
        let message = match (&self.fault, rule.role) {
            (fault, _) if program.agents.is_some() => fault.to_string(),
            (Fault::Violation, _) => format!("the property `{}` does not hold", rule.name),
            (fault, Role::Invariant | Role::Final) => {
                format!("{fault} in property `{}`", rule.name)
            }
            (fault, Role::Start) => format!("{fault} in axiom `{}`", rule.name),
            (fault, _) => format!("{fault} in rule `{}`", rule.name),
        };
        let mut diagnostic = Diagnostic::error(self.span, message);
        if !(rule.span.start..rule.span.end).contains(&self.span.start) {
            diagnostic = diagnostic.also(rule.span, "while this rule ran");
        }
        match program.show_bindings(rule, &self.bindings) {
            Some(bindings) => diagnostic.note(format!("with {bindings}")),
            None => diagnostic,
        }
    }
}
