//! What a run and those who watch it from other threads tell each other. None of it orders anything.

use crate::sync::Counter;

#[derive(Default)]
pub struct Gauges {
    /// How often the run has been asked to stop.
    pub interrupts: Counter,
    /// Not zero once somebody looks at `facts`, which costs time to keep up.
    pub is_viewed: Counter,
    pub rows_read: Counter,
    pub firings: Counter,
    /// The stored facts at the last count, plus one; or zero before the first.
    pub facts: Counter,
}

/// The resident size of the process, where the system tells it.
pub fn resident_bytes() -> Option<u64> {
    memory_stats::memory_stats().map(|stats| stats.physical_mem as u64)
}
