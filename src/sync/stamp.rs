//! Total orders: of commits, and of facts, so that of those in a match just the latest fires it.
//!
//! A fact is stamped after it is published and before its matches are sought. Whoever has a stamp
//! sees every fact that has an earlier one.

use super::primitives::AtomicU64;
use super::primitives::Ordering::*;
use super::{Row, relax};
use crossbeam_utils::CachePadded;

/// The stamp of a fact that will get a later one than any given so far.
const UNSTAMPED: u64 = 0;
const STAMPING: u64 = 1;

#[derive(Default)]
pub struct Clock(CachePadded<AtomicU64>);

impl Clock {
    /// A cell that holds less than this has no stamp yet.
    pub const FIRST: u64 = 2;

    /// While nobody stamps.
    pub fn stamps_given(&self) -> u64 {
        // Relaxed: whatever ended the run has ordered the stamping before this.
        self.0.load(Relaxed)
    }

    /// Goes on as if so many stamps had been given, before a run.
    pub fn pass(&self, stamps: u64) {
        // Relaxed: starting the workers orders this before them.
        self.0.store(stamps, Relaxed);
    }

    /// Stamps rows in order, each in the cell at the position that comes with it.
    pub fn stamp(&self, rows: impl ExactSizeIterator<Item = (Row, usize)> + Clone) {
        rows.clone().for_each(|(row, position)| row.set(position, STAMPING));
        // AcqRel pairs with itself: a later caller sees these rows, and that they are being stamped.
        let first = Self::FIRST + self.0.fetch_add(rows.len() as u64, AcqRel);
        rows.zip(first..).for_each(|((row, position), stamp)| row.set(position, stamp));
    }

    /// A number that is greater than those of all calls that happened before.
    pub fn tick(&self) -> u64 {
        // Relaxed: the updates of one word have one order, and nothing else is read on the strength of it.
        self.0.fetch_add(1, Relaxed)
    }

    /// A row's stamp, to be compared with one that the caller has. One that is not yet given is the
    /// greatest.
    pub fn read(row: Row, position: usize) -> u64 {
        let mut tries = 0;
        loop {
            match row.get(position) {
                UNSTAMPED => return u64::MAX,
                STAMPING => relax(&mut tries),
                stamp => return stamp,
            }
        }
    }
}

/// Puts the commits of a logged run in a serial order.
#[derive(Default)]
pub struct Tickets(CachePadded<AtomicU64>);

impl Tickets {
    /// A commit draws one when it holds all that it changes, and before it validates what it read.
    pub fn draw(&self) -> u64 {
        // AcqRel pairs with itself: a commit's validation sees the claims of those with earlier tickets.
        self.0.fetch_add(1, AcqRel)
    }
}
