//! One worker's means of changing the store.

use super::Store;
use super::census::Census;
use super::layout::{MESSAGE_HEADER_WORDS, TableLayout, record};
use super::local::Table;
use super::shared::{Committer, Verdict};
use crate::engine::remote::Pages;
use crate::engine::work::{FreshNodeAllocator, PriorityState, Relay, WordBuffer};
use crate::ir::Standing;
use crate::sync::Signal;
use crate::value::heap::{Allocator, SizeClass};
use crate::value::{NodeId, Word, word};
use std::ops::Range;
use std::sync::Arc;

/// How many ids of fresh nodes a worker takes at a time.
pub const ID_BLOCK: u64 = 1 << 14;
/// A serial number has its worker, counted over all processes, above so many bits.
const SERIAL_SHIFT: u32 = 52;

/// A boxed slice whose address generated code can load.
#[repr(C)]
pub struct Exposed<T> {
    address: *mut T,
    length: usize,
}

// SAFETY: the pointer is the only owner of its slice.
unsafe impl<T: Send> Send for Exposed<T> {}

impl<T> Exposed<T> {
    /// Unused items at each end, which keep another worker's data off its cache lines.
    const PADDING: usize = 128usize.div_ceil(size_of::<T>());
}

impl<T: Default> Exposed<T> {
    pub fn new(length: usize) -> Self {
        let items: Box<[T]> = (0..length + 2 * Self::PADDING).map(|_| T::default()).collect();
        Self { address: Box::into_raw(items).cast::<T>().wrapping_add(Self::PADDING), length }
    }
}

impl<T> std::ops::Deref for Exposed<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: `new` made a slice of this length.
        unsafe { std::slice::from_raw_parts(self.address, self.length) }
    }
}

impl<T> std::ops::DerefMut for Exposed<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and the borrow is unique.
        unsafe { std::slice::from_raw_parts_mut(self.address, self.length) }
    }
}

impl<T> Drop for Exposed<T> {
    fn drop(&mut self) {
        let items = std::ptr::slice_from_raw_parts_mut(
            self.address.wrapping_sub(Self::PADDING),
            self.length + 2 * Self::PADDING,
        );
        // SAFETY: this is the box that `new` gave up.
        drop(unsafe { Box::from_raw(items) });
    }
}

#[repr(C)]
pub struct Workspace {
    /// For each predicate, a list of small empty tables, linked through their first words. A link has
    /// the length of its list above the address.
    pub spare_tables: Exposed<usize>,
    /// For each partition, whether this worker holds it, and the messages for it if not.
    pub holds: Exposed<bool>,
    pub outboxes: Exposed<WordBuffer>,
    /// Nodes that were idle and got a fact. Those that the same firing made are kept apart.
    pub woken: WordBuffer,
    pub newborn: WordBuffer,
    pub relay: Relay,
    /// Messages to the running node, for its next turn.
    pub homeward: WordBuffer,
    /// Messages that wait for the end of the firing in hand.
    pub deferred: WordBuffer,
    /// The addresses of the rows that comprehensions have hidden.
    pub hidden: WordBuffer,
    pub next_serial: u64,
    pub allocator: Allocator,
    /// The partitions whose outboxes are not empty.
    pub addressed: Vec<usize>,
    /// The held partitions, in which fresh nodes are placed in turn.
    pub nursery: Vec<usize>,
    /// How many fresh nodes were alive at the last collection.
    pub fresh_survivors: usize,
    /// During an exclusive firing, about how many nodes it has made.
    pub bulk_births: Option<usize>,
    /// Taken before each exclusive firing.
    pub census: Census,
    pub pages: Pages,
    pub committer: Committer,
    pub steering: Option<Box<PriorityState>>,
    /// In a deterministic run, it names and places the fresh nodes.
    pub fresh_node_allocator: Option<Box<FreshNodeAllocator>>,
    pub overflowed: bool,
    /// Whether going to a node is likely to miss the caches.
    pub is_scattered: bool,
    next_nursery: usize,
    births_left: usize,
    /// The last node that made one, and how many it had made in a row before.
    brood: (Option<Word>, usize),
    ids: Range<u64>,
    /// For each size class, a list of the memory of outgrown tables and indexes.
    free_memory: Vec<usize>,
    pub(super) store: Arc<Store>,
    pub(super) signal: Arc<Signal>,
}

#[inline]
pub fn new_node(
    allocator: &mut Allocator,
    steering: Option<&PriorityState>,
    id: NodeId,
    partition: usize,
) -> Word {
    // SAFETY: the record is this worker's alone. A dead node's other fields are zero, but for its standing.
    let node = unsafe { super::init_record(allocator.allocate_node(), id, partition) };
    steering.inspect(|steering| steering.priority_table.set_standing(node, Standing::default()));
    node
}

impl Workspace {
    /// In all processes together.
    pub const MOST_WORKERS: usize = 1 << (u64::BITS - SERIAL_SHIFT);

    pub fn new(store: &Arc<Store>, signal: &Arc<Signal>, worker: usize) -> Self {
        Self {
            spare_tables: Exposed::new(store.layout.tables.len()),
            holds: Exposed::new(store.partitions),
            outboxes: Exposed::new(store.partitions),
            woken: WordBuffer::default(),
            newborn: WordBuffer::default(),
            relay: Relay::default(),
            homeward: WordBuffer::default(),
            deferred: WordBuffer::default(),
            hidden: WordBuffer::default(),
            next_serial: ((worker * store.division.processes + store.division.process) as u64)
                << SERIAL_SHIFT,
            allocator: Allocator::new(Arc::clone(&store.heap)),
            addressed: Vec::new(),
            nursery: Vec::new(),
            fresh_survivors: 0,
            bulk_births: None,
            census: Census::default(),
            pages: Pages::default(),
            committer: Committer::new(
                Arc::clone(&store.shared),
                worker,
                store.layout.guard.unwrap_or(0),
            ),
            steering: None,
            fresh_node_allocator: None,
            overflowed: false,
            is_scattered: store.is_vast_with(0),
            next_nursery: 0,
            births_left: 0,
            brood: (None, 0),
            ids: 0..0,
            free_memory: Vec::new(),
            store: Arc::clone(store),
            signal: Arc::clone(signal),
        }
    }

    #[inline]
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// How many serial numbers it has given, or may be taken to have.
    pub fn serials_given(&self) -> u64 {
        self.next_serial % (1 << SERIAL_SHIFT)
    }

    /// Goes on as if it had given at least so many.
    pub fn pass_serials(&mut self, count: u64) {
        self.next_serial += count.saturating_sub(self.serials_given());
    }

    pub fn take_serial(&mut self) -> u64 {
        self.next_serial += 1;
        self.next_serial - 1
    }

    pub fn signal_and_allocator(&mut self) -> (&Signal, &mut Allocator) {
        (&self.signal, &mut self.allocator)
    }

    /// Forgets all free memory, which a collection has taken back.
    pub fn after_collection(&mut self) {
        self.allocator.reset();
        self.spare_tables.fill(0);
        self.free_memory.clear();
    }

    pub(super) fn overflow(&mut self) {
        self.overflowed = true;
        self.signal.abort();
    }

    pub(super) fn take_memory(&mut self, class: SizeClass) -> usize {
        match self.free_memory.get_mut(class.number()).filter(|first| **first != 0) {
            // SAFETY: `give_memory` wrote the link, and no collection has run since.
            Some(first) => std::mem::replace(first, unsafe { (*first as *const usize).read() }),
            None => self.allocator.allocate(class.bytes()) as usize,
        }
    }

    /// `address` came from `take_memory` with this class, and is no longer in use.
    pub(super) fn give_memory(&mut self, address: usize, class: SizeClass) {
        if self.free_memory.len() <= class.number() {
            self.free_memory.resize(class.number() + 1, 0);
        }
        let next = std::mem::replace(&mut self.free_memory[class.number()], address);
        // SAFETY: see above.
        unsafe { (address as *mut usize).write(next) };
    }

    /// Commits a transaction that cannot conflict: a local firing's, or a delivery's. If that takes a
    /// pause, asks for one and returns true.
    ///
    /// # Safety
    /// As for [`Committer::commit`].
    #[inline]
    pub unsafe fn commit_or_pause(&mut self) -> bool {
        // SAFETY: the caller's promise.
        match unsafe { self.committer.commit() } {
            Verdict::Committed => return false,
            Verdict::Foreign | Verdict::Bulky => self.signal.pause(),
            Verdict::Conflict | Verdict::Barred => {
                unreachable!("a node's guard keeps others from its facts")
            }
        }
        true
    }

    /// # Safety
    /// As for [`Census::with_key`].
    pub unsafe fn nodes_with_key(
        &mut self,
        layout: &TableLayout,
        index: usize,
        hash: u64,
    ) -> &[Word] {
        // SAFETY: the caller's promise.
        unsafe { self.census.with_key(layout, index, hash, self.store.layout.record_bytes) }
    }

    /// Moves the deferred messages for partitions that this worker does not hold to their outboxes.
    pub fn address_deferred(&mut self) {
        let mut messages = std::mem::take(&mut self.deferred);
        let (mut read, mut kept) = (0, 0);
        while let [number, node, ..] = messages.words()[read..] {
            let length =
                MESSAGE_HEADER_WORDS + self.store.layout.message_fields(number as usize).len();
            let partition = word::node_partition(node);
            if self.holds[partition] {
                messages.words_mut().copy_within(read..read + length, kept);
                kept += length;
            } else {
                if self.outboxes[partition].is_empty() {
                    self.addressed.push(partition);
                }
                self.outboxes[partition].append(&messages.words()[read..read + length]);
            }
            read += length;
        }
        messages.truncate(kept);
        self.deferred = messages;
    }

    /// Makes room for a message in an outbox.
    pub fn open_outbox(&mut self, partition: usize, words: usize) {
        if self.outboxes[partition].is_empty() {
            self.addressed.push(partition);
        }
        self.outboxes[partition].reserve(words);
    }

    /// `maker` is the node whose local rule makes it, if one does.
    #[inline]
    pub fn fresh_node(&mut self, maker: Option<Word>) -> Word {
        let (id, partition) = match &mut self.fresh_node_allocator {
            Some(fresh_node_allocator) => {
                // A lane sees to the births of each turn.
                self.relay.close();
                fresh_node_allocator.next()
            }
            None => self.next_birth(maker),
        };
        let node = new_node(&mut self.allocator, self.steering.as_deref(), id, partition);
        if let Some(fresh_node_allocator) = &mut self.fresh_node_allocator
            && maker.is_some()
            && !self.store.owns(node)
        {
            fresh_node_allocator.emigrants.push(node);
        }
        node
    }

    /// Takes the facts and the alerts from a node.
    ///
    /// # Safety
    /// The caller has the only access to the node, which has a record.
    pub unsafe fn vacate(&mut self, node: Word) {
        let (store, record) = (Arc::clone(&self.store), word::node_record(node) as usize);
        // SAFETY: the caller's promise; the alerts and the slots lie in the record.
        unsafe {
            ((record + record::ALERTS) as *mut u32).write_bytes(0, store.layout.groups);
            for layout in store.layout.tables.iter().filter(|layout| layout.is_private) {
                if let Some(table) =
                    layout.has_tables().then(|| Table::of(record, layout)).flatten()
                {
                    self.release_table(table);
                }
                super::local::slot(record, layout).write(0);
            }
        }
    }

    /// The id of a new node, and a partition that this worker holds if it holds any.
    ///
    /// While few nodes are about, each goes to another partition, so that giving away half of the
    /// partitions gives away half of a search tree. A large structure is placed in long stretches,
    /// which keeps its neighbours together.
    #[inline]
    fn next_birth(&mut self, maker: Option<Word>) -> (NodeId, usize) {
        let (last_maker, brood) = self.brood;
        self.brood = (maker, if maker.is_some() && maker == last_maker { brood + 1 } else { 0 });
        let choices = if self.nursery.is_empty() { self.holds.len() } else { self.nursery.len() };
        if self.births_left == 0 {
            self.births_left = 1 + (self.newborn.len() + self.fresh_survivors) / 256;
            if let Some(births) = &mut self.bulk_births {
                self.births_left += *births / choices;
                *births += self.births_left;
            } else {
                self.births_left += self.brood.1 / choices;
            }
            self.next_nursery += 1;
        }
        self.births_left -= 1;
        if self.next_nursery >= choices {
            self.next_nursery = 0;
        }
        if self.ids.is_empty() {
            let first = self.store.next_id.take(ID_BLOCK);
            self.ids = first..first + ID_BLOCK;
        }
        self.ids.start += 1;
        let partition = self.nursery.get(self.next_nursery).copied().unwrap_or(self.next_nursery);
        (NodeId(self.ids.start - 1), partition)
    }
}
