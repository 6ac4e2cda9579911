//! Finds rows for new facts, and keeps those that have arrived until the rules are tried on them.

use super::hand::Hand;
use super::shape::Reuse;
use super::table::{Revival, SharedTable};
use super::{Moves, SharedTables};
use crate::sync::{Claimant, Incarnation, Link, Row};
use crate::value::{Word, word};
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

/// A worker keeps no more dead rows of a table than this. A compaction frees the others.
const MOST_SPARE_ROWS: usize = 1024;
const BURIALS_PER_REPORT: usize = 256;
/// The arrivals that are stamped at a time.
const STAMP_BATCH: usize = 1024;

/// A stored fact on which some searches are yet to be tried.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Arrival {
    pub row: Row,
    pub incarnation: Incarnation,
    pub predicate: u32,
    /// Of the predicate's searches, those from `searched` and before `end` are left.
    pub searched: u32,
    pub end: u32,
}

impl Arrival {
    /// With all of its searches left.
    #[inline(always)]
    pub fn new(table: &SharedTable, row: Row, incarnation: Incarnation) -> Self {
        Self {
            row,
            incarnation,
            predicate: table.shape.predicate as u32,
            searched: 0,
            end: u32::MAX,
        }
    }

    /// The row's claim word, unless the fact has been consumed or has arrived again.
    #[inline]
    pub fn observe(&self) -> Option<u64> {
        self.row.observe_as(self.incarnation)
    }
}

/// A worker's unused rows in one table. Aligned so that no two workers' share a cache line.
#[derive(Default)]
#[repr(align(64))]
struct Supply {
    vacant: Option<Range<Row>>,
    dead: Vec<Row>,
    burials: usize,
    generation: u64,
}

pub struct SpanningQueue {
    pub claimant: Claimant,
    /// The last is tried first.
    pub arrivals: Vec<Arrival>,
    /// Arrivals that wait for a stamp, oldest first.
    pub unstamped: VecDeque<Arrival>,
    /// The spanning rules that must look at all the facts, each once.
    pub looks: VecDeque<usize>,
    pub hand: Hand,
    /// How often this worker has rebuilt an index, after which a place in a chain means nothing.
    pub reindexings: u64,
    pub(super) has_stripes: bool,

    supplies: Vec<Supply>,
    pub(super) tables: Arc<SharedTables>,
}

impl SpanningQueue {
    pub(super) fn new(tables: Arc<SharedTables>, claimant: Claimant) -> Self {
        let widest = tables.iter().map(|table| table.shape.stride()).max().unwrap_or(0);
        Self {
            claimant,
            arrivals: Vec::new(),
            unstamped: VecDeque::new(),
            looks: VecDeque::new(),

            reindexings: 0,
            has_stripes: tables.iter().any(|table| !table.stripes.is_empty()),
            hand: Hand::new(widest),
            supplies: tables.tables.iter().map(|_| Supply::default()).collect(),
            tables,
        }
    }

    pub(super) fn catch_up(&mut self) {
        for table in self.tables.iter() {
            let (supply, generation) =
                (&mut self.supplies[table.shape.predicate], table.generation());
            if supply.generation != generation {
                *supply = Supply { generation, ..Supply::default() };
            }
        }
    }

    pub fn forward(&mut self, moves: &Moves) {
        self.arrivals.retain_mut(|arrival| moves.forward(arrival));
        self.unstamped.retain_mut(|arrival| moves.forward(arrival));
    }

    /// The fact in hand, if there is one, as an entry of a transaction.
    pub fn held(&self) -> Vec<Word> {
        let Some(table) = self.hand.predicate().and_then(|predicate| self.tables.get(predicate))
        else {
            return Vec::new();
        };
        [&[table.tagged(0)], &self.hand.cells()[1..=table.shape.columns.len()]].concat()
    }

    /// Takes a fact in hand, as if a firing had made it. `entry` has the form of a row.
    pub fn hold(&mut self, table: &SharedTable, entry: &[Word]) {
        self.hand.next_cells()[1..entry.len()].copy_from_slice(&entry[1..]);
        self.hand.next_predicate = table.shape.predicate;
        self.hand.advance();
    }

    /// Returns whether there was a fact in hand.
    ///
    /// # Safety
    /// The values in hand are live.
    pub(super) unsafe fn store_hand(&mut self, arrives: bool) -> bool {
        let Some(predicate) = self.hand.take() else { return false };
        // SAFETY: `self` keeps the tables alive, an insertion leaves the hand's buffers alone, and
        // the caller promises that the values are live.
        unsafe {
            let table = (*Arc::as_ptr(&self.tables)).get(predicate).expect("a held fact is shared");
            let entry = std::slice::from_raw_parts(
                self.hand.address() as *const Word,
                1 + table.shape.columns.len(),
            );
            self.insert(table, entry, arrives);
        }
        true
    }

    /// Stamps the arrivals that have waited longest, and makes them the next to be tried.
    pub fn stamp(&mut self) {
        // Those that are gone do not count, since a compaction may or may not have dropped them.
        let present = std::iter::from_fn(|| self.unstamped.pop_front())
            .filter(|arrival| arrival.observe().is_some());
        let first = self.arrivals.len();
        self.arrivals.extend(present.take(STAMP_BATCH));
        let stamp = |arrival: &Arrival| {
            let table = self.tables.get(arrival.predicate as usize).expect("an arrival is shared");
            (arrival.row, table.shape.stamp())
        };
        self.tables.clock.stamp(self.arrivals[first..].iter().map(stamp));
        self.arrivals[first..].reverse();
    }

    #[inline(always)]
    pub(super) fn arrive(&mut self, table: &SharedTable, row: Row, incarnation: Incarnation) {
        if table.shape.is_tried {
            let arrival = Arrival::new(table, row, incarnation);
            if table.shape.is_stamped {
                self.unstamped.push_back(arrival)
            } else {
                self.arrivals.push(arrival)
            }
        }
    }

    pub fn look(&mut self, rule: usize) {
        if !self.looks.contains(&rule) {
            self.looks.push_back(rule);
        }
    }

    #[inline]
    pub(super) fn note_change(&mut self, table: &SharedTable) {
        table.shape.lookers.iter().for_each(|rule| self.look(*rule));
    }

    #[inline]
    pub(super) fn kill(&mut self, table: &SharedTable, row: Row, seen: u64) {
        row.kill(seen, self.claimant);
        if table.shape.reuse == Reuse::Freely {
            let dead = &mut self.supplies[table.shape.predicate].dead;
            dead.extend((dead.len() < MOST_SPARE_ROWS).then_some(row));
        }
    }

    #[inline]
    pub(super) fn bury(&mut self, table: &SharedTable, row: Row) {
        row.bury(row.after(table.shape.stride()));
        let burials = &mut self.supplies[table.shape.predicate].burials;
        *burials += 1;
        if *burials == BURIALS_PER_REPORT && table.report_burials(std::mem::take(burials)) {
            self.tables.signal.pause();
        }
    }

    /// Stores a fact, unless it is persistent and known. `entry` has the form of a row.
    ///
    /// # Safety
    /// Its values are live.
    #[inline(always)]
    pub(super) unsafe fn insert(&mut self, table: &SharedTable, entry: &[Word], arrives: bool) {
        let taken = match self.reuse_row(table, entry) {
            Some((row, word)) => {
                write_columns(row, entry);
                Some((row, word))
            }
            // SAFETY: the caller's promise.
            None => unsafe { self.fill_vacant_row(table, entry) }.map(|row| (row, 0)),
        };
        let Some((row, word)) = taken else { return };
        let incarnation = row.publish(word, true, self.claimant);
        if arrives {
            self.arrive(table, row, incarnation);
        }
        self.note_change(table);
    }

    /// A dead row that is in the right chains already, and its claim word.
    #[inline(always)]
    fn reuse_row(&mut self, table: &SharedTable, entry: &[Word]) -> Option<(Row, u64)> {
        match table.shape.reuse {
            Reuse::Never => None,
            Reuse::Freely => {
                self.supplies[table.shape.predicate].dead.pop().map(|row| (row, row.get(0)))
            }
            Reuse::InChain => {
                let Revival { index, key, links } = &table.revival;
                let row = table.index(*index).tail_of(entry)?;
                let fits = || {
                    key.iter().all(|cell| row.get(*cell) == entry[*cell])
                        && links.iter().all(|link| Link::of(row, *link).target().is_none())
                };
                Some((row, row.revive(self.claimant, fits)?))
            }
        }
    }

    /// Writes a fact to a new row and links it, unless it is persistent and known.
    ///
    /// # Safety
    /// The entry is one of this table, and its values are live.
    #[inline(never)]
    unsafe fn fill_vacant_row(&mut self, table: &SharedTable, entry: &[Word]) -> Option<Row> {
        let Range { start: row, end } = match self.supplies[table.shape.predicate].vacant.clone() {
            Some(vacant) if !vacant.is_empty() => vacant,
            _ => self.take_block(table),
        };
        let mut indexes = table.active_indexes();
        // SAFETY: the entry's values are live, and so are those of persistent rows.
        unsafe {
            if table.shape.is_linear {
                write_columns(row, entry);
                if table.shape.is_dated {
                    row.set(table.shape.date(), self.tables.clock.tick());
                }
            } else {
                let index = indexes.next().expect("a persistent table has an index");
                let is_same = |other: Row| {
                    index
                        .key
                        .iter()
                        .all(|(cell, ty)| word::equal(other.get(*cell), entry[*cell], ty))
                };
                let last = index
                    .chains
                    .head(index.chain_of(|cell| entry[cell]))
                    .end(index.link, is_same)?;
                write_columns(row, entry);
                last.attach(row, index.link, self.claimant, is_same).then_some(())?;
            }
            for index in indexes {
                index.add(row, |cell| entry[cell], self.claimant);
            }
        }
        let following = row.after(table.shape.stride());
        if following < end {
            following.bypass(end);
        }
        self.supplies[table.shape.predicate].vacant = Some(following..end);
        Some(row)
    }

    #[cold]
    fn take_block(&mut self, table: &SharedTable) -> Range<Row> {
        let grant = table.grant();
        if grant.is_compaction_due {
            self.tables.signal.pause();
        }
        if grant.is_crowded && self.claimant.is_alone() {
            // SAFETY: the worker is alone, and tells by `reindexings` that its place is lost.
            unsafe { table.reindex(false) };
            self.reindexings += 1;
        }
        self.supplies[table.shape.predicate].vacant = Some(grant.rows.clone());
        grant.rows
    }
}

#[inline]
fn write_columns(row: Row, entry: &[Word]) {
    (1..entry.len()).for_each(|cell| row.set(cell, entry[cell]));
}
