//! The hash chains of shared rows, oldest first.
//!
//! A row is added at the end of its chain, by one compare-and-swap on a link that is zero, as in
//! Michael and Scott's queue. A link that is not zero changes only to pass over a row that is gone.
//! So whoever follows links from any row comes to every later row that holds a fact.
//!
//! A chain that is youngest first grows at its head instead, and all changes to its links are
//! compare-and-swaps.

use super::primitives::AtomicU64;
use super::primitives::Ordering::*;
use super::{Claimant, Row, cells};

/// The cell that leads to a row: the head of a chain, or the link of the row before.
#[derive(Clone, Copy)]
pub struct Link<'a>(&'a AtomicU64);

impl Link<'_> {
    /// The link in a row's cell at this position.
    #[inline]
    pub fn of(row: Row, position: usize) -> Self {
        Self(row.cell(position))
    }

    #[inline]
    pub fn target(self) -> Option<Row> {
        // Acquire pairs with the Release in `attach` and `prune`.
        let address = self.0.load(Acquire);
        // SAFETY: a link holds zero or a row of its table, which lasts as long as the link.
        (address != 0).then(|| unsafe { Row::at(address) })
    }

    /// Goes on to the end of the chain, unless it passes a row that `is_rival`.
    #[inline]
    pub fn end(mut self, position: usize, is_rival: impl Fn(Row) -> bool) -> Option<Self> {
        while let Some(row) = self.target() {
            if is_rival(row) {
                return None;
            }
            self = Link::of(row, position);
        }
        Some(self)
    }

    /// Adds a row at the end of the chain, unless that passes a row that `is_rival`. The new row's
    /// key has been written, and its link at `position` is zero.
    #[inline]
    pub fn attach(
        mut self,
        row: Row,
        position: usize,
        claimant: Claimant,
        is_rival: impl Fn(Row) -> bool,
    ) -> bool {
        while let Some(end) = self.end(position, &is_rival) {
            // Each Release pairs with the Acquire in `target`.
            if claimant.is_alone() {
                end.0.store(row.address(), Release);
                return true;
            }
            if end.0.compare_exchange(0, row.address(), Release, Relaxed).is_ok() {
                return true;
            }
            self = end;
        }
        false
    }

    /// Takes the row that this link led to out of the chain, if it is dead and not the last.
    pub fn prune(self, row: Row, position: usize, stride: usize, claimant: Claimant) -> bool {
        let Some(next) = retire(row, position, stride, claimant) else { return false };
        // Release pairs with the Acquire in `target`.
        self.0.store(next.address(), Release);
        true
    }

    /// The same in a chain that is youngest first, where this link may have come to lead to a new row.
    pub fn prune_if_unchanged(
        self,
        row: Row,
        position: usize,
        stride: usize,
        claimant: Claimant,
    ) -> bool {
        // Release pairs with the Acquire in `target`.
        retire(row, position, stride, claimant).is_some_and(|next| {
            self.0.compare_exchange(row.address(), next.address(), Release, Relaxed).is_ok()
        })
    }
}

/// The row after one that is dead and not the last, which is then never revived.
#[inline]
fn retire(row: Row, position: usize, stride: usize, claimant: Claimant) -> Option<Row> {
    Link::of(row, position).target().filter(|_| row.retire(stride, claimant))
}

pub struct Chains {
    heads: Box<[AtomicU64]>,
    /// Some row of each chain, and mostly the last. Empty if every addition walks its whole chain.
    tails: Box<[AtomicU64]>,
}

impl Chains {
    pub fn new(count: usize, has_tails: bool) -> Self {
        Self { heads: cells(count), tails: cells(if has_tails { count } else { 0 }) }
    }

    /// The address of the first head. The others follow it.
    pub fn address(&self) -> usize {
        self.heads.as_ptr() as usize
    }

    #[inline]
    pub fn head(&self, chain: usize) -> Link<'_> {
        Link(&self.heads[chain])
    }

    #[inline]
    pub fn tail(&self, chain: usize) -> Option<Row> {
        Link(self.tails.get(chain)?).target()
    }

    pub fn prepend(&self, chain: usize, row: Row, position: usize) {
        let link = |first: u64| {
            row.set(position, first);
            Some(row.address())
        };
        // Release pairs with the Acquire in `target`, and Acquire with an earlier Release here.
        let _ = self.heads[chain].fetch_update(Release, Acquire, link);
    }

    #[inline]
    pub fn append(&self, chain: usize, row: Row, position: usize, claimant: Claimant) {
        let start = self.tail(chain).map_or(self.head(chain), |tail| Link::of(tail, position));
        start.attach(row, position, claimant, |_| false);
        if let Some(tail) = self.tails.get(chain) {
            // Release pairs with the Acquire in `target`.
            tail.store(row.address(), Release);
        }
    }
}
