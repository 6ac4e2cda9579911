//! Counts states and transitions, of which several configurations can share one.

use super::Limit;
use super::expand::{Expansion, Scout};
use super::packing::pack;
use super::visited::Visited;
use crate::ir::{Fact, PredicateId};
use crate::value::NodeId;
use crate::verify::items::{Bag, Held, Item};
use crate::verify::naming::Renaming;

pub struct Census {
    /// Both are empty if a configuration is nothing but its state.
    pub states: Visited,
    /// A state's place, and the number of a rule instance that it enables or nothing if it is terminal.
    pub marks: Visited,
}

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub transitions: u64,
    pub terminal: u64,
}

fn any_copy(held: &Held) -> Held {
    Held { fact: held.fact.clone(), serial: None }
}

impl Scout<'_> {
    /// The state of an expanded configuration, and what has become of its names.
    pub fn state_of(&mut self, expansion: &Expansion) -> (Bag, Renaming) {
        let lexicon = &mut self.offers.lexicon;
        let fact = |id| match lexicon[id].item.held()? {
            Held { serial: None, .. } => Some(id),
            held => Some(lexicon.intern(Item::Fact(any_copy(held)))),
        };
        let facts: Bag = expansion.settled().bag.copies().filter_map(fact).collect();
        let renaming = self.analysis.naming.canonical(&facts, lexicon);
        (lexicon.rename_bag(&facts, &|name| renaming[&name]), renaming)
    }

    pub fn shown_facts(&self, bag: &Bag, shown: &[PredicateId]) -> Vec<Fact> {
        let facts = bag.copies().filter_map(|id| self.lexicon()[id].item.held());
        facts
            .filter(|held| shown.contains(&held.fact.predicate))
            .map(|held| held.fact.clone())
            .collect()
    }
}

impl Census {
    /// What an expanded configuration adds to the counts.
    pub fn count(&self, scout: &mut Scout, expansion: &Expansion) -> Result<Counts, Limit> {
        let matches =
            expansion.instances().filter_map(|(_, _, instance)| instance.matched.as_ref());
        if scout.analysis.is_plain {
            return Ok(Counts {
                transitions: matches.count() as u64,
                terminal: expansion.is_terminal.into(),
            });
        }
        let ((state, renaming), mut key) = (scout.state_of(expansion), Vec::new());
        pack(&state, &[], &mut key);
        let place = self.states.insert(&key).map_err(|_| Limit::States)?.0.to_bytes();
        let mark = |mark: &[u8]| {
            self.marks
                .insert(&[&place, mark].concat())
                .map(|(_, is_new)| u64::from(is_new))
                .map_err(|_| Limit::Memory)
        };
        let mut counts =
            Counts { transitions: 0, terminal: if expansion.is_terminal { mark(&[])? } else { 0 } };
        let new = |name: NodeId| renaming.get(&name).copied().unwrap_or(name);
        for matched in matches {
            let Item::Match { rule, facts, ranges } = matched else { continue };
            let facts =
                facts
                    .iter()
                    .map(|held| {
                        if renaming.is_empty() {
                            any_copy(held)
                        } else {
                            any_copy(held).rename(&new)
                        }
                    })
                    .collect();
            let id = scout.offers.lexicon.intern(Item::Match {
                rule: *rule,
                facts,
                ranges: ranges.clone(),
            });
            counts.transitions += mark(&id.to_le_bytes())?;
        }
        Ok(counts)
    }
}
