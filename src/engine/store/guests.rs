//! The nodes outside the initial ones that a host has named between runs: latecomers, and fresh nodes.
//!
//! These *guests* have records in the heap, as any fresh node has, and live as long as the store.

use super::collect::Tracer;
use super::workspace::{Workspace, new_node};
use super::{Store, node_at};
use crate::run::InsertBatch;
use crate::value::heap::Marker;
use crate::value::{NodeId, Word, word};
use rustc_hash::FxHashMap;

/// So many latecomers in a row share a partition.
const STRETCH: usize = 64;

#[derive(Default)]
pub struct Guests {
    nodes: FxHashMap<NodeId, Word>,
    /// Every node in the heap, if they have been listed since the last run.
    listed: Option<FxHashMap<NodeId, Word>>,
}

impl Store {
    /// An initial node or a guest.
    pub(super) fn named(&self, id: NodeId) -> Option<Word> {
        match self.nodes.position(id) {
            Some(position) => Some(self.initial_node(position)),
            None => self.guests.lock().nodes.get(&id).copied(),
        }
    }

    /// Makes a fresh node a guest, and returns whether it is live. There is no answer until those are listed.
    pub fn invite(&self, id: NodeId) -> Option<bool> {
        let Guests { nodes, listed } = &mut *self.guests.lock();
        if !nodes.contains_key(&id) {
            nodes.extend(listed.as_ref()?.get(&id).map(|node| (id, *node)));
        }
        Some(nodes.contains_key(&id))
    }

    /// # Safety
    /// A collection has just ended, and the next comes after an [insertion](Self::admit).
    pub unsafe fn list_live_nodes(&self) {
        // SAFETY: the caller's promise, and a marked cell of a block of records is a live record.
        let live = unsafe {
            let records = self.fresh_records().filter(|record| Marker::is_marked(*record));
            records.map(|record| (word::node_id(record as Word), node_at(record))).collect()
        };
        self.guests.lock().listed = Some(live);
    }

    /// Makes the latecomers, and defers the facts as messages. Those name only initial nodes and guests.
    pub fn admit(&self, insert_batch: &InsertBatch, workspace: &mut Workspace) {
        let mut guests = self.guests.lock();
        guests.listed = None;
        for id in &insert_batch.latecomers {
            let Workspace { allocator, steering, .. } = workspace;
            let partition = guests.nodes.len() / STRETCH % self.partitions;
            guests.nodes.insert(*id, new_node(allocator, steering.as_deref(), *id, partition));
        }
        drop(guests);
        insert_batch
            .facts
            .iter()
            .for_each(|fact| self.defer(fact.predicate, &fact.fields, workspace));
    }

    /// # Safety
    /// As for the tracer's own methods.
    pub(super) unsafe fn mark_guests(&self, tracer: &mut Tracer) {
        // SAFETY: the caller's promise, and every collection marks the guests.
        self.guests.lock().nodes.values().for_each(|node| unsafe { tracer.mark_guest(*node) });
    }
}
