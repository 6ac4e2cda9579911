//! Finds what is live during a collection. The roots are the facts, stored or in flight, and the
//! literals. A fresh node lives while it has a fact or a turn to come, or a root refers to it.

use super::layout::{MESSAGE_HEADER_WORDS, record};
use super::shared::SharedTable;
use super::{Store, Table};
use crate::sync::{Counter, Partitions, Row};
use crate::value::heap::{Marker, Survivors};
use crate::value::word::WORD_BYTES;
use crate::value::{Type, Word};
use std::ops::Range;

/// The initial records, or the shared rows, in one share of the work.
const SHARE_RECORDS: usize = 512;
const SHARE_ROWS: usize = 4096;

/// The bits of the partition, in the word of a record that starts with its flags.
const PARTITION_BITS: Word = Word::from_le(0xFFFF << (8 * (record::PARTITION - record::QUEUED)));

/// The records to look at, in shares that workers take in turn.
#[derive(Default)]
pub struct Roots {
    shares: Vec<Range<usize>>,
    taken: Counter,
    /// Each with its predicate.
    rows: Vec<(usize, Range<Row>)>,
    rows_taken: Counter,
    mail_taken: Counter,
}

/// These run in order, in one pause, while no other code touches the store.
impl Store {
    /// # Safety
    /// Every workspace is told of the collection before it is used again.
    pub unsafe fn begin_collection(&self) -> Roots {
        // SAFETY: the caller's promise.
        unsafe { self.heap.begin_collection() };
        let marker = self.marker();
        let traced = self
            .shared
            .iter()
            .filter(|table| table.shape.columns.iter().any(|ty| marker.follows(ty)));
        let rows = traced.flat_map(|table| {
            table.pieces(SHARE_ROWS).into_iter().map(|rows| (table.shape.predicate, rows))
        });
        // A small graph can hold many facts, so it is still cut into many shares.
        let records = (self.nodes.initial().len() / self.partitions).clamp(1, SHARE_RECORDS);
        Roots { shares: self.record_pieces(records), rows: rows.collect(), ..Roots::default() }
    }

    fn marker(&self) -> Marker<'_> {
        Marker::new(self.makes_nodes.then(|| self.records.clone()))
    }

    /// Marks from the mailboxes, and from shares of the records until none is left.
    ///
    /// # Safety
    /// `roots` are those of the collection in progress.
    pub unsafe fn mark_shares(&self, roots: &Roots, partitions: &Partitions) {
        let untaken = std::iter::repeat_with(|| roots.mail_taken.take(1) as usize);
        for partition in untaken.take_while(|partition| *partition < partitions.count()) {
            // SAFETY: mailboxes hold whole messages, which earlier collections marked.
            partitions.inspect(partition, |mail| unsafe { self.mark_messages(mail) });
        }
        let mut marker = self.marker();
        while let Some((predicate, rows)) = roots.rows.get(roots.rows_taken.take(1) as usize) {
            let shape = &self.shared.get(*predicate).expect("the rows are shared").shape;
            let rows =
                std::iter::successors(Some(rows.start), |row| Some(row.after(shape.stride())))
                    .take_while(|row| *row < rows.end);
            for row in rows.filter(|row| row.observe().is_some()) {
                for (ty, cell) in shape.columns.iter().zip(1..) {
                    // SAFETY: a row that holds a fact holds live values.
                    unsafe { marker.mark(row.get(cell), ty) };
                }
            }
        }
        while let Some(share) = roots.shares.get(roots.taken.take(1) as usize) {
            let is_fresh = !self.records.contains(&share.start);
            for record in share.clone().step_by(self.layout.record_bytes) {
                // SAFETY: no worker changes a record during a pause, and live rows hold live words.
                unsafe {
                    let state = (record + record::QUEUED) as *const Word;
                    let words = (self.layout.record_bytes - record::QUEUED) / WORD_BYTES;
                    let flags = state.read() & !PARTITION_BITS;
                    if std::slice::from_raw_parts(state, words)[1..]
                        .iter()
                        .fold(flags, |any, word| any | word)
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
        for layout in
            self.layout.tables.iter().filter(|layout| layout.is_private && !layout.is_counter)
        {
            // SAFETY: as in `mark_shares`; a table and an index each know their size class.
            unsafe {
                let Some(table) = Table::of(record, layout) else { continue };
                // An exclusive rule leaves behind the tables that it empties.
                if table.live() == 0 {
                    super::table::slot(record, layout).write(0);
                    continue;
                }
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
            let types = self.layout.message_fields(predicate as usize);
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
            self.heap.sweep(
                self.records.len() + self.shared.iter().map(SharedTable::bytes).sum::<usize>(),
            )
        }
    }
}
