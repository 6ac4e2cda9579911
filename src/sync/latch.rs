//! Gives the facts of a thread to one turn at a time. Nobody waits for it, since its holder may be in
//! a pause that waits for everybody.

use super::primitives::AtomicU64;
use super::primitives::Ordering::*;
use crossbeam_utils::CachePadded;

#[derive(Default)]
pub struct Latch(CachePadded<AtomicU64>);

impl Latch {
    pub fn try_close(&self) -> bool {
        // Acquire pairs with the Release in `open`: a turn sees all that the last one committed.
        self.0.compare_exchange(0, 1, Acquire, Relaxed).is_ok()
    }

    pub fn open(&self) {
        // Release pairs with the Acquire in `try_close`.
        self.0.store(0, Release);
    }
}
