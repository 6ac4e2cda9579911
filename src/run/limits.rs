//! Keeps time and watches the limits for a run, so that its workers need not.

use super::progress::ProgressCounters;
use crate::sync::{Signal, resident_bytes};
use crossbeam_channel::RecvTimeoutError;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub const TICK: Duration = Duration::from_millis(2);
/// How long a firing may still take once the run is to stop, and how long if that would lose a checkpoint.
const GRACE: Duration = Duration::from_millis(250);
const GRACE_TO_SAVE: Duration = Duration::from_secs(60);
/// Nor may it take the memory past the limit by more than this part.
const OVERDRAFT: u64 = 4;

#[derive(Clone, Default)]
pub struct Limits {
    pub deadline: Option<Instant>,
    pub max_memory: Option<u64>,
    pub progress_counters: Arc<ProgressCounters>,
    /// Whether the state will be saved.
    pub saves: bool,
    /// When to stop, however long that takes, so that the run can be saved and go on.
    pub next_save: Option<Instant>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Time,
    Memory,
    Interrupt,
}

impl Limits {
    pub fn until(deadline: Option<Instant>) -> Self {
        Self { deadline, ..Self::default() }
    }

    /// A limit that some process has reached, and whether it has been passed so far that nothing may wait.
    pub fn reached(&self, now: Instant) -> Option<(Limit, bool)> {
        let memory =
            self.max_memory.and_then(|limit| Some((resident_bytes()?.checked_sub(limit)?, limit)));
        let own = [
            (ProgressCounters::OUT_OF_TIME, self.deadline.is_some_and(|deadline| deadline <= now)),
            (ProgressCounters::OUT_OF_MEMORY, memory.is_some()),
            (
                ProgressCounters::OVERDRAWN,
                memory.is_some_and(|(excess, limit)| excess > limit / OVERDRAFT),
            ),
        ];
        let own: u64 = own.into_iter().filter_map(|(bit, is_set)| is_set.then_some(bit)).sum();
        self.progress_counters.limits.set(own);
        let (all, interrupts) = (
            own | self.progress_counters.limits_elsewhere.get(),
            self.progress_counters.interruptions(),
        );
        let limit = match () {
            () if all & ProgressCounters::OUT_OF_MEMORY != 0 => Limit::Memory,
            () if interrupts > 0 => Limit::Interrupt,
            () if all & ProgressCounters::OUT_OF_TIME != 0 => Limit::Time,
            () => return None,
        };
        Some((
            limit,
            all & ProgressCounters::OVERDRAWN != 0 || interrupts >= ProgressCounters::ABANDON,
        ))
    }
}

/// Runs `job`, while another thread ticks the signal and stops it at a limit. Also returns that limit.
pub fn supervise<T>(
    signal: &Signal,
    limits: &Limits,
    job: impl FnOnce() -> T,
) -> std::io::Result<(T, Option<Limit>)> {
    let (running, finished) = crossbeam_channel::bounded::<()>(0);
    let grace = if limits.saves { GRACE_TO_SAVE } else { GRACE };
    let refusals = signal.refusals();
    signal.set_ceiling(limits.max_memory.map(|limit| limit.saturating_add(limit / OVERDRAFT)));
    let watch = move || {
        let mut first: Option<(Limit, Instant)> = None;
        loop {
            let now = Instant::now();
            let reached = limits.reached(now);
            // Even a firing that is asked to hurry gets a tick to finish in.
            let is_overdue = first.is_some_and(|(_, since)| {
                now - since >= grace || matches!(reached, Some((_, true)))
            });
            first = first.or(reached.map(|(limit, _)| (limit, now)));
            if is_overdue {
                signal.abort();
            } else if first.is_some() || limits.next_save.is_some_and(|time| time <= now) {
                signal.stop();
            }
            signal.tick();
            if finished.recv_timeout(TICK) != Err(RecvTimeoutError::Timeout) {
                let refused = (signal.refusals() > refusals).then_some(Limit::Memory);
                return first.map(|(limit, _)| limit).or(refused);
            }
        }
    };
    std::thread::scope(|scope| {
        let watchdog = std::thread::Builder::new()
            .name("seethe-watchdog".into())
            .spawn_scoped(scope, watch)?;
        let result = {
            let _running = running;
            job()
        };
        Ok((result, watchdog.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))))
    })
}
