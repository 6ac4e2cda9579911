//! Requests that running workers look at between firings.
//!
//! Every access is `Relaxed`: a signal publishes no data. It only sends a worker to the crew's
//! lock, which does the ordering.

use super::Counter;
use super::primitives::AtomicU32;
use super::primitives::Ordering::Relaxed;
use crossbeam_utils::CachePadded;

const PAUSE: u32 = 1;
const STOP: u32 = 2;
const ABORT: u32 = 4;
/// A fuse has burnt down. The bits above count the ticks that are left of one that burns.
const CUT: u32 = 8;
const FUSE_TICK: u32 = 16;
/// Less memory than this is left to the watchdog, which looks after it has been taken.
const LARGE_BYTES: usize = 1 << 20;

/// The resident size of the process, where the system tells it.
pub fn resident_bytes() -> Option<u64> {
    memory_stats::memory_stats().map(|stats| stats.physical_mem as u64)
}

#[derive(Default)]
pub struct Signal {
    requests: CachePadded<AtomicU32>,
    ticks: CachePadded<AtomicU32>,
    /// The resident bytes past which no firing may take the process, or zero if there is no limit.
    ceiling: Counter,
    refusals: Counter,
}

impl Signal {
    /// The bits of the request word that tell code to give up in the middle of a firing.
    pub const GIVE_UP: u32 = ABORT | CUT;

    /// The 32-bit word that generated code loads. It is zero when nothing is requested.
    pub fn address(&self) -> usize {
        std::ptr::from_ref::<AtomicU32>(&self.requests) as usize
    }

    /// The 32-bit word that [`Signal::ticks`] reads.
    pub fn ticks_address(&self) -> usize {
        std::ptr::from_ref::<AtomicU32>(&self.ticks) as usize
    }

    /// Asks the active workers to meet.
    pub fn pause(&self) {
        self.requests.fetch_or(PAUSE, Relaxed);
    }

    pub fn unpause(&self) {
        self.requests.fetch_and(!PAUSE, Relaxed);
    }

    /// Asks the workers to finish the firing in hand and end the run.
    pub fn stop(&self) {
        self.requests.fetch_or(STOP, Relaxed);
    }

    /// Asks the workers to end the run without finishing the firing in hand.
    pub fn abort(&self) {
        self.requests.fetch_or(STOP | ABORT, Relaxed);
    }

    pub fn set_ceiling(&self, bytes: Option<u64>) {
        self.ceiling.set(bytes.unwrap_or(0));
    }

    /// Whether so many bytes may be taken at once. If not, it aborts the run.
    #[inline]
    pub fn has_room(&self, bytes: usize) -> bool {
        bytes < LARGE_BYTES || self.measure_room(bytes as u64)
    }

    /// The watchdog's last reading will not do, since a few firings can double the memory between two.
    #[cold]
    fn measure_room(&self, bytes: u64) -> bool {
        let ceiling = self.ceiling.get();
        let has_room = ceiling == 0
            || resident_bytes().is_none_or(|taken| taken.saturating_add(bytes) <= ceiling);
        if !has_room {
            self.refusals.take(1);
            self.abort();
        }
        has_room
    }

    /// How often there has been no room.
    pub fn refusals(&self) -> u64 {
        self.refusals.get()
    }

    /// Withdraws `stop` and `abort`, between runs.
    pub fn restart(&self) {
        self.requests.fetch_and(PAUSE, Relaxed);
    }

    #[inline]
    pub fn is_raised(&self) -> bool {
        self.has(!0)
    }

    pub fn is_pausing(&self) -> bool {
        self.has(PAUSE)
    }

    pub fn is_stopping(&self) -> bool {
        self.has(STOP)
    }

    pub fn is_aborting(&self) -> bool {
        self.has(Self::GIVE_UP)
    }

    #[inline]
    fn has(&self, request: u32) -> bool {
        self.requests.load(Relaxed) & request != 0
    }

    /// Marks the passing of time, so that a worker with slow firings need not read a clock.
    pub fn tick(&self) {
        self.ticks.fetch_add(1, Relaxed);
        let burn = |word: u32| {
            word.checked_sub(FUSE_TICK).map(|left| if left < FUSE_TICK { left | CUT } else { left })
        };
        // It fails if there is no fuse.
        let _ = self.requests.fetch_update(Relaxed, Relaxed, burn);
    }

    /// Makes code give up after so many ticks, without ending the run. No fuse is burning.
    pub fn light_fuse(&self, ticks: u32) {
        self.requests.fetch_or(ticks.clamp(1, u32::MAX / FUSE_TICK) * FUSE_TICK, Relaxed);
    }

    /// The fuse is in the same word as its effect, so no tick can set it off after this.
    pub fn snuff_fuse(&self) {
        self.requests.fetch_and(PAUSE | STOP | ABORT, Relaxed);
    }

    #[inline]
    pub fn ticks(&self) -> u32 {
        self.ticks.load(Relaxed)
    }
}
