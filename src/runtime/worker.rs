//! A worker's loop: turns, polls, pauses and rests.

use super::Shared;
use super::agenda::Agenda;
use super::sharing::{Holding, Share};
use crate::codegen::{Frame, Status};
use crate::ir::{Ending, Failure, Span, Tally};
use crate::sync::{Crew, Next};
use crate::value::{Fault, Word};
use std::sync::Arc;
use std::time::Instant;

/// A node that has fired this often in one turn lets the others have theirs.
const TURN_FIRINGS: u64 = 4096;
/// The firings and turns between two exchanges of mail.
const POLL_WORK: u64 = 2048;
/// The work between two chances for the nodes that have waited longest.
const RELIEF_WORK: u64 = 1 << 18;
/// The steps that a worker draws from the run's allowance at a time.
const STEP_BATCH: u64 = 1 << 20;

/// The run is to end.
pub(super) struct Stop;

/// Aligned so that no two share a cache line.
#[repr(align(128))]
pub struct Worker {
    pub(super) frame: Box<Frame>,
    pub(super) agenda: Agenda,
    pub(super) holding: Holding,
    steps_in_hand: u64,
    work_since_poll: u64,
    work_since_relief: u64,
    /// Whether the code was last entered with no fuel.
    was_out_of_steps: bool,
    ticks_seen: u32,
    collections_seen: u64,
    firings: u64,
}

/// A panic here is a fault of ours. The other workers would wait for this one for ever.
struct AbortOnPanic;

impl Drop for AbortOnPanic {
    fn drop(&mut self) {
        if std::thread::panicking() {
            std::process::abort();
        }
    }
}

impl Worker {
    pub fn new(frame: Frame) -> Self {
        Self {
            frame: Box::new(frame),
            agenda: Agenda::default(),
            holding: Holding::default(),
            steps_in_hand: 0,
            work_since_poll: 0,
            work_since_relief: 0,
            was_out_of_steps: false,
            ticks_seen: 0,
            collections_seen: 0,
            firings: 0,
        }
    }

    /// Readies the worker for the current thread, and for the heap as it now is.
    fn prepare(&mut self, shared: &Shared) {
        let here = 0u8;
        self.frame.stack_limit = (&raw const here as usize).saturating_sub(shared.recursion_bytes);
        self.catch_up_with_heap(shared);
    }

    fn catch_up_with_heap(&mut self, shared: &Shared) {
        if std::mem::replace(&mut self.collections_seen, shared.collections.get())
            != self.collections_seen
        {
            self.frame.workspace.after_collection();
            self.frame.workspace.fresh_survivors = shared.fresh_survivors.get() as usize;
        }
    }

    pub(super) fn work(&mut self, shared: &Shared, crew: &Crew<Share>, is_first: bool) {
        let _guard = AbortOnPanic;
        let mut next = if is_first { Next::Work(Share::default()) } else { crew.join() };
        loop {
            match next {
                Next::Work(share) => {
                    let start = Instant::now();
                    self.prepare(shared);
                    self.adopt(shared, share);
                    if self.stint(shared, crew).is_err() {
                        shared.signal.stop();
                    }
                    shared.steps.give_back(std::mem::take(&mut self.steps_in_hand));
                    shared.learn_from_stint(start.elapsed());
                    self.post(shared);
                }
                Next::Pause => self.pause(shared, crew),
                Next::Done => return,
            }
            next = crew.rest();
        }
    }

    /// Works until there is nothing left to do and every partition has been let go.
    fn stint(&mut self, shared: &Shared, crew: &Crew<Share>) -> Result<(), Stop> {
        loop {
            self.poll(shared, crew)?;
            if self.agenda.len(&self.frame.workspace) == 0 && self.release_everything(shared) {
                return Ok(());
            }
            while let Some(node) = self.agenda.next(&mut self.frame.workspace) {
                self.turn(shared, crew, node)?;
                if self.work_since_poll >= POLL_WORK
                    || self.ticks_seen != shared.signal.ticks()
                    || shared.settings.restless
                {
                    break;
                }
            }
        }
    }

    #[inline(never)]
    fn poll(&mut self, shared: &Shared, crew: &Crew<Share>) -> Result<(), Stop> {
        let work = std::mem::take(&mut self.work_since_poll);
        self.ticks_seen = shared.signal.ticks();
        self.heed_signal(shared, crew)?;
        self.exchange_at_pace(shared, work);
        self.work_since_relief += work;
        if self.work_since_relief >= RELIEF_WORK.max(self.frame.workspace.newborn.len() as u64) {
            self.work_since_relief = 0;
            self.agenda.relieve(&mut self.frame.workspace);
        }
        if crew.is_hungry()
            && let Some(share) = self.spare_share(shared)
        {
            crew.offer(share);
        }
        Ok(())
    }

    fn heed_signal(&mut self, shared: &Shared, crew: &Crew<Share>) -> Result<(), Stop> {
        if self.frame.workspace.overflowed {
            shared.end(Ending::Failed(Failure::new(Fault::TableTooLarge, Span::default())));
        }
        if shared.signal.is_pausing() {
            self.pause(shared, crew);
        }
        if shared.signal.is_stopping() { Err(Stop) } else { Ok(()) }
    }

    #[inline]
    fn turn(&mut self, shared: &Shared, crew: &Crew<Share>, node: Word) -> Result<(), Stop> {
        let status = self.fire(shared, node, TURN_FIRINGS);
        let (finished, result) = match status {
            (Status::Proceed, _) => (true, Ok(())),
            (status, fired) => self.go_on(shared, crew, node, status, fired),
        };
        self.end_turn(shared, node, finished);
        result
    }

    /// Returns why the code came back, and how often it fired.
    #[inline]
    fn fire(&mut self, shared: &Shared, node: Word, at_most: u64) -> (Status, u64) {
        if self.steps_in_hand == 0 {
            self.steps_in_hand = shared.steps.draw(STEP_BATCH);
        }
        let fuel = at_most.min(self.steps_in_hand) as i64;
        self.frame.fuel = fuel;
        // SAFETY: a node is on the agenda of the worker that holds its partition, and lives while it is.
        let status = unsafe { shared.code.fire(&mut self.frame, node, shared.groups.count()) };
        let fired = (fuel - self.frame.fuel) as u64;
        self.steps_in_hand = self.steps_in_hand.saturating_sub(fired);
        self.firings += fired;
        self.work_since_poll += fired + 1;
        self.was_out_of_steps = fuel == 0;
        (status, fired)
    }

    /// Deals with what interrupted a turn, and carries the turn on. Returns whether it got to its end.
    #[cold]
    fn go_on(
        &mut self,
        shared: &Shared,
        crew: &Crew<Share>,
        node: Word,
        mut status: Status,
        mut fired: u64,
    ) -> (bool, Result<(), Stop>) {
        loop {
            match status {
                Status::Proceed => return (true, Ok(())),
                Status::Fault => {
                    self.note_fault(shared);
                    return (false, Err(Stop));
                }
                Status::Yield => {}
            }
            let was_signalled = shared.signal.is_pausing();
            if self.heed_signal(shared, crew).is_err() {
                return (false, Err(Stop));
            }
            if fired >= TURN_FIRINGS {
                return (false, Ok(()));
            }
            // Unless a signal made it, the code yielded because it had found a match.
            if self.was_out_of_steps && !was_signalled {
                shared.end(Ending::OutOfSteps);
                return (false, Err(Stop));
            }
            let (next_status, more) = self.fire(shared, node, TURN_FIRINGS - fired);
            (status, fired) = (next_status, fired + more);
        }
    }

    fn note_fault(&mut self, shared: &Shared) {
        // SAFETY: the code has just returned with a fault.
        let mishap = unsafe { self.frame.take_mishap() };
        // The matches of a new fact that did fire may have deferred their products.
        self.deliver_own(shared, |frame| &mut frame.workspace.deferred);
        match (&mishap.failure.fault, mishap.failure.rule) {
            (Fault::Interrupted, Some(rule)) if mishap.is_torn => shared.end(Ending::Torn(rule)),
            (Fault::Interrupted, _) => {}
            _ => shared.end(Ending::Failed(mishap.failure)),
        }
    }

    #[inline]
    fn end_turn(&mut self, shared: &Shared, node: Word, finished: bool) {
        self.agenda.end_turn(node, finished);
        if !self.frame.workspace.homeward.is_empty() {
            self.deliver_own(shared, |frame| &mut frame.workspace.homeward);
        }
    }

    /// Delivers one of the buffers of messages to the node whose turn it is.
    fn deliver_own(
        &mut self,
        shared: &Shared,
        buffer: fn(&mut Frame) -> &mut crate::store::WordBuffer,
    ) {
        let mut messages = std::mem::take(buffer(&mut self.frame));
        // SAFETY: the worker holds that node's partition, and a pause in the turn marks its messages.
        unsafe { shared.code.deliver(&mut self.frame, messages.words()) };
        messages.clear();
        *buffer(&mut self.frame) = messages;
    }

    /// Takes part in a collection.
    #[cold]
    fn pause(&mut self, shared: &Shared, crew: &Crew<Share>) {
        let (store, workspace) = (&shared.store, &self.frame.workspace);
        // SAFETY: the crew runs these in order while all active workers are here, between firings,
        // and the idle ones have no messages. Each catches up with the heap before it allocates.
        unsafe {
            crew.pause(
                || *shared.roots.lock() = Arc::new(store.begin_collection()),
                || {
                    let outboxes =
                        workspace.addressed.iter().map(|partition| &workspace.outboxes[*partition]);
                    outboxes
                        .chain([&workspace.homeward])
                        .for_each(|buffer| store.mark_messages(buffer.words()));
                    let roots = Arc::clone(&shared.roots.lock());
                    store.mark_shares(&roots, &shared.partitions);
                },
                || {
                    shared.fresh_survivors.set(store.finish_collection().nodes as u64);
                    shared.collections.take(1);
                },
            );
        }
        self.catch_up_with_heap(shared);
    }

    /// After a stop, takes what all workers left, delivers what was in flight, and places the axioms
    /// of the nodes that have had no turn. Returns another ending if that finds one.
    pub(super) fn take_over(&mut self, shared: &Shared, shares: Vec<Share>) -> Option<Ending> {
        self.prepare(shared);
        shares.into_iter().for_each(|share| self.adopt(shared, share));
        self.exchange(shared);
        for node in self.agenda.waiting(&self.frame.workspace).concat() {
            // SAFETY: as in `fire`.
            if unsafe { shared.code.fire(&mut self.frame, node, shared.groups.setup()) }
                == Status::Fault
            {
                self.note_fault(shared);
                break;
            }
            self.deliver_own(shared, |frame| &mut frame.workspace.homeward);
        }
        self.exchange(shared);
        shared.ending.lock().take()
    }

    pub(super) fn add_to(&self, tally: &mut Tally) {
        tally.firings += self.firings;
        tally.handovers += self.holding.handovers;
        tally.rule_firings.resize(self.frame.rule_firings.len(), 0);
        tally
            .rule_firings
            .iter_mut()
            .zip(self.frame.rule_firings.iter())
            .for_each(|(total, own)| *total += own);
    }
}

impl Shared {
    /// Stops the run. An error outranks a limit, and otherwise the first reason stands.
    fn end(&self, ending: Ending) {
        let rank = |ending: &Ending| match ending {
            Ending::Failed(_) => 2,
            Ending::Torn(_) => 1,
            _ => 0,
        };
        let failed = matches!(ending, Ending::Failed(_));
        let mut first = self.ending.lock();
        if first.as_ref().is_none_or(|first| rank(&ending) > rank(first)) {
            *first = Some(ending);
        }
        if failed { self.signal.abort() } else { self.signal.stop() }
    }
}
