//! How the facts and rules of an ordered logic program lie in the core, and its states as text.
//!
//! Every ordered fact is a *cell*: a linear fact of the name of the gap before it, that of the gap after it, and
//! its atom as a term. The first cell holds no fact of the program.

use super::{Fact, Origin, PredicateId, Program, RuleId, VariableId};
use crate::value::term::{CONSTANT, TermWriter};
use crate::value::{Datatype, NodeId, Value};
use rustc_hash::FxHashMap;

#[derive(Clone, Debug)]
pub struct Sequence {
    pub terms: Datatype,
    pub cell: PredicateId,
    /// In Ollibot's order of preference.
    pub steps: Vec<StepRule>,
    /// Whether every state is to be shown.
    pub is_traced: bool,
    /// The most steps to take, unless the rules see to that themselves.
    pub limit: Option<u64>,
}

/// A rule whose firings are steps.
#[derive(Clone, Debug)]
pub struct StepRule {
    pub rule: RuleId,
    /// The tags of its ordered premises, and the gap before the first.
    pub tags: Vec<i64>,
    pub gap: Option<VariableId>,
}

/// Calls fresh names `d1`, `d2` and so on, as they are met.
#[derive(Default)]
pub struct FreshNames {
    numbers: FxHashMap<NodeId, u64>,
    last: u64,
}

impl Sequence {
    /// The columns of a cell.
    pub const BEFORE: usize = 1;
    pub const AFTER: usize = 2;
    pub const ATOM: usize = 3;
    /// The number of the constant in the first cell.
    pub const START: usize = 0;

    /// The atom of the first cell.
    pub fn start() -> Value {
        Value::constant(Self::START, Vec::new())
    }

    /// The cells after the first, from left to right.
    pub fn cells<'a>(&self, facts: impl Iterator<Item = &'a Fact>) -> Vec<&'a Fact> {
        let (first, others): (Vec<&Fact>, Vec<&Fact>) = facts
            .filter(|fact| fact.predicate == self.cell)
            .partition(|cell| cell.fields[Self::ATOM].tag() == CONSTANT + Self::START as i64);
        let mut after: FxHashMap<&Value, &Fact> =
            others.into_iter().map(|cell| (&cell.fields[Self::BEFORE], cell)).collect();
        let following = |cell: &&Fact| after.remove(&cell.fields[Self::AFTER]);
        std::iter::successors(first.first().copied(), following).skip(1).collect()
    }

    /// On one line: the persistent facts and the mobile ones, each sorted, and then the ordered ones.
    pub fn show_state(&self, program: &Program, facts: &[Fact], names: &mut FreshNames) -> String {
        let show = |fact: &Fact, fresh: &mut dyn FnMut(NodeId, &mut String)| {
            let predicate = &program.predicates[fact.predicate];
            let mut text = String::new();
            if fact.predicate == self.cell {
                TermWriter::new(&mut text, self.terms, fresh).term(&fact.fields[Self::ATOM]);
            } else {
                text.extend([if predicate.linear { "¡" } else { "!" }, &predicate.name]);
                TermWriter::new(&mut text, self.terms, fresh).arguments(&fact.fields[1..]);
            }
            text
        };
        let mut ordered: Vec<String> = Vec::new();
        for cell in self.cells(facts.iter()) {
            ordered.push(show(cell, &mut |node, out| names.write(self.terms, node, out)));
        }
        let is_loose = |fact: &&Fact| {
            fact.predicate != self.cell
                && program.predicates[fact.predicate].origin == Origin::Declared
        };
        let mut loose: Vec<&Fact> = facts.iter().filter(is_loose).collect();
        // The ids of fresh names follow from the schedule, so the order must not.
        loose.sort_by_cached_key(|fact| {
            show(fact, &mut |node, out| {
                out.extend(names.numbers.get(&node).map(|number| format!("d{number:020}")))
            })
        });
        let mut shown: Vec<String> = Vec::new();
        for fact in loose {
            shown.push(show(fact, &mut |node, out| names.write(self.terms, node, out)));
        }
        shown.append(&mut ordered);
        shown.join(" • ")
    }
}

impl FreshNames {
    fn write(&mut self, terms: Datatype, node: NodeId, out: &mut String) {
        let is_free = |number: &u64| {
            terms.vocabulary().is_none_or(|words| !words.has_constant(&format!("d{number}")))
        };
        let number = self.numbers.entry(node).or_insert_with(|| {
            self.last = (self.last + 1..).find(is_free).expect("numbers do not end");
            self.last
        });
        out.push_str(&format!("d{number}"));
    }
}
