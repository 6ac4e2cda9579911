//! Asks for the memory that some turns or messages are about to need, so that their cache misses overlap.

use super::table::Table;
use crate::engine::store::Store;
use crate::engine::store::layout::LINE_BYTES;
use crate::engine::store::workspace::Workspace;
use crate::value::{Word, word};

/// The nodes by which a round is judged.
const SAMPLE: usize = 128;
/// The hardware follows so many runs through memory, whose steps are at most so long.
const STREAMS: usize = 4;
const NEAR_BYTES: Word = 512;
/// About as many misses as a core can have under way.
const BATCH: usize = 32;
/// A turn is unlikely to use all of more tables than this.
const MOST_TABLES: usize = 16;

#[inline]
fn prefetch(address: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing that the program can see, and no address makes it fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address as *const i8);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// The header and the first rows.
#[inline]
fn prefetch_start(table: Table) {
    prefetch(table.address());
    prefetch(table.address() + LINE_BYTES);
}

impl Workspace {
    /// Learns from a round whether the nodes are many, and are visited in an order that the hardware cannot
    /// foresee.
    #[inline]
    pub fn judge_locality(&mut self, round: &[Word]) {
        let Some(sample) = round[round.len() / 2..].first_chunk::<SAMPLE>() else { return };
        let is_far =
            |nodes: &&[Word]| nodes[1..].iter().all(|node| node.abs_diff(nodes[0]) > NEAR_BYTES);
        self.is_scattered = self.store().is_vast_with(self.fresh_survivors)
            && sample.windows(STREAMS + 1).filter(is_far).count() > SAMPLE / 2;
    }
}

impl Store {
    pub fn is_vast_with(&self, fresh_nodes: usize) -> bool {
        self.nodes.count() + fresh_nodes >= self.vast_nodes
    }

    pub fn may_be_vast(&self) -> bool {
        self.makes_nodes || self.is_vast_with(0)
    }

    #[inline]
    pub fn prefetch_records(&self, nodes: &[Word]) {
        for record in nodes.iter().map(|node| word::node_record(*node) as usize) {
            prefetch(record);
            prefetch(record + self.layout.record_bytes - 1);
        }
    }

    /// # Safety
    /// The nodes are live, and the caller holds their partitions.
    #[inline]
    pub unsafe fn prefetch_tables(&self, nodes: &[Word]) {
        if self.layout.guard.is_some() || self.layout.tables.len() > MOST_TABLES {
            return;
        }
        for layout in self.layout.tables.iter().filter(|layout| layout.has_tables()) {
            for node in nodes {
                // SAFETY: the slot lies in the record, and where there are no guards there are no visitors.
                if let Some(table) = unsafe { Table::of(word::node_record(*node) as usize, layout) }
                {
                    prefetch_start(table);
                }
            }
        }
    }

    /// Takes a batch from the front of the messages, and asks for what storing them will touch.
    ///
    /// # Safety
    /// The messages are live, and the caller holds the partitions that they are for.
    pub unsafe fn prefetch_batch<'a>(&self, messages: &mut &'a [Word]) -> &'a [Word] {
        let (mut places, mut words) = ([None; BATCH], 0);
        for (place, message) in places.iter_mut().zip(self.layout.messages(messages)) {
            let record = word::node_record(message[1]) as usize;
            let layout = self.layout.tables.get(message[0] as u32 as usize);
            prefetch(record);
            prefetch(record + layout.map_or(0, |layout| layout.slot));
            *place = layout.filter(|layout| layout.has_tables()).map(|layout| (record, layout));
            words += message.len();
        }
        if self.layout.guard.is_none() {
            // SAFETY: the caller's promise, and where there are no guards there are no visitors.
            let tables = || {
                let places = places.iter().flatten();
                places.filter_map(|(record, layout)| unsafe { Table::of(*record, layout) })
            };
            tables().for_each(prefetch_start);
            tables().for_each(|table| prefetch(table.address() + table.end()));
        }
        let batch;
        (batch, *messages) = messages.split_at(words);
        batch
    }
}
