//! When a run that has a checkpoint is stopped to be saved.

use super::Options;
use std::time::{Duration, Instant};

/// A run gets at least so long between two checkpoints.
const LEAST_INTERVAL: Duration = Duration::from_millis(10);
/// A run without limits abandons a firing only at a signal, so it can wait longer for its first fallback.
const FIRST_WITHOUT_LIMITS: Duration = Duration::from_secs(10);
/// A run goes on for so many times as long as its last fallback took.
const WORK_PER_SAVE: u32 = 20;

/// Without `--checkpoint-every`, a run is still saved aside whenever its time has doubled. So a firing that is
/// abandoned costs about half of its work at worst.
pub struct SavingPace {
    interval: Duration,
    is_fixed: bool,
}

impl SavingPace {
    /// To save a state takes about as long as it took to load it, which was part of the `assembly`.
    pub fn new(options: &Options, assembly: Duration) -> Self {
        let has_limits = options.max_memory.is_some() || options.timeout.is_some();
        let first =
            if has_limits { assembly } else { FIRST_WITHOUT_LIMITS.max(assembly * WORK_PER_SAVE) };
        let interval = options.checkpoint_every.unwrap_or(first).max(LEAST_INTERVAL);
        Self { interval, is_fixed: options.checkpoint_every.is_some() }
    }

    pub fn next(&self) -> Option<Instant> {
        Instant::now().checked_add(self.interval)
    }

    pub fn follow_save(&mut self, took: Duration) {
        if !self.is_fixed {
            self.interval = (2 * self.interval).max(took * WORK_PER_SAVE);
        }
    }
}
