//! Versions that stand for many rows, so that a commit can validate that a fact was absent.

use super::primitives::AtomicU64;
use super::primitives::Ordering::*;
use super::relax;
use super::row::word::BUSY;
use crossbeam_utils::CachePadded;

/// Its word is validated as a row's is: it changes with the facts, and is busy while they change.
#[derive(Default)]
pub struct Stripe(CachePadded<AtomicU64>);

impl Stripe {
    pub fn address(&self) -> u64 {
        std::ptr::from_ref::<AtomicU64>(&self.0) as u64
    }

    /// Comes before reading the rows.
    pub fn observe(&self) -> u64 {
        // Acquire pairs with the Release in `unlock`.
        self.0.load(Acquire) & !BUSY
    }

    /// Waits for the stripe. Callers lock stripes in order of address, and wait for nothing else.
    pub fn lock(&self) {
        let mut tries = 0;
        // Acquire pairs with the Release in `unlock`.
        while self.0.fetch_or(BUSY, Acquire) & BUSY != 0 {
            relax(&mut tries);
        }
    }

    pub fn unlock(&self, has_changed: bool) {
        // Relaxed: while it is locked, others write only what it already holds.
        let word = self.0.load(Relaxed);
        // Release pairs with the Acquire in `observe` and `lock`.
        self.0.store(if has_changed { word + BUSY } else { word - BUSY }, Release);
    }
}
