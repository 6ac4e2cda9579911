//! A view of a run from another thread.

use crate::run::ProgressCounters;
use crate::sync::resident_bytes;
use std::fmt;
use std::sync::Arc;

/// Shows how far a run has got, and can stop it. It comes from [`Runtime::watch`](crate::Runtime::watch), and
/// can be sent to any thread.
#[derive(Clone, Default)]
pub struct Watch(pub(super) Arc<ProgressCounters>);

/// How far a run has got. The figures lag a little.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The rows of input files that have been read.
    pub rows_read: u64,
    /// How often rules have fired.
    pub firings: u64,
    /// The stored facts. They are counted now and then, once the progress has been asked for.
    pub facts: Option<u64>,
    /// The resident bytes of the process, where the system tells them.
    pub memory: Option<u64>,
}

impl Watch {
    /// Stops the run between firings, as a limit does, or the next run if none is going on. A second call
    /// [abandons](crate::Outcome::Abandoned) the firing in hand.
    pub fn interrupt(&self) {
        self.0.interrupts.take(1);
    }

    pub(super) fn forget_interrupts(&self) {
        self.0.interrupts.set(0);
    }

    /// How far the run has got.
    pub fn progress(&self) -> Progress {
        self.0.is_viewed.set(1);
        Progress {
            rows_read: self.0.rows_read.get(),
            firings: self.0.firings.get(),
            facts: self.0.facts.get().checked_sub(1),
            memory: resident_bytes(),
        }
    }
}

impl fmt::Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch").finish_non_exhaustive()
    }
}
