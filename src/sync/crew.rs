//! Which workers are active: handing over work, sleeping, pausing, and quiescence.
//!
//! All work is with an active worker or in an offer. Both are counted under one lock, so the run
//! is quiet exactly when the last active worker rests and no offer is open. The lock is taken only
//! when a worker runs dry, gives work away or pauses.
//!
//! Work moves at the request of idle workers, as in Acar, Charguéraud and Rainey's work stealing
//! with private deques. The weak point is theirs too: a holder that the operating system has
//! descheduled answers no request.

use super::primitives::Ordering::Relaxed;
use super::primitives::{AtomicU32, Condvar, MutexGuard, spin_until};
use super::{Mutex, Signal};
use crossbeam_utils::CachePadded;
use std::collections::VecDeque;

/// What a worker without work does next.
pub enum Next<W> {
    Work(W),
    /// The worker is still active, and must join the pause before it asks again.
    Pause,
    /// All others are idle and no offer is open. The worker is still active, and either finds more
    /// work or calls [`Crew::finish`].
    Last,
    Done,
}

struct Roll<W> {
    active: usize,
    offers: VecDeque<W>,
    arrived: usize,
    done: bool,
}

impl<W> Roll<W> {
    fn has_one_worker(&self) -> bool {
        self.active == 1 && self.offers.is_empty()
    }
}

pub struct Crew<'run, W> {
    workers: usize,
    signal: &'run Signal,
    roll: Mutex<Roll<W>>,
    turnstile: Mutex<()>,
    idle: Condvar,
    met: Condvar,
    // These change only under `roll`'s lock. Outside it they are hints, so all are Relaxed.
    hungry: CachePadded<AtomicU32>,
    news: CachePadded<AtomicU32>,
    meetings: CachePadded<AtomicU32>,
}

impl<'run, W> Crew<'run, W> {
    /// One worker starts active. Each of the others begins with [`Crew::join`].
    pub fn new(workers: usize, signal: &'run Signal) -> Self {
        let roll = Roll { active: 1, offers: VecDeque::new(), arrived: 0, done: false };
        Self {
            workers,
            signal,
            roll: Mutex::new(roll),
            turnstile: Mutex::new(()),
            idle: Condvar::default(),
            met: Condvar::default(),
            hungry: CachePadded::new(AtomicU32::new(workers as u32 - 1)),
            news: CachePadded::default(),
            meetings: CachePadded::default(),
        }
    }

    pub fn size(&self) -> usize {
        self.workers
    }

    /// Whether some idle worker has no offer waiting for it.
    pub fn is_hungry(&self) -> bool {
        self.hungry.load(Relaxed) != 0
    }

    /// Whether the active caller is the only one, and stays so until it makes an offer.
    pub fn is_alone(&self) -> bool {
        self.hungry.load(Relaxed) as usize + 1 == self.workers && self.roll.lock().has_one_worker()
    }

    /// Leaves work for an idle worker, if one is still without an offer. Otherwise the work could lie
    /// there while every worker waits for it. The caller is active.
    pub fn try_offer(&self, work: W) -> Result<(), W> {
        let roll = self.roll.lock();
        if roll.active + roll.offers.len() >= self.workers {
            return Err(work);
        }
        self.add_offer(roll, work);
        Ok(())
    }

    /// Leaves work for a worker that is idle, or is about to rest.
    pub fn offer(&self, work: W) {
        self.add_offer(self.roll.lock(), work);
    }

    fn add_offer(&self, mut roll: MutexGuard<'_, Roll<W>>, work: W) {
        roll.offers.push_back(work);
        self.recount(&roll);
        self.news.fetch_add(1, Relaxed);
        drop(roll);
        self.idle.notify_one();
    }

    /// Waits for a worker's first work. Returns [`Next::Work`] or [`Next::Done`].
    pub fn join(&self) -> Next<W> {
        self.wait_for_work(self.roll.lock())
    }

    /// Makes the active caller idle until there is work or the run is over. Unless the run is
    /// stopping, the caller holds no work and no claim.
    pub fn rest(&self) -> Next<W> {
        let mut roll = self.roll.lock();
        if self.signal.is_pausing() {
            return Next::Pause;
        }
        if roll.has_one_worker() && !self.signal.is_stopping() {
            return Next::Last;
        }
        roll.active -= 1;
        self.recount(&roll);
        self.wait_for_work(roll)
    }

    /// Ends the run. The caller [is alone](Crew::is_alone).
    pub fn finish(&self) {
        let mut roll = self.roll.lock();
        debug_assert!(roll.has_one_worker());
        (roll.active, roll.done) = (0, true);
        self.news.fetch_add(1, Relaxed);
        self.idle.notify_all();
    }

    fn wait_for_work<'a>(&'a self, mut roll: MutexGuard<'a, Roll<W>>) -> Next<W> {
        let mut has_spun = false;
        loop {
            let stopping = self.signal.is_stopping();
            if !roll.done && roll.active == 0 && stopping {
                roll.done = true;
                self.news.fetch_add(1, Relaxed);
                self.idle.notify_all();
            }
            if roll.done {
                return Next::Done;
            }
            // A pause is among the active, so nobody joins them until it is over.
            let may_start = !stopping && (roll.active == 0 || !self.signal.is_pausing());
            if may_start && let Some(work) = roll.offers.pop_front() {
                roll.active += 1;
                self.recount(&roll);
                return Next::Work(work);
            }
            if has_spun {
                roll = self.idle.wait(roll);
            } else {
                let seen = self.news.load(Relaxed);
                drop(roll);
                spin_until(|| self.news.load(Relaxed) != seen);
                roll = self.roll.lock();
                has_spun = true;
            }
        }
    }

    fn recount(&self, roll: &Roll<W>) {
        let hungry = self.workers.saturating_sub(roll.active + roll.offers.len());
        self.hungry.store(hungry as u32, Relaxed);
    }

    /// Joins a requested pause. Once all active workers are here, each runs `alone` in turn. The
    /// caller goes on with [`Crew::resume`].
    pub fn pause(&self, alone: impl FnOnce()) {
        self.meet(|| {});
        let _turn = self.turnstile.lock();
        alone();
    }

    /// Ends a pause. One worker runs `first`; then each runs `each`; then one runs `last`, and all go on.
    pub fn resume(&self, first: impl FnOnce(), each: impl FnOnce(), last: impl FnOnce()) {
        self.meet(first);
        each();
        self.meet(|| {
            last();
            self.signal.unpause();
            self.news.fetch_add(1, Relaxed);
        });
        // An offer may have been passed over during the pause.
        if !self.roll.lock().offers.is_empty() {
            self.idle.notify_all();
        }
    }

    /// A barrier for the active workers, at which the last to come runs `lead`.
    fn meet(&self, lead: impl FnOnce()) {
        let mut roll = self.roll.lock();
        roll.arrived += 1;
        if roll.arrived == roll.active {
            roll.arrived = 0;
            lead();
            self.meetings.fetch_add(1, Relaxed);
            drop(roll);
            self.met.notify_all();
            return;
        }
        let meeting = self.meetings.load(Relaxed);
        drop(roll);
        spin_until(|| self.meetings.load(Relaxed) != meeting);
        let mut roll = self.roll.lock();
        while self.meetings.load(Relaxed) == meeting {
            roll = self.met.wait(roll);
        }
    }

    /// Withdraws the open offers.
    pub fn take_offers(&self) -> Vec<W> {
        let mut roll = self.roll.lock();
        let offers = roll.offers.drain(..).collect();
        self.recount(&roll);
        offers
    }
}
