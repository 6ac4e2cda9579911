//! A worker's loop: stints of work, polls and rests.

use super::precedence::SetAside;
use super::spanning::Pursuit;
use super::turns::TURN_FIRINGS;
use crate::engine::Shared;
use crate::engine::jit::Frame;
use crate::engine::sched::{Friction, Holding, Offer, Perturber, Share};
use crate::engine::store::shared::Entry;
use crate::engine::work::Agenda;
use crate::run::{Ending, Load, Tally, Traffic};
use crate::sync::{Company, Crew, Next, relax};
use crate::value::{Fault, Word};

use std::time::{Duration, Instant};

/// The firings and turns between two exchanges of mail.
pub const POLL_WORK: u64 = 2048;
/// The work between two chances for the nodes that have waited longest.
pub const RELIEF_WORK: u64 = 1 << 18;
/// The steps that a worker draws from the run's allowance at a time.
const STEP_BATCH: u64 = 1 << 20;

/// The run is to end.
pub struct Stop;

/// Aligned so that no two share a cache line.
#[repr(align(128))]
pub struct Worker {
    pub number: usize,
    pub frame: Box<Frame>,
    pub agenda: Agenda,
    pub holding: Holding,
    pub(super) pursuit: Pursuit,
    /// Whether the searches of the fact that is being tried have been made from the first, and none has fired.
    pub is_trigger_new: bool,
    pub(super) set_aside: Option<Box<SetAside>>,
    pub friction: Friction,
    pub perturber: Option<Box<Perturber>>,
    /// A node that has fired this often in one turn lets the others have theirs.
    pub turn_firings: u64,
    /// Whether all other workers are idle, and stay so until this one makes an offer.
    pub is_alone: bool,
    pub steps_in_hand: u64,
    pub work_since_poll: u64,
    work_since_relief: u64,
    pub ticks_seen: u32,
    collections_seen: u64,
    upkeeps_seen: u64,
    pub firings: u64,
    /// The firings and conflicts that the survey knows of.
    pub(super) published: (u64, u64),
    pub busy: Duration,
    pub traffic: Traffic,
    /// Its firings when it last counted those that it made alone.
    firings_at_count: u64,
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
    pub fn new(number: usize, frame: Frame, perturber: Option<Perturber>) -> Self {
        Self {
            number,
            frame: Box::new(frame),
            agenda: Agenda::default(),
            holding: Holding::default(),
            pursuit: Pursuit::default(),
            is_trigger_new: false,
            set_aside: None,
            friction: Friction::default(),
            perturber: perturber.map(Box::new),
            turn_firings: TURN_FIRINGS,
            is_alone: true,
            upkeeps_seen: 0,
            steps_in_hand: 0,
            work_since_poll: 0,
            work_since_relief: 0,
            ticks_seen: 0,
            collections_seen: 0,
            firings: 0,
            published: (0, 0),
            busy: Duration::ZERO,
            traffic: Traffic::default(),
            firings_at_count: 0,
        }
    }

    /// Readies the worker for the current thread, and for the store as it now is.
    pub fn prepare(&mut self, shared: &Shared) {
        self.frame.limit_stack(shared.recursion_bytes);
        self.catch_up(shared);
    }

    pub fn catch_up(&mut self, shared: &Shared) {
        if std::mem::replace(&mut self.collections_seen, shared.collections.get())
            != self.collections_seen
        {
            self.frame.workspace.after_collection();
            self.frame.workspace.fresh_survivors = shared.fresh_survivors.get() as usize;
        }
        if std::mem::replace(&mut self.upkeeps_seen, shared.upkeeps.get()) != self.upkeeps_seen {
            self.frame.workspace.committer.catch_up();
        }
    }

    pub fn keep_company(&mut self, shared: &Shared, is_alone: bool) {
        self.count_firings_alone();
        self.is_alone = is_alone;
        let company = if is_alone { Company::Alone } else { shared.contention.company() };
        self.frame.workspace.committer.set_company(company, true);
    }

    fn count_firings_alone(&mut self) {
        let before = std::mem::replace(&mut self.firings_at_count, self.firings);
        if self.is_alone {
            self.traffic.firings_alone += self.firings - before;
        }
    }

    pub fn work(&mut self, shared: &Shared, crew: &Crew<Offer>, is_first: bool) {
        let _guard = AbortOnPanic;
        let mut next =
            if is_first { Next::Work(Offer::Share(Share::default())) } else { crew.join() };
        loop {
            let start = Instant::now();
            match next {
                Next::Work(Offer::Sweep(job)) => self.help(shared, &job),
                Next::Work(offer) => {
                    self.prepare(shared);
                    self.keep_company(shared, crew.is_alone());
                    self.adopt(shared, offer.into_share(self.number).unwrap_or_default());
                    let result = self.stint(shared, crew);
                    self.end_stint(shared, result);
                    let since = self.holding.last_handover.map_or(start, |last| last.max(start));
                    shared.learn_from_stint(since.elapsed());
                }

                Next::Last => match self.find_last_work(shared, crew) {
                    Ok(false) => {
                        self.wait_for_helpers(shared, crew);
                        self.end_stint(shared, Ok(()));
                        self.busy += start.elapsed();
                        return crew.finish();
                    }
                    found => {
                        let result = found.and_then(|_| self.stint(shared, crew));
                        self.end_stint(shared, result);
                    }
                },
                Next::Pause => {
                    self.pause(shared, crew, |_| {});
                    self.end_stint(shared, Ok(()));
                }
                Next::Done => return,
            }
            self.busy += start.elapsed();
            next = crew.rest();
        }
    }

    /// With all others idle, takes the work that they gave back, or else fires a quiet rule.
    fn find_last_work(&mut self, shared: &Shared, crew: &Crew<Offer>) -> Result<bool, Stop> {
        self.prepare(shared);
        self.keep_company(shared, true);
        self.take_returned_work(shared);
        let has_work = self.has_spanning_work() || self.fire_quiet(shared, crew)?;
        self.keep_company(shared, self.is_alone);
        Ok(has_work)
    }

    /// Those who helped with a sweep may not be idle yet, and may be waiting in a pause.
    fn wait_for_helpers(&mut self, shared: &Shared, crew: &Crew<Offer>) {
        let mut tries = 0;
        while !crew.is_alone() {
            if shared.signal.is_pausing() {
                self.pause(shared, crew, |_| {});
            }
            relax(&mut tries);
        }
    }

    /// Works until there is nothing left to do and every partition has been let go.
    fn stint(&mut self, shared: &Shared, crew: &Crew<Offer>) -> Result<(), Stop> {
        if self.perturber.is_some() {
            return self.perturbed_stint(shared, crew);
        }
        let takes_plain_turns = shared.board.is_none()
            && shared.store.layout.guard.is_none()
            && !shared.settings.restless;
        loop {
            self.poll(shared, crew)?;
            let spans = self.has_spanning_work();
            if !spans
                && self.agenda.len(&self.frame.workspace) == 0
                && self.release_everything(shared)
            {
                return Ok(());
            }
            while let Some(node) = self.agenda.next(&mut self.frame.workspace) {
                if takes_plain_turns {
                    self.take_turns(shared, crew, node)?;
                } else {
                    self.turn(shared, crew, node)?;
                }
                if self.work_since_poll >= POLL_WORK
                    || self.ticks_seen != shared.signal.ticks()
                    || shared.settings.restless
                {
                    break;
                }
            }
            if self.has_spanning_work() && !self.frame.workspace.committer.transaction.is_open() {
                self.span(shared).or_else(|setback| self.recover(shared, crew, setback))?;
            }
        }
    }

    /// An idle worker keeps nothing that a pause would have to see.
    fn end_stint(&mut self, shared: &Shared, result: Result<(), Stop>) {
        if result.is_err() {
            shared.signal.stop();
        }
        shared.steps.give_back(std::mem::take(&mut self.steps_in_hand));
        while self.holds_parcels_back() {
            self.release_parcel(shared);
        }
        self.return_spanning_work(shared);
        self.count_firings_alone();
        self.mail_everything(shared, false);
        self.post(shared);
        self.hand_in(shared);
        self.publish(shared);
    }

    #[inline(never)]
    pub fn poll(&mut self, shared: &Shared, crew: &Crew<Offer>) -> Result<(), Stop> {
        self.hand_in(shared);
        let work = std::mem::take(&mut self.work_since_poll);
        let has_ticked =
            std::mem::replace(&mut self.ticks_seen, shared.signal.ticks()) != self.ticks_seen;
        if !self.is_alone && crew.is_alone() {
            self.keep_company(shared, true);
        } else if has_ticked && !self.is_alone && shared.contention.wants_bias() {
            shared.signal.pause();
        }
        if has_ticked {
            self.publish(shared);
            if shared.survey.is_due() {
                shared.signal.pause();
            }
        }
        self.heed_signal(shared, crew)?;
        self.choose_way_of_sending(shared);
        self.exchange_at_pace(shared, work);
        self.heed_halt(shared)?;
        if self.frame.workspace.committer.transaction.is_open() {
            self.heed_signal(shared, crew)?;
        }
        self.take_returned_work(shared);
        self.work_since_relief += work;
        let backlog = self.frame.workspace.newborn.len() + self.stock().arrivals.len();
        if self.work_since_relief >= RELIEF_WORK.max(backlog as u64) {
            self.work_since_relief = 0;
            self.agenda.relieve(&mut self.frame.workspace);
            self.yield_to_others();
        } else {
            self.sink();
        }
        if crew.is_hungry() && !self.holds_parcels_back() {
            self.share_work(shared, crew);
        }
        Ok(())
    }

    pub(super) fn heed_signal(&mut self, shared: &Shared, crew: &Crew<Offer>) -> Result<(), Stop> {
        if self.frame.workspace.overflowed {
            shared.end(Ending::overflow());
        }
        if shared.signal.is_pausing() {
            self.pause(shared, crew, |_| {});
        }
        if shared.signal.is_stopping() { Err(Stop) } else { Ok(()) }
    }

    #[inline]
    pub(super) fn steps_in_hand(&mut self, shared: &Shared) -> u64 {
        if self.steps_in_hand == 0 {
            self.steps_in_hand = shared.steps.draw(STEP_BATCH);
        }
        self.steps_in_hand
    }

    #[inline]
    pub(super) fn count(&mut self, fired: u64) {
        self.steps_in_hand = self.steps_in_hand.saturating_sub(fired);
        self.firings += fired;
    }

    pub(super) fn note_fault(&mut self, shared: &Shared) {
        shared.end_at(self.take_fault(shared));
    }

    /// What the fault with which the code has returned makes of the run, unless it has merely been stopped.
    pub fn take_fault(&mut self, shared: &Shared) -> Option<Ending> {
        // SAFETY: the code has just returned with a fault.
        let mishap = unsafe { self.frame.take_mishap() };
        let committer = &mut self.frame.workspace.committer;
        let is_fatal = mishap.is_torn || mishap.failure.fault != Fault::Interrupted;
        committer.transaction.entries.extend(
            mishap
                .failure
                .rule
                .filter(|_| is_fatal && committer.journal.is_some())
                .map(Entry::Breakdown),
        );
        // The matches of a new fact that did fire may have deferred their products.
        self.deliver_own(shared, |frame| &mut frame.workspace.deferred);
        match (&mishap.failure.fault, mishap.failure.rule) {
            (Fault::Interrupted, Some(rule)) if mishap.is_torn => Some(Ending::Torn(rule)),
            (Fault::Interrupted, _) => None,
            _ => Some(Ending::Failed(mishap.failure)),
        }
    }

    /// Delivers one of the buffers of messages, which are for partitions that the worker holds.
    pub fn deliver_own(
        &mut self,
        shared: &Shared,
        buffer: fn(&mut Frame) -> &mut crate::engine::work::WordBuffer,
    ) {
        let mut messages = std::mem::take(buffer(&mut self.frame));
        self.deliver(shared, messages.words());
        messages.clear();
        *buffer(&mut self.frame) = messages;
    }

    /// The messages are for partitions that the worker holds.
    pub fn deliver(&mut self, shared: &Shared, messages: &[Word]) {
        // SAFETY: see above; each collection marks the messages that outlast it.
        unsafe { shared.code.deliver(&mut self.frame, messages) };
        self.commit_delivered();
    }

    /// Delivers the deferred messages for partitions that the worker holds, and addresses the others.
    pub fn dispatch_deferred(&mut self, shared: &Shared) {
        self.frame.workspace.address_deferred();
        self.deliver_own(shared, |frame| &mut frame.workspace.deferred);
    }

    /// Commits what cannot conflict. If that must wait for a pause, the next thing is a poll.
    pub fn commit_delivered(&mut self) {
        let transaction = &self.frame.workspace.committer.transaction;
        // SAFETY: generated code filled the transaction, and each pause starts by committing it.
        if (transaction.is_open() || !transaction.entries.is_empty())
            && unsafe { self.frame.workspace.commit_or_pause() }
        {
            self.work_since_poll += POLL_WORK;
        }
    }

    /// After a stop, takes what all workers left, delivers what was in flight, and places the axioms
    /// of the nodes that have had no turn. Returns another ending if that finds one.
    pub fn take_over(&mut self, shared: &Shared, shares: Vec<Share>) -> Option<Ending> {
        self.prepare(shared);
        self.keep_company(shared, true);
        shares.into_iter().for_each(|share| self.adopt(shared, share));
        self.claim_everything(shared);
        self.exchange(shared);
        if self.set_up_waiting_nodes(shared).map_err(|fault| shared.end_at(fault)).is_ok() {
            self.exchange(shared);
        }
        shared.ending.lock().take()
    }

    pub fn add_to(&self, tally: &mut Tally) {
        tally.firings += self.firings;
        tally.conflicts += self.friction.conflicts;
        tally.handovers += self.holding.handovers;
        tally.traffic += self.traffic;
        tally.traffic.shared_writes += self.frame.workspace.committer.claims_in_company;
        tally.loads.push(Load {
            firings: self.firings,
            conflicts: self.friction.conflicts,
            busy: self.busy,
        });
        tally.rule_firings.resize(self.frame.rule_firings.len(), 0);
        tally
            .rule_firings
            .iter_mut()
            .zip(self.frame.rule_firings.iter())
            .for_each(|(total, own)| *total += own);
    }
}

impl Shared {
    /// Follows a fault, which makes no ending if the code has merely been stopped.
    pub fn end_at(&self, fault: Option<Ending>) -> Stop {
        fault.into_iter().for_each(|ending| self.end(ending));
        Stop
    }

    /// Stops the run. An error outranks a limit, and otherwise the first reason stands.
    pub fn end(&self, ending: Ending) {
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
