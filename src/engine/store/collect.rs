//! Finds what is live during a collection. The roots are the facts, stored or in flight, the guests
//! and the literals. A fresh node lives while it has a fact or a turn to come, or a root refers to it.
//!
//! The facts of an instance are no roots. They are *anchored*: live only if their instance is, which
//! takes a turn to come, an arrival, or a reference from something live. A logic variable is
//! an instance, and is a root while a constraint waits for it or if it is an initial node.

use super::Store;
use super::layout::{MESSAGE_HEADER_WORDS, TableLayout, record};
use super::local::Table;
use super::shared::{Arrival, Shape, SharedTable, entries};
use crate::sync::{Counter, Partitions, Row};
use crate::value::heap::{Marker, Survivors, Verifier};
use crate::value::word::{self, WORD_BYTES};
use crate::value::{Type, Word};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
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
    /// Whether any message can lead into the heap, and the size of all.
    follows_messages: bool,
    message_bytes: Counter,
    /// For the record of an instance, the shared rows that are anchored in it, each with its predicate.
    anchored: FxHashMap<usize, SmallVec<[(usize, Row); 1]>>,
    verifier: Verifier,
}

/// One worker's part in marking. Its methods ask that the roots are those of the collection in
/// progress, and that what they are given was live at the last one or has been made since.
pub struct Tracer<'a> {
    store: &'a Store,
    roots: &'a Roots,
    marker: Marker<'a>,
}

fn anchors(shape: &Shape, row: Row) -> impl Iterator<Item = usize> {
    shape.anchors.iter().map(move |cell| word::node_record(row.get(*cell)) as usize)
}

impl Store {
    /// An instance may take far more in shared rows than in the heap, so those count too.
    pub fn is_collection_due(&self) -> bool {
        let bytes: usize = self.anchored_tables().map(SharedTable::bytes).sum();
        self.heap.is_collection_due(bytes.saturating_sub(self.anchored_bytes.get() as usize))
    }

    fn anchored_tables(&self) -> impl Iterator<Item = &SharedTable> {
        self.shared.iter().filter(|table| !table.shape.anchors.is_empty())
    }
}

/// These run in order, in one pause, while no other code touches the store.
impl Store {
    /// # Safety
    /// Every workspace is told of the collection before it is used again.
    pub unsafe fn begin_collection(&self) -> Roots {
        // SAFETY: the caller's promise.
        let verifier = unsafe {
            self.prune_histories();
            self.heap.begin_collection()
        };
        // A small graph can hold many facts, so it is still cut into many shares.
        let records = (self.nodes.count() / self.partitions).clamp(1, SHARE_RECORDS);
        let (mut roots, marker) = (
            Roots { shares: self.record_pieces(records), ..Roots::default() },
            self.marker(&verifier),
        );
        let mut fields = self.layout.tables.iter().flat_map(|table| &table.fields);
        roots.follows_messages = self.makes_nodes || fields.any(Type::is_boxed);
        for table @ SharedTable { shape, .. } in self.shared.iter() {
            // Another process may be the one that keeps the instance alive.
            if !shape.anchors.is_empty() && self.division.is_whole() {
                for row in table.rows() {
                    anchors(shape, row).for_each(|record| {
                        roots.anchored.entry(record).or_default().push((shape.predicate, row))
                    });
                }
            } else if shape.columns.iter().any(|ty| marker.follows(ty)) {
                roots.rows.extend(
                    table.pieces(SHARE_ROWS).into_iter().map(|rows| (shape.predicate, rows)),
                );
            }
        }
        Roots { verifier, ..roots }
    }

    fn marker<'a>(&self, verifier: &'a Verifier) -> Marker<'a> {
        Marker::new(self.makes_nodes.then(|| self.initial.clone()), verifier)
    }

    pub fn tracer<'a>(&'a self, roots: &'a Roots) -> Tracer<'a> {
        Tracer { store: self, roots, marker: self.marker(&roots.verifier) }
    }

    /// # Safety
    /// All shares of the roots, and all messages and arrivals, have been marked.
    pub unsafe fn finish_collection(&self, roots: &Roots) -> Survivors {
        let (literals, mut marker) = (self.literals.lock(), self.marker(&roots.verifier));
        // SAFETY: every collection marks the literals, so they are live; they are the last roots,
        // and hold no fresh instance. What is not marked now is never used again.
        unsafe {
            self.mark_guests(&mut self.tracer(roots));
            literals.iter().for_each(|(word, ty)| marker.mark(*word, ty));
            for table in self.anchored_tables() {
                table.retain(|row| {
                    anchors(&table.shape, row)
                        .any(|record| self.initial.contains(&record) || Marker::is_marked(record))
                });
            }
            let kept = self.anchored_tables().map(|it| it.rows().count() * it.row_bytes());
            self.anchored_bytes.set(kept.sum::<usize>() as u64);
            self.forget_dead_nodes();
            if self.layout.has_instances {
                self.heap
                    .node_blocks()
                    .into_iter()
                    .for_each(|block| block.fill_unmarked(self.layout.record_bytes, 0));
            }
            self.heap.sweep(
                self.records.len()
                    + roots.message_bytes.get() as usize
                    + self.shared.iter().map(SharedTable::bytes).sum::<usize>(),
            )
        }
    }
}

impl<'a> Tracer<'a> {
    /// Marks from the mailboxes, and from shares of the rows and records until none is left.
    ///
    /// # Safety
    /// See the type.
    pub unsafe fn mark_shares(&mut self, partitions: &Partitions) {
        let Self { store, roots, .. } = *self;
        let untaken = std::iter::repeat_with(|| roots.mail_taken.take(1) as usize);
        // SAFETY: mailboxes hold whole messages, and no worker changes a row or a record in a pause.
        unsafe {
            for partition in untaken.take_while(|partition| *partition < partitions.count()) {
                partitions.inspect(partition, |mail| self.mark_messages(mail));
            }
            while let Some((predicate, rows)) = roots.rows.get(roots.rows_taken.take(1) as usize) {
                let stride = self.shape(*predicate).stride();
                let rows = std::iter::successors(Some(rows.start), |row| Some(row.after(stride)))
                    .take_while(|row| *row < rows.end);
                rows.filter(|row| row.observe().is_some())
                    .for_each(|row| self.mark_row(*predicate, row));
                self.mark_instances();
            }
            while let Some(share) = roots.shares.get(roots.taken.take(1) as usize) {
                let is_fresh = !store.records.contains(&share.start);
                let are_instances = !is_fresh && store.layout.variables.is_some();
                for record in share
                    .clone()
                    .step_by(store.layout.record_bytes)
                    .filter(|record| are_instances || Self::is_root(store, *record))
                {
                    if is_fresh {
                        self.marker.mark_node_record(record, store.layout.has_instances);
                    }
                    self.marker.reached.extend(are_instances.then_some(record));
                    self.mark_tables(record, false);
                    self.mark_instances();
                }
            }
        }
    }

    /// # Safety
    /// `record` is one of the store's, and no worker changes it.
    unsafe fn is_root(store: &Store, record: usize) -> bool {
        let words = (store.layout.anchored_slots - record::QUEUED) / WORD_BYTES;
        // SAFETY: these words lie in the record.
        let state =
            unsafe { std::slice::from_raw_parts((record + record::QUEUED) as *const Word, words) };
        state[1..].iter().fold(state[0] & !PARTITION_BITS, |any, word| any | word) != 0
    }

    fn shape(&self, predicate: usize) -> &'a Shape {
        &self.store.shared.get(predicate).expect("the predicate is shared").shape
    }

    /// # Safety
    /// See the type. The row holds a fact of this predicate.
    unsafe fn mark_row(&mut self, predicate: usize, row: Row) {
        for (ty, cell) in self.shape(predicate).columns.iter().zip(1..) {
            // SAFETY: a row that holds a fact holds live values.
            unsafe { self.marker.mark(row.get(cell), ty) };
        }
    }

    /// Marks the facts of the instances that have been reached, and of those that they reach.
    ///
    /// # Safety
    /// See the type.
    unsafe fn mark_instances(&mut self) {
        while let Some(record) = self.marker.reached.pop() {
            // SAFETY: only the worker that marked a record goes through its anchored facts.
            unsafe {
                self.mark_tables(record, true);
                if let Some(variables) = &self.store.layout.variables {
                    let values = variables.values(record as Word);
                    values.for_each(|(_, value, ty)| self.marker.mark(value, ty));
                }
                self.roots
                    .anchored
                    .get(&record)
                    .into_iter()
                    .flatten()
                    .for_each(|(predicate, row)| self.mark_row(*predicate, *row));
            }
        }
    }

    /// # Safety
    /// See the type. `record` is one of the store's, and no other worker marks these tables of it.
    unsafe fn mark_tables(&mut self, record: usize, are_anchored: bool) {
        let (marker, layout) = (&mut self.marker, &self.store.layout);
        let is_chosen = |table: &&TableLayout| {
            table.has_tables() && (table.slot >= layout.anchored_slots) == are_anchored
        };
        for layout in layout.tables.iter().filter(is_chosen) {
            // SAFETY: as in `mark_shares`; a table and an index each know their size class.
            unsafe {
                // An exclusive rule leaves behind the tables that it empties. They go, and so do parked ones.
                let Some(table) = Table::of(record, layout).filter(|table| table.live() > 0) else {
                    let slot = super::local::slot(record, layout);
                    if slot.read() != 0 {
                        slot.write(0);
                    }
                    continue;
                };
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
    /// See the type. `messages` are whole messages.
    pub unsafe fn mark_messages(&mut self, messages: &[Word]) {
        let layout = &self.store.layout;
        self.roots.message_bytes.take(size_of_val(messages) as u64);
        if !self.roots.follows_messages {
            return;
        }
        for message in layout.messages(messages) {
            let fields = message[MESSAGE_HEADER_WORDS..]
                .iter()
                .zip(layout.message_fields(message[0] as usize));
            // SAFETY: the caller's promise.
            fields
                .chain([(&message[1], &layout.addressee)])
                .for_each(|(word, ty)| unsafe { self.marker.mark(*word, ty) });
        }
        // SAFETY: the same.
        unsafe { self.mark_instances() };
    }

    /// # Safety
    /// See the type.
    pub unsafe fn mark_nodes(&mut self, nodes: &[Word]) {
        // SAFETY: the caller's promise.
        unsafe {
            nodes.iter().for_each(|node| self.marker.mark(*node, &self.store.layout.addressee));
            self.mark_instances();
        }
    }

    /// A host may have named an instance as a plain node, and then marking it did not reach its facts.
    ///
    /// # Safety
    /// See the type. The node is in the heap, and no other worker is marking.
    pub(super) unsafe fn mark_guest(&mut self, node: Word) {
        let record = word::node_record(node) as usize;
        self.marker.reached.extend(self.store.layout.has_instances.then_some(record));
        // SAFETY: the caller's promise.
        unsafe {
            self.marker.mark_node_record(record, false);
            self.mark_instances();
        }
    }

    /// # Safety
    /// See the type. The node is fresh.
    pub unsafe fn has_marked(&self, node: Word) -> bool {
        // SAFETY: the caller's promise.
        unsafe { Marker::is_marked(word::node_record(node) as usize) }
    }

    /// # Safety
    /// See the type. `inserts` are entries of a transaction.
    pub unsafe fn mark_inserts(&mut self, inserts: &[Word]) {
        // SAFETY: the caller's promise.
        unsafe {
            for (table, entry) in entries(inserts) {
                let types = &self.shape(table.shape.predicate).columns;
                entry[1..].iter().zip(types).for_each(|(word, ty)| self.marker.mark(*word, ty));
            }
            self.mark_instances();
        }
    }

    /// A fact that is yet to be tried may fire a rule, so its instance is not garbage.
    ///
    /// # Safety
    /// See the type.
    pub unsafe fn mark_arrivals<'b>(&mut self, arrivals: impl Iterator<Item = &'b Arrival>) {
        if self.roots.anchored.is_empty() {
            return;
        }
        // SAFETY: the caller's promise.
        unsafe {
            arrivals
                .filter(|arrival| arrival.observe().is_some())
                .for_each(|arrival| self.mark_row(arrival.predicate as usize, arrival.row));
            self.mark_instances();
        }
    }
}
