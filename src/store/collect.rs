//! Finds what is live during a collection. The roots are the facts, stored or in flight, and the
//! literals. A fresh node lives while it has a fact or a turn to come, or a root refers to it.

use super::layout::{MESSAGE_HEADER_WORDS, record};
use super::{Store, Table};
use crate::sync::{Counter, Partitions};
use crate::value::heap::{Marker, Survivors};
use crate::value::word::WORD_BYTES;
use crate::value::{Type, Word};
use std::ops::Range;

/// The initial records in one share of the work.
const SHARE_RECORDS: usize = 512;

/// The records to look at, in shares that workers take in turn.
#[derive(Default)]
pub struct Roots {
    shares: Vec<Range<usize>>,
    taken: Counter,
    mail_taken: Counter,
}

/// These run in order, in one pause, while no other code touches the store.
impl Store {
    /// # Safety
    /// Every workspace is told of the collection before it is used again.
    pub unsafe fn begin_collection(&self) -> Roots {
        // SAFETY: the caller's promise.
        unsafe { self.heap.begin_collection() };
        let bytes = self.layout.record_bytes;
        let share = |start: usize| start..self.records.end.min(start + SHARE_RECORDS * bytes);
        let initial = self.records.clone().step_by(SHARE_RECORDS * bytes).map(share);
        let fresh = self.heap.node_blocks().into_iter().map(|block| block.cells(bytes));
        Roots { shares: initial.chain(fresh).collect(), ..Roots::default() }
    }

    fn marker(&self) -> Marker<'_> {
        Marker::new(self.makes_nodes.then(|| self.records.clone()))
    }

    /// Marks from the mailboxes, and from shares of the records until none is left.
    ///
    /// # Safety
    /// `roots` are those of the collection in progress.
    pub unsafe fn mark_shares(&self, roots: &Roots, partitions: &Partitions) {
        if roots.mail_taken.take(1) == 0 {
            for partition in 0..partitions.count() {
                // SAFETY: mailboxes hold whole messages, which earlier collections marked.
                partitions.inspect(partition, |mail| unsafe { self.mark_messages(mail) });
            }
        }
        let mut marker = self.marker();
        while let Some(share) = roots.shares.get(roots.taken.take(1) as usize) {
            let is_fresh = !self.records.contains(&share.start);
            for record in share.clone().step_by(self.layout.record_bytes) {
                // SAFETY: no worker changes a record during a pause, and live rows hold live words.
                unsafe {
                    let state = (record + record::QUEUED) as *const Word;
                    let words = (self.layout.record_bytes - record::QUEUED) / WORD_BYTES;
                    if std::slice::from_raw_parts(state, words)
                        .iter()
                        .fold(0, |any, word| any | word)
                        == 0
                    {
                        continue;
                    }
                    if is_fresh {
                        marker.mark_node_record(record);
                    }
                    self.mark_tables(record, &mut marker);
                }
            }
        }
    }

    unsafe fn mark_tables<'a>(&'a self, record: usize, marker: &mut Marker<'a>) {
        for layout in self.layout.tables.iter().filter(|layout| !layout.is_counter) {
            // SAFETY: as in `mark_shares`; a table and an index each know their size class.
            unsafe {
                let Some(table) = Table::of(record, layout) else { continue };
                marker.mark_object(table.address, table.class().bytes());
                for index in
                    (0..layout.indexes.len()).filter_map(|number| table.existing_index(number))
                {
                    marker.mark_object(index.address, index.class().bytes());
                }
                for (field, ty) in layout.fields.iter().enumerate() {
                    if marker.follows(ty) {
                        table.rows().for_each(|row| marker.mark(table.fields(row)[field], ty));
                    }
                }
            }
        }
    }

    /// # Safety
    /// `messages` are whole messages with live fields.
    pub unsafe fn mark_messages(&self, mut messages: &[Word]) {
        let mut marker = self.marker();
        while let [predicate, node, ..] = *messages {
            let types = &self.layout.tables[predicate as usize].fields;
            let (message, rest) = messages.split_at(MESSAGE_HEADER_WORDS + types.len());
            let fields = message[MESSAGE_HEADER_WORDS..].iter().zip(types);
            // SAFETY: the caller's promise.
            fields
                .chain([(&node, &Type::NODE)])
                .for_each(|(word, ty)| unsafe { marker.mark(*word, ty) });
            messages = rest;
        }
    }

    /// # Safety
    /// All shares of the roots, and all messages in flight, have been marked.
    pub unsafe fn finish_collection(&self) -> Survivors {
        let literals = self.literals.lock();
        let mut marker = self.marker();
        // SAFETY: every collection marks the literals, so they are live; they are the last roots.
        unsafe {
            literals.iter().for_each(|(word, ty)| marker.mark(*word, ty));
            self.heap.sweep(self.records.len())
        }
    }
}
