//! Finds rows for new facts, and keeps those that have arrived until the rules are tried on them.

use super::shape::Reuse;
use super::{Moves, SharedTable, SharedTables};
use crate::sync::{Claimant, Incarnation, Link, Row};
use crate::value::{Word, word};
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

/// A worker keeps no more dead rows of a table than this. An upkeep frees the others.
const MOST_SPARE_ROWS: usize = 1024;
const BURIALS_PER_REPORT: usize = 256;
/// The arrivals that are stamped at a time.
const STAMP_BATCH: usize = 1024;

/// A stored fact on which some searches are yet to be tried.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub row: Row,
    incarnation: Incarnation,
    pub predicate: u32,
    /// How many of the predicate's searches have nothing more to find.
    pub searched: u32,
}

impl Arrival {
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

pub struct Stock {
    pub claimant: Claimant,
    pub arrivals: VecDeque<Arrival>,
    /// Arrivals that wait for a stamp, oldest first.
    pub unstamped: VecDeque<Arrival>,
    /// The spanning rules that must look at all the facts, each once.
    pub looks: VecDeque<usize>,
    /// The predicate of the fact in hand.
    pub held: Option<usize>,
    /// How often this worker has rebuilt an index, after which a place in a chain means nothing.
    pub reindexings: u64,
    pub(super) has_stripes: bool,
    /// The fact in hand, in the form of a row whose claim word is zero.
    hand: Vec<Word>,
    supplies: Vec<Supply>,
    tables: Arc<SharedTables>,
}

impl Stock {
    pub(super) fn new(tables: Arc<SharedTables>, claimant: Claimant) -> Self {
        let widest = tables.iter().map(|table| table.shape.stride()).max().unwrap_or(0);
        Self {
            claimant,
            arrivals: VecDeque::new(),
            unstamped: VecDeque::new(),
            looks: VecDeque::new(),
            held: None,
            reindexings: 0,
            has_stripes: tables.iter().any(|table| !table.stripes.is_empty()),
            // The spare words keep another worker's hand off this one's cache line.
            hand: vec![0; widest + 16],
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

    pub fn hand_address(&self) -> u64 {
        self.hand.as_ptr() as u64
    }

    #[inline]
    pub(super) fn hold(&mut self, table: &SharedTable, entry: &[Word]) {
        debug_assert!(self.held.is_none());
        self.hand[1..].iter_mut().zip(&entry[1..]).for_each(|(cell, word)| {
            // SAFETY: `cell` is a reference. The write is volatile only to keep this from becoming
            // a call of `memcpy`, which costs more than the few words do.
            unsafe { std::ptr::write_volatile(cell, *word) }
        });
        self.held = Some(table.shape.predicate);
    }

    /// Returns whether there was a fact in hand.
    pub(super) unsafe fn store_hand(&mut self, arrives: bool) -> bool {
        let Some(predicate) = self.held.take() else { return false };
        let hand = std::mem::take(&mut self.hand);
        // SAFETY: `self` keeps the tables alive, and the caller promises that the values are live.
        unsafe {
            let table = (*Arc::as_ptr(&self.tables)).get(predicate).expect("a held fact is shared");
            self.insert(table, &hand[..=table.shape.columns.len()], arrives);
        }
        self.hand = hand;
        true
    }

    /// Stamps the arrivals that have waited longest, and makes them the next to be tried.
    pub fn stamp(&mut self) {
        let count = self.unstamped.len().min(STAMP_BATCH);
        let stamp = |arrival: &Arrival| {
            let table = self.tables.get(arrival.predicate as usize).expect("an arrival is shared");
            (arrival.row, table.shape.stamp())
        };
        self.tables.clock.stamp(self.unstamped.range(..count).map(stamp));
        self.arrivals.extend(self.unstamped.drain(..count).rev());
    }

    #[inline]
    pub(super) fn arrive(&mut self, table: &SharedTable, row: Row, incarnation: Incarnation) {
        if table.shape.is_tried {
            let arrival =
                Arrival { row, incarnation, predicate: table.shape.predicate as u32, searched: 0 };
            if table.shape.is_stamped { &mut self.unstamped } else { &mut self.arrivals }
                .push_back(arrival);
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
        if burials.is_multiple_of(BURIALS_PER_REPORT) && table.report_burials(*burials) {
            self.tables.signal.pause();
        }
    }

    /// Stores a fact, unless it is persistent and known. `entry` has the form of a row.
    ///
    /// # Safety
    /// Its values are live.
    #[inline]
    pub(super) unsafe fn insert(&mut self, table: &SharedTable, entry: &[Word], arrives: bool) {
        // SAFETY: the caller's promise.
        let taken = match unsafe { self.reuse_row(table, entry) } {
            Some((row, word)) => {
                write_columns(row, entry);
                Some((row, word))
            }
            // SAFETY: the same.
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
    #[inline]
    unsafe fn reuse_row(&mut self, table: &SharedTable, entry: &[Word]) -> Option<(Row, u64)> {
        match table.shape.reuse {
            Reuse::Never => None,
            Reuse::Freely => {
                self.supplies[table.shape.predicate].dead.pop().map(|row| (row, row.get(0)))
            }
            Reuse::InChain => {
                let first = table.active_indexes().next()?;
                // SAFETY: the caller's promise.
                let row = first.chains.tail(unsafe { first.chain_of(|cell| entry[cell]) })?;
                let fits = || {
                    table.active_indexes().all(|index| {
                        Link::of(row, index.link).target().is_none()
                            && index.key.iter().all(|(cell, _)| row.get(*cell) == entry[*cell])
                    })
                };
                Some((row, row.revive(self.claimant, fits)?))
            }
        }
    }

    /// Writes a fact to a new row and links it, unless it is persistent and known.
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
            indexes.for_each(|index| {
                index.chains.append(
                    index.chain_of(|cell| entry[cell]),
                    row,
                    index.link,
                    self.claimant,
                )
            });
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
        if grant.is_upkeep_due {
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
    entry.iter().enumerate().skip(1).for_each(|(cell, word)| row.set(cell, *word));
}
