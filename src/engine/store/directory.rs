//! Finds the fresh nodes that processes name to each other, by their ids.
//!
//! An entry keeps no node alive. One that has no facts and no turn to come is made anew when it is next
//! named, and nobody can tell. That does not hold for an instance or for a node with a standing. So in a
//! program with those, a process *pins* its own nodes in the directory, until a collection of all processes
//! together has found that nobody refers to them.

use super::Store;
use super::workspace::Workspace;
use crate::value::heap::Marker;
use crate::value::{NodeId, Word, word};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Directory {
    nodes: FxHashMap<NodeId, Word>,
    /// How many nodes have been made because they were named.
    made: u64,
    /// Its size after the last collection of all processes.
    settled: usize,
}

impl Store {
    /// Notes that another process may name a fresh node from now on, and returns its id.
    ///
    /// # Safety
    /// The node is live.
    pub unsafe fn publish(&self, node: Word) -> NodeId {
        // SAFETY: the caller's promise.
        let id = unsafe { word::node_id(node) };
        self.directory.lock().nodes.insert(id, node);
        id
    }

    /// How many nodes have been made because another process named them.
    pub fn nodes_named(&self) -> u64 {
        self.directory.lock().made
    }

    fn pins(&self) -> bool {
        !self.division.is_whole() && (self.layout.has_instances || self.layout.standing.is_some())
    }

    pub fn pinned_nodes(&self) -> Vec<Word> {
        let nodes = &self.directory.lock().nodes;
        nodes.values().copied().filter(|node| self.pins() && self.owns(*node)).collect()
    }

    pub fn proxies(&self) -> Vec<Word> {
        self.directory.lock().nodes.values().copied().filter(|node| !self.owns(*node)).collect()
    }

    pub fn known_node(&self, id: NodeId) -> Option<Word> {
        self.directory.lock().nodes.get(&id).copied()
    }

    /// Whether the pins have doubled, and grown by so many besides, since they were last [settled](Self::settle_pins).
    pub fn has_many_pins(&self, slack: usize) -> bool {
        let Directory { nodes, settled, .. } = &*self.directory.lock();
        self.pins() && nodes.len() > 2 * settled + slack
    }

    pub fn settle_pins(&self) {
        let directory = &mut *self.directory.lock();
        directory.settled = directory.nodes.len();
    }

    /// # Safety
    /// A collection has marked all that is live.
    pub(super) unsafe fn forget_dead_nodes(&self) {
        let nodes = &mut self.directory.lock().nodes;
        // SAFETY: each entry is a record in the heap, which the last collection did not free.
        nodes.retain(|_, node| {
            !self.division.is_whole()
                && unsafe { Marker::is_marked(word::node_record(*node) as usize) }
        });
    }
}

impl Workspace {
    /// The fresh node with this id, unless it is known to be in another partition.
    pub fn named_node(&mut self, id: NodeId, partition: usize) -> Option<Word> {
        let Self { store, allocator, steering, .. } = self;
        let Directory { nodes, made, .. } = &mut *store.directory.lock();
        let node = *nodes.entry(id).or_insert_with(|| {
            *made += 1;
            super::workspace::new_node(allocator, steering.as_deref(), id, partition)
        });
        (word::node_partition(node) == partition).then_some(node)
    }
}
