//! What a run and those who watch it from other threads tell each other. None of it orders anything.

use crate::sync::Counter;

#[derive(Default)]
pub struct ProgressCounters {
    /// How often the run has been asked to stop.
    pub interrupts: Counter,
    /// The most of any other process of the run. To lose one abandons the run.
    pub interrupts_elsewhere: Counter,
    /// The limits that this process has come to, and those of the others, as the bits below.
    pub limits: Counter,
    pub limits_elsewhere: Counter,
    /// Not zero once somebody looks at `facts`, which costs time to keep up.
    pub is_viewed: Counter,
    pub rows_read: Counter,
    pub firings: Counter,
    /// The stored facts at the last count, plus one; or zero before the first.
    pub facts: Counter,
}

impl ProgressCounters {
    /// So many interrupts abandon the firing in hand.
    pub const ABANDON: u64 = 2;
    pub const OUT_OF_TIME: u64 = 1;
    pub const OUT_OF_MEMORY: u64 = 2;
    /// The memory is so far past its limit that nothing may wait.
    pub const OVERDRAWN: u64 = 4;

    /// One signal may reach every process of a run, so theirs do not add up.
    pub fn interruptions(&self) -> u64 {
        self.interrupts.get().max(self.interrupts_elsewhere.get())
    }
}
