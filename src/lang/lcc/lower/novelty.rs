//! Finds the new variables of an agent that an equation is the first to use.

use crate::lang::lcc::script::{Operand, Slot, Step};
use rustc_hash::{FxHashMap, FxHashSet};

/// Of one term, so many are kept track of. A term with more has used them all.
const MOST: usize = 32;

pub struct Novelty {
    /// For a slot, the new variables in its term.
    within: FxHashMap<Slot, Vec<Slot>>,
    /// Those that an older term may lead to.
    used: FxHashSet<Slot>,
}

impl Novelty {
    pub fn new(fresh: &[Slot]) -> Self {
        Self {
            within: fresh.iter().map(|slot| (*slot, vec![*slot])).collect(),
            used: FxHashSet::default(),
        }
    }

    fn unused(&self, slots: impl IntoIterator<Item = Slot>) -> Vec<Slot> {
        let within = slots.into_iter().filter_map(|slot| self.within.get(&slot)).flatten();
        within.copied().filter(|new| !self.used.contains(new)).collect()
    }

    /// The slot stands for a term of these parts.
    pub fn define(&mut self, slot: Slot, parts: impl IntoIterator<Item = Slot>) {
        let mut within = self.unused(parts);
        if within.len() > MOST {
            self.used.extend(within.drain(..));
        }
        self.within.insert(slot, within);
    }

    /// If the step is an equation, returns variables that only one of its sides leads to.
    pub fn pass(&mut self, step: &Step) -> Vec<Slot> {
        let mut found = Vec::new();
        match step {
            Step::Build(slot, _, parts) => {
                self.define(*slot, parts.iter().filter_map(Operand::slot));
                return found;
            }
            Step::Equal(left, right) => {
                let mut sides = [left, right].map(|side| self.unused(side.slot()));
                sides.sort_by_key(Vec::len);
                found.extend(sides[1].iter().filter(|new| !sides[0].contains(new)));
            }
            _ => {}
        }
        self.used.extend(self.unused(step.inputs()));
        found
    }
}
