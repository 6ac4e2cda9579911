//! The thresholds at which the engine takes another path to the same results.
//!
//! The numbers that define the deterministic schedule are not here, since its results depend on them.

use std::time::Duration;

/// No tuning has more work between two polls, so adding this much brings one on.
pub const POLL_WORK: u64 = 2048;

#[derive(Clone, Copy)]
pub struct Tuning {
    /// The allocation between collections while little is live, for each worker up to a few.
    pub nursery_bytes: usize,
    /// The firings and turns between two exchanges of mail.
    pub poll_work: u64,
    /// With fewer nodes than this, most of the store stays in the caches, and nothing is prefetched.
    pub vast_nodes: usize,
    /// With so many nodes waiting, none is idle for want of a fact that is in the mail, so all facts may go by mail.
    pub ample_nodes: usize,
    /// A handover after which the taker or the giver is idle sooner than this costs more than it saves.
    pub worthwhile_stint: Duration,
    /// A worker gives its spanning work back if a run of conflicts comes within so many firings.
    pub too_few_firings: u64,
    /// The nodes, rows or ints in a piece of a parallel loop.
    pub piece: usize,
    /// With fewer pieces, waking the other workers costs more than it saves.
    pub least_pieces: usize,
    /// A deterministic pass with fewer words of mail and waiting nodes than this is not worth waking helpers for.
    pub large_pass: usize,
    /// The fewest searches that are worth speculating on, if that has proved faster. With none, all are speculated.
    pub least_speculated: Option<usize>,
    /// Less mail between processes than this is not worth waking helpers for.
    pub large_mail_bytes: usize,
    /// So much of that mail for each worker makes a wave. Only that is ever in memory in several forms at once.
    pub wave_bytes: usize,
    /// The pins may grow by so many before they double, and still bring on no collection of all processes.
    pub spare_pins: usize,
    /// Whether the workers of a free run yield in the middle of commits.
    pub jitters: bool,
}

impl Tuning {
    /// For tests. A small program collects, shares its work and takes the paths of a large one at every chance.
    pub const RESTLESS: Self = Self {
        nursery_bytes: 0,
        poll_work: 6,
        vast_nodes: 0,
        ample_nodes: 2,
        worthwhile_stint: Duration::ZERO,
        too_few_firings: 0,
        piece: 1,
        least_pieces: 2,
        large_pass: 0,
        least_speculated: None,
        large_mail_bytes: 0,
        wave_bytes: 1 << 7,
        spare_pins: 0,
        jitters: true,
    };
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            nursery_bytes: 2 << 20,
            poll_work: POLL_WORK,
            vast_nodes: 1 << 15,
            ample_nodes: 1024,
            worthwhile_stint: Duration::from_micros(100),
            too_few_firings: 1024,
            piece: 1024,
            least_pieces: 12,
            large_pass: 4096,
            least_speculated: Some(64),
            large_mail_bytes: 1 << 16,
            wave_bytes: 1 << 21,
            spare_pins: 1 << 14,
            jitters: false,
        }
    }
}
