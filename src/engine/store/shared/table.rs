//! A shared table: blocks of rows that a scan follows as one list, with its indexes and stripes.
//!
//! Each worker fills a block of its own. The cell after a block's last row leads to the next block.

use super::index::Index;
use super::shape::Shape;
use crate::sync::{Cells, ClaimMode, Claimant, Mutex, Row, Stripe, cells};
use crate::value::{Word, word};
use std::cell::UnsafeCell;
use std::ops::Range;

const STRIPES: usize = u64::BITS as usize;
const FIRST_ALLOWANCE: usize = if cfg!(feature = "loom") { 4 } else { 256 };
/// The rows for each worker that a busy table may use between compactions, however few are live.
const CHURN_ROWS: usize = 4096;
const GLANCE_ROWS: usize = 8;
const BLOCK_ROWS: Range<usize> = if cfg!(feature = "loom") { 2..2 } else { 16..4096 };

struct Blocks {
    blocks: Vec<Cells>,
    old_blocks: Vec<Cells>,
    /// The cell at which a scan ends.
    end: Row,
    rows: usize,
    /// About how many of them are gone.
    buried: usize,
    /// With more rows than this, a compaction is due.
    allowance: usize,
    is_due: bool,
    /// How often the rows have moved.
    generation: u64,
}

/// What a dead row is tested for before it takes a new fact: the cells that must be the same, and the
/// links that must be its chains' last.
pub(super) struct Revival {
    /// Where it is found.
    pub index: usize,
    pub key: Vec<usize>,
    pub links: Vec<usize>,
}

pub struct SharedTable {
    pub shape: Shape,
    pub(super) revival: Revival,
    /// The one cell at which a scan starts.
    start: Cells,
    /// Rewritten only while one worker runs.
    indexes: Box<[UnsafeCell<Index>]>,
    pub(super) stripes: Box<[Stripe]>,
    blocks: Mutex<Blocks>,
    workers: usize,
}

// SAFETY: the indexes are replaced only by the unsafe methods, whose callers are alone.
unsafe impl Sync for SharedTable {}

/// A block, as its worker gets it.
pub(super) struct Grant {
    pub rows: Range<Row>,
    pub is_compaction_due: bool,
    /// Whether the chains have become long.
    pub is_crowded: bool,
}

fn span(block: &Cells) -> Range<Row> {
    // SAFETY: a block is freed only when no row of it is in use; a row lies within its block.
    let first = unsafe { Row::at(block.as_ptr() as u64) };
    first..first.after(block.len() - 1)
}

impl SharedTable {
    pub(super) fn new(shape: Shape, workers: usize) -> Self {
        let start = cells(1);
        let index = |number: usize| {
            UnsafeCell::new(Index::new(
                &shape,
                number,
                shape.indexes[number].is_dormant,
                FIRST_ALLOWANCE / 2,
            ))
        };
        let blocks = Blocks {
            blocks: Vec::new(),
            old_blocks: Vec::new(),
            end: span(&start).start,
            rows: 0,
            buried: 0,
            allowance: FIRST_ALLOWANCE,
            is_due: false,
            generation: 0,
        };
        let stripes = shape
            .stripe_key
            .as_ref()
            .map_or(0, |_| if cfg!(feature = "loom") { 2 } else { STRIPES });
        let active =
            || (0..shape.indexes.len()).filter(|number| !shape.indexes[*number].is_dormant);
        let key = active().flat_map(|number| shape.indexes[number].columns.clone()).collect();
        Self {
            revival: Revival {
                index: active().next().unwrap_or(0),
                key,
                links: active().map(|number| shape.link(number)).collect(),
            },
            indexes: (0..shape.indexes.len()).map(index).collect(),
            stripes: (0..stripes).map(|_| Stripe::default()).collect(),
            blocks: Mutex::new(blocks),
            start,
            shape,
            workers,
        }
    }

    pub fn start(&self) -> Row {
        span(&self.start).start
    }

    #[inline]
    pub fn index(&self, number: usize) -> &Index {
        // SAFETY: whoever replaces an index is alone, and holds no reference to it.
        unsafe { &*self.indexes[number].get() }
    }

    pub(super) fn index_address(&self, number: usize) -> usize {
        self.indexes[number].get() as usize
    }

    #[inline]
    pub(super) fn active_indexes(&self) -> impl Iterator<Item = &Index> {
        (0..self.indexes.len()).map(|number| self.index(number)).filter(|index| !index.is_dormant)
    }

    pub(super) fn chain_count(&self) -> usize {
        self.active_indexes().next().map_or(usize::MAX / 4, |index| index.mask as usize + 1)
    }

    /// The stripe for the hash of a key.
    pub(super) fn stripe_number(&self, hash: u64) -> usize {
        (hash >> Index::SCATTER_SHIFT) as usize % self.stripes.len()
    }

    /// The stripe of a fact, if the table has any. Without a key any will do, but equal persistent
    /// facts must agree, since only one of them is stored.
    ///
    /// # Safety
    /// The fact's cells are live values.
    #[inline]
    pub(super) unsafe fn stripe_of(
        &self,
        cell: impl Fn(usize) -> Word,
        worker: usize,
    ) -> Option<&Stripe> {
        let key = match self.shape.stripe_key.as_deref()? {
            [] if self.shape.is_linear => return Some(&self.stripes[worker % self.stripes.len()]),
            [] => &self.shape.indexes[0].columns,
            key => key,
        };
        // SAFETY: the caller's promise.
        let digests = key.iter().map(|position| unsafe {
            word::digest(cell(*position), self.shape.type_of(*position))
        });
        Some(&self.stripes[self.stripe_number(digests.fold(0, word::mix))])
    }

    fn add_block(&self, blocks: &mut Blocks, rows: usize) -> Range<Row> {
        let block = cells(rows * self.shape.stride() + 1);
        let added = span(&block);
        if rows > 0 {
            added.start.bypass(added.end);
        }
        std::mem::replace(&mut blocks.end, added.end).bury(added.start);
        blocks.blocks.push(block);
        blocks.rows += rows;
        added
    }

    pub(super) fn grant(&self) -> Grant {
        let blocks = &mut *self.blocks.lock();
        let count = (blocks.allowance.max(blocks.rows) / (4 * self.workers))
            .clamp(BLOCK_ROWS.start, BLOCK_ROWS.end);
        let rows = self.add_block(blocks, count);
        blocks.is_due |= blocks.rows > blocks.allowance;
        Grant {
            rows,
            is_compaction_due: blocks.is_due,
            is_crowded: blocks.rows > 2 * self.chain_count(),
        }
    }

    /// Notes that a worker has left so many more rows for scans to pass. Returns whether a compaction is due.
    pub(super) fn report_burials(&self, count: usize) -> bool {
        let mut blocks = self.blocks.lock();
        blocks.buried += count;
        blocks.is_due |= 3 * blocks.buried > blocks.rows;
        blocks.is_due
    }

    pub(super) fn generation(&self) -> u64 {
        self.blocks.lock().generation
    }

    /// Whether the next compaction will look at it.
    pub fn is_due(&self) -> bool {
        self.blocks.lock().is_due
    }

    /// How many rows it has, with or without facts.
    pub fn capacity(&self) -> usize {
        self.blocks.lock().rows
    }

    pub fn bytes(&self) -> usize {
        self.capacity() * self.row_bytes()
    }

    pub fn row_bytes(&self) -> usize {
        self.shape.stride() * Row::CELL_BYTES
    }

    /// The rows that hold facts, oldest first as far as one worker made them.
    pub fn rows(&self) -> impl Iterator<Item = Row> {
        let stride = self.shape.stride();
        std::iter::successors(Some(self.start()), move |row| row.successor(stride))
            .filter(|row| row.observe().is_some())
    }

    /// Whether a glance shows that no row has a fact, but perhaps the one at this address.
    #[inline]
    pub fn has_only(&self, address: Word) -> bool {
        let (stride, mut row) = (self.shape.stride(), self.start());
        for _ in 0..GLANCE_ROWS {
            if row.address() != address && row.observe().is_some() {
                return false;
            }
            let Some(next) = row.successor(stride) else { return true };
            row = next;
        }
        false
    }

    /// In the order of a scan.
    pub fn blocks(&self) -> Vec<Range<Row>> {
        self.blocks.lock().blocks.iter().map(span).collect()
    }

    /// Stretches of at most so many rows that together have them all.
    pub fn pieces(&self, rows: usize) -> Vec<Range<Row>> {
        let cells = rows * self.shape.stride();
        let pieces = |block: Range<Row>| {
            let starts =
                std::iter::successors(Some(block.start), move |row| Some(row.after(cells)));
            starts
                .take_while(move |start| *start < block.end)
                .map(move |start| start..block.end.min(start.after(cells)))
        };
        self.blocks().into_iter().flat_map(pieces).collect()
    }

    /// Builds the indexes anew, with about a chain for each row.
    ///
    /// # Safety
    /// Nobody else touches the table, and the caller is on no chain.
    pub unsafe fn reindex(&self, wakes_dormant: bool) {
        let rows = self.blocks.lock().rows;
        // SAFETY: the caller's promise.
        unsafe { self.rebuild(rows, wakes_dormant) };
    }

    /// # Safety
    /// No other worker touches the table, and no reference to one of its indexes is held.
    unsafe fn rebuild(&self, rows: usize, wakes_dormant: bool) {
        let claimant = Claimant::new(None, ClaimMode::Alone);
        let mut by_date: Vec<Row> = self.rows().take_while(|_| self.shape.is_dated).collect();
        by_date.sort_by_key(|row| row.get(self.shape.date()));
        for (number, place) in self.indexes.iter().enumerate() {
            if self.index(number).is_dormant != wakes_dormant {
                continue;
            }
            let index = Index::new(
                &self.shape,
                number,
                false,
                rows.next_power_of_two().min(1 << Index::SCATTER_SHIFT),
            );
            // SAFETY: the caller is alone.
            unsafe { *place.get() = index };
            let index = self.index(number);
            let add = |row: Row| {
                row.set(index.link, 0);
                // SAFETY: a row that holds a fact holds live values.
                unsafe { index.add(row, |cell| row.get(cell), claimant) };
            };
            if self.shape.is_dated {
                by_date.iter().copied().for_each(add)
            } else {
                self.rows().for_each(add)
            }
        }
    }

    /// Drops the facts that are garbage. Their values may be freed, so they leave the chains at once.
    ///
    /// # Safety
    /// Nobody else touches the table, and no arrival is of such a fact.
    pub unsafe fn retain(&self, is_live: impl Fn(Row) -> bool) {
        let garbage: Vec<Row> = self.rows().filter(|row| !is_live(*row)).collect();
        garbage.iter().for_each(|row| row.bury(row.after(self.shape.stride())));
        if !garbage.is_empty() {
            self.report_burials(garbage.len());
            // SAFETY: the caller's promise.
            unsafe {
                self.rebuild(self.active_indexes().next().map_or(0, |_| self.chain_count()), false)
            };
        }
    }

    /// Returns whether the rows have moved.
    ///
    /// # Safety
    /// As for [`SharedTables::begin_compaction`](super::SharedTables::begin_compaction).
    pub(super) unsafe fn compact_if_due(&self) -> bool {
        let blocks = &mut *self.blocks.lock();
        if !std::mem::take(&mut blocks.is_due) {
            return false;
        }
        blocks.buried = 0;
        let live = self.rows().count();
        let floor = (4 * blocks.allowance).min(CHURN_ROWS * self.workers);
        let moves = 4 * live < 3 * blocks.rows;
        if moves {
            let (stride, first) =
                (self.shape.stride(), self.start().successor(self.shape.stride()));
            blocks.old_blocks = std::mem::take(&mut blocks.blocks);
            (blocks.end, blocks.rows) = (self.start(), 0);
            blocks.generation += 1;
            let (mut place, mut next) = (self.add_block(blocks, live).start, first);
            while let Some(row) = next {
                next = row.successor(stride);
                if row.observe().is_some() {
                    row.move_to(place, stride);
                    place = place.after(stride);
                }
            }
        }
        blocks.allowance = floor.max(2 * blocks.rows);
        if moves || self.chain_count() < blocks.allowance / 2 {
            // SAFETY: the caller's promise.
            unsafe { self.rebuild(blocks.allowance / 2, false) };
        }
        moves
    }

    pub(super) fn free_old_rows(&self) {
        self.blocks.lock().old_blocks.clear();
    }
}
