//! The stretch of a worker's agenda that generated code goes through by itself.
//!
//! Coming back to the worker after each turn costs as much as a short firing. So when a node is done, the
//! code passes the turn to the node that the agenda would pick, as far as the worker has allowed.

/// With more newborn nodes than this, those that are woken wait, so a maker cannot run ahead.
pub const CROWD: usize = 1024;

/// Who goes when a round is over.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Precedence {
    /// Whether a round comes before the next newborn node, if there are woken ones and no crowd.
    pub is_rounds_turn: bool,
    /// Whether it does so even in a crowd.
    pub is_round_overdue: bool,
}

/// Work is a turn or a firing.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Effort {
    pub turns: u64,
    pub work: u64,
}

#[derive(Default)]
#[repr(C)]
pub struct Relay {
    /// The addresses of some of the round's nodes.
    pub next: usize,
    pub end: usize,
    /// Whether they are all that is left of it.
    pub ends_round: bool,
    pub precedence: Precedence,
    /// The turn is passed only while the signal has ticked just so often, if that matters.
    pub ticks: u32,
    /// What each turn starts with.
    pub fuel: i64,
    /// That of the turns which have been passed on. It stays below `limit` in both respects.
    pub spent: Effort,
    pub limit: Effort,
}

impl Relay {
    /// The turn in hand is the last.
    #[inline]
    pub fn close(&mut self) {
        self.limit.turns = 0;
    }
}
