//! What happens in a run, as either engine reports it and a log stores it.

use super::{PredicateId, RuleId};
use crate::value::{NodeId, Value};
use std::ops::ControlFlow;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fact {
    pub predicate: PredicateId,
    /// The first is its place.
    pub fields: Arc<[Value]>,
}

/// The fact of one atom in a match.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Used {
    pub fact: Fact,
    /// Tells equal copies apart, if the predicate is [tracked](super::Program::tracked).
    pub serial: Option<u64>,
    pub is_consumed: bool,
}

/// What settled something that the facts leave open.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Choice {
    /// The state of the generator before the random numbers of an expression were drawn.
    Seed(u64),
    /// Those numbers.
    Picks(Vec<u64>),
    /// The results of an aggregate in a body.
    Totals(Vec<Value>),
    /// One of the first two, and the answers that sensors and extern functions gave.
    Answered(Box<Choice>, Vec<Value>),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Matched {
    pub facts: Vec<Used>,
    pub ranges: Vec<i64>,
    /// One for each [chancy](super::Condition::is_chancy) condition.
    pub choices: Vec<Choice>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Note {
    /// Of the rule's body, which comes first, or of a loop's.
    Match(Matched),
    Draw(Choice),
    Fresh(NodeId),
    Product(Fact),
    EndLoop,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Firing {
    pub rule: RuleId,
    /// Labels what it sends. It is not zero, and no other firing with facts in flight has it.
    pub parcel: u32,
    /// In the order of the rule.
    pub notes: Vec<Note>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Event {
    Firing(Firing),
    Delivery {
        parcel: u32,
        fact: Fact,
    },
    /// As much as there was of a firing that failed or was interrupted. What follows means nothing.
    Breakdown(Firing),
}

/// Is told of a run's events in a serial order, some at a time. It can stop the run.
pub type Listener = Box<dyn FnMut(Vec<Event>) -> ControlFlow<()> + Send>;

/// What an [`Op::Note`](super::Op::Note) reports. Its operands are the values.
#[derive(Clone, Debug, PartialEq)]
pub enum Remark {
    Begin(RuleId),
    /// The fields of each atom and perhaps its serial number, then the ranges, and then the choices.
    Match {
        atoms: Vec<AtomShape>,
        ranges: usize,
        /// For each, the number of totals, or none for a seed.
        choices: Vec<Option<usize>>,
    },
    Draw,
    Fresh,
    Product(PredicateId),
    EndLoop,
    End,
}

#[derive(Clone, Debug, PartialEq)]
pub struct AtomShape {
    pub predicate: PredicateId,
    pub columns: usize,
    pub has_serial: bool,
    pub is_consumed: bool,
}

impl Fact {
    pub fn node(&self) -> Option<NodeId> {
        if let Value::Node(node) = self.fields[0] { Some(node) } else { None }
    }

    pub fn rename(&self, new: &impl Fn(NodeId) -> NodeId) -> Self {
        Self {
            predicate: self.predicate,
            fields: self.fields.iter().map(|field| field.rename(new)).collect(),
        }
    }
}

impl Choice {
    pub fn add_answer(&mut self, answer: Value) {
        match self {
            Self::Answered(_, answers) => answers.push(answer),
            draw => *draw = Self::Answered(Box::new(draw.clone()), vec![answer]),
        }
    }
}

impl Firing {
    /// The match of the rule's own body.
    pub fn matched(&self) -> Option<&Matched> {
        if let Some(Note::Match(matched)) = self.notes.first() { Some(matched) } else { None }
    }
}
