//! Keeps spanning rules from changing a node's facts under its local rules.
//!
//! A spanning firing *visits* each node where it changes something that a local rule reads. The
//! visit ends only when the node's holder has been delivered the firing's last message. A turn
//! starts only when no visit is open, and no visit starts during one or while one is wanted.

use super::primitives::AtomicU64;
use super::primitives::Ordering::*;

const TURN: u64 = 1;
const VISIT: u64 = 2;

#[derive(Default)]
#[repr(transparent)]
pub struct Guard(AtomicU64);

impl Guard {
    /// For the node's holder. If this fails, the end of a visit will wake the node again.
    #[inline]
    pub fn begin_turn(&self) -> bool {
        // Relaxed: the mail that ended each visit has ordered its changes before this.
        self.0.fetch_or(TURN, Relaxed) & !TURN == 0
    }

    #[inline]
    pub fn end_turn(&self) {
        // Release pairs with the Acquire in `begin_visit`.
        self.0.store(0, Release);
    }

    pub fn begin_visit(&self) -> bool {
        // Acquire pairs with the Release in `end_turn`.
        self.0
            .fetch_update(Acquire, Relaxed, |word| (word & TURN == 0).then_some(word + VISIT))
            .is_ok()
    }

    /// For the node's holder.
    pub fn end_visit(&self) {
        // Release pairs with the Acquire in `is_idle`.
        self.0.fetch_sub(VISIT, Release);
    }

    /// Whether no turn or visit is open. The alerts that those have set can then be seen.
    pub fn is_idle(&self) -> bool {
        // Acquire pairs with the Release in `end_turn` and `end_visit`.
        self.0.load(Acquire) == 0
    }
}
