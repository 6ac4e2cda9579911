//! The facts in flight, and the promises about their arrival.

use crate::ir::Fact;
use crate::value::NodeId;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, VecDeque};

/// What one firing has sent to one node, and has not arrived yet.
struct Parcel {
    /// The node of the firing, if it was local.
    sender: Option<NodeId>,
    facts: VecDeque<Fact>,
    has_begun: bool,
}

#[derive(Default)]
pub struct Flights {
    /// By receiver and label.
    parcels: BTreeMap<(NodeId, u32), Parcel>,
    /// The labels from each sender to each receiver, oldest first. No queue is empty.
    queues: FxHashMap<(NodeId, NodeId), VecDeque<u32>>,
    /// How many parcels have arrived in part.
    opened: usize,
}

impl Flights {
    pub fn send(&mut self, label: u32, sender: Option<NodeId>, fact: Fact) {
        let receiver = fact.fields[0].as_node();
        let new = || {
            sender.into_iter().for_each(|sender| {
                self.queues.entry((sender, receiver)).or_default().push_back(label)
            });
            Parcel { sender, facts: VecDeque::new(), has_begun: false }
        };
        self.parcels.entry((receiver, label)).or_insert_with(new).facts.push_back(fact);
    }

    /// Takes a fact out of flight. If it may not arrive now, nothing changes, and the error says why.
    pub fn deliver(&mut self, label: u32, fact: &Fact) -> Result<(), &'static str> {
        const UNSENT: &str = "it is not in flight";
        let receiver = fact.node().ok_or(UNSENT)?;
        let parcel = self.parcels.get_mut(&(receiver, label)).ok_or(UNSENT)?;
        let position = parcel.facts.iter().position(|sent| sent == fact).ok_or(UNSENT)?;
        let channel = parcel.sender.map(|sender| (sender, receiver));
        if channel.is_some_and(|channel| self.queues[&channel].front() != Some(&label)) {
            return Err("it overtakes what the same node sent earlier");
        }
        parcel.facts.remove(position);
        self.opened += usize::from(!std::mem::replace(&mut parcel.has_begun, true));
        if parcel.facts.is_empty() {
            self.opened -= 1;
            self.parcels.remove(&(receiver, label));
            if let Some(channel) = channel {
                let queue = self.queues.entry(channel).or_default();
                queue.pop_front();
                if queue.is_empty() {
                    self.queues.remove(&channel);
                }
            }
        }
        Ok(())
    }

    /// A fact that was left behind by those that were sent with it.
    pub fn straggler(&self) -> Option<&Fact> {
        (self.opened > 0)
            .then(|| self.parcels.values().find(|parcel| parcel.has_begun)?.facts.front())?
    }

    pub fn all(&self) -> impl Iterator<Item = &Fact> {
        self.parcels.values().flat_map(|parcel| &parcel.facts)
    }

    pub fn bound_for(&self, node: NodeId) -> impl Iterator<Item = &Fact> {
        self.parcels.range((node, 0)..=(node, u32::MAX)).flat_map(|(_, parcel)| &parcel.facts)
    }
}
