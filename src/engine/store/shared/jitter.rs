//! Holds a worker up in the middle of a commit, to test the protocol.

use crate::value::Random;
use std::time::{Duration, Instant};

const YIELD_ODDS: u64 = 64;

pub struct Jitter {
    pub random: Random,
    /// The longest time for which the worker spins, in nanoseconds.
    pub longest_spin: u64,
}

impl Jitter {
    #[cold]
    pub fn dawdle(&mut self) {
        if self.random.below(YIELD_ODDS) == 0 {
            std::thread::yield_now();
        } else if self.longest_spin > 0 && self.random.below(2) == 0 {
            let end = Instant::now() + Duration::from_nanos(self.random.below(self.longest_spin));
            while Instant::now() < end {
                std::hint::spin_loop();
            }
        }
    }
}
