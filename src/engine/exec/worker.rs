//! A worker's loop: stints of work, polls and rests.

use super::precedence::SetAside;
use super::spanning::SearchState;
use super::turns::TURN_FIRINGS;
use crate::engine::EngineContext;
use crate::engine::jit::Frame;
use crate::engine::sched::{ConflictStats, Holding, Offer, POLL_WORK, Perturber, Share};
use crate::engine::store::shared::Entry;
use crate::engine::work::Agenda;
use crate::run::{Ending, Load, Tally, Traffic};
use crate::sync::{ClaimMode, Crew, Next, relax};
use crate::value::{Fault, Word};

use std::time::{Duration, Instant};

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
    pub(super) search_state: SearchState,
    /// Whether the searches of the fact that is being tried have been made from the first, and none has fired.
    pub is_trigger_new: bool,
    pub(super) set_aside: Option<Box<SetAside>>,
    pub conflict_stats: ConflictStats,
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
    compactions_seen: u64,
    pub firings: u64,
    /// The firings and conflicts that the sampler knows of.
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
            search_state: SearchState::default(),
            is_trigger_new: false,
            set_aside: None,
            conflict_stats: ConflictStats::default(),
            perturber: perturber.map(Box::new),
            turn_firings: TURN_FIRINGS,
            is_alone: true,
            compactions_seen: 0,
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
    pub fn prepare(&mut self, context: &EngineContext) {
        self.frame.limit_stack(context.recursion_bytes);
        self.catch_up(context);
    }

    pub fn catch_up(&mut self, context: &EngineContext) {
        if std::mem::replace(&mut self.collections_seen, context.collections.get())
            != self.collections_seen
        {
            self.frame.workspace.after_collection();
            self.frame.workspace.fresh_survivors = context.fresh_survivors.get() as usize;
        }
        if std::mem::replace(&mut self.compactions_seen, context.compactions.get())
            != self.compactions_seen
        {
            self.frame.workspace.committer.catch_up();
        }
    }

    pub fn choose_claim_mode(&mut self, context: &EngineContext, is_alone: bool) {
        self.count_firings_alone();
        self.is_alone = is_alone;
        let claim_mode = if is_alone { ClaimMode::Alone } else { context.contention.claim_mode() };
        self.frame.workspace.committer.set_claim_mode(claim_mode, true);
    }

    fn count_firings_alone(&mut self) {
        let before = std::mem::replace(&mut self.firings_at_count, self.firings);
        if self.is_alone {
            self.traffic.firings_alone += self.firings - before;
        }
    }

    pub fn work(&mut self, context: &EngineContext, crew: &Crew<Offer>, is_first: bool) {
        let _guard = AbortOnPanic;
        let mut next =
            if is_first { Next::Work(Offer::Share(Share::default())) } else { crew.join() };
        loop {
            let start = Instant::now();
            match next {
                Next::Work(Offer::ParallelLoop(job)) => self.help(context, &job),
                Next::Work(offer) => {
                    self.prepare(context);
                    self.choose_claim_mode(context, crew.is_alone());
                    self.adopt(context, offer.into_share(self.number).unwrap_or_default());
                    let result = self.stint(context, crew);
                    self.end_stint(context, result);
                    let since = self.holding.last_handover.map_or(start, |last| last.max(start));
                    context.learn_from_stint(since.elapsed());
                }

                Next::Last => match self.find_last_work(context, crew) {
                    Ok(false) => {
                        self.wait_for_helpers(context, crew);
                        self.end_stint(context, Ok(()));
                        self.busy += start.elapsed();
                        return crew.finish();
                    }
                    found => {
                        let result = found.and_then(|_| self.stint(context, crew));
                        self.end_stint(context, result);
                    }
                },
                Next::Pause => {
                    self.pause(context, crew, |_| {});
                    self.end_stint(context, Ok(()));
                }
                Next::Done => return,
            }
            self.busy += start.elapsed();
            next = crew.rest();
        }
    }

    /// With all others idle, takes the work that they gave back, or else fires a quiet rule.
    fn find_last_work(
        &mut self,
        context: &EngineContext,
        crew: &Crew<Offer>,
    ) -> Result<bool, Stop> {
        self.prepare(context);
        self.choose_claim_mode(context, true);
        self.take_returned_work(context);
        let has_work = self.has_spanning_work() || self.fire_quiet(context, crew)?;
        self.choose_claim_mode(context, self.is_alone);
        Ok(has_work)
    }

    /// Those who helped with a parallel loop may not be idle yet, and may be waiting in a pause.
    fn wait_for_helpers(&mut self, context: &EngineContext, crew: &Crew<Offer>) {
        let mut tries = 0;
        while !crew.is_alone() {
            if context.signal.is_pausing() {
                self.pause(context, crew, |_| {});
            }
            relax(&mut tries);
        }
    }

    /// Works until there is nothing left to do and every partition has been let go.
    fn stint(&mut self, context: &EngineContext, crew: &Crew<Offer>) -> Result<(), Stop> {
        if self.perturber.is_some() {
            return self.perturbed_stint(context, crew);
        }
        let takes_plain_turns =
            context.priority_table.is_none() && context.store.layout.guard.is_none();
        loop {
            self.poll(context, crew)?;
            let spans = self.has_spanning_work();
            if !spans
                && self.agenda.len(&self.frame.workspace) == 0
                && self.release_everything(context)
            {
                return Ok(());
            }
            while let Some(node) = self.agenda.next(&mut self.frame.workspace) {
                if takes_plain_turns {
                    self.take_turns(context, crew, node)?;
                } else {
                    self.turn(context, crew, node)?;
                }
                if self.work_since_poll >= context.settings.tuning.poll_work
                    || self.ticks_seen != context.signal.ticks()
                {
                    break;
                }
            }
            if self.has_spanning_work() && !self.frame.workspace.committer.transaction.is_open() {
                self.span(context)
                    .or_else(|attempt_error| self.recover(context, crew, attempt_error))?;
            }
        }
    }

    /// An idle worker keeps nothing that a pause would have to see.
    fn end_stint(&mut self, context: &EngineContext, result: Result<(), Stop>) {
        if result.is_err() {
            context.signal.stop();
        }
        context.steps.give_back(std::mem::take(&mut self.steps_in_hand));
        while self.holds_parcels_back() {
            self.release_parcel(context);
        }
        self.return_spanning_work(context);
        self.count_firings_alone();
        self.mail_everything(context, false);
        self.post(context);
        self.hand_in(context);
        self.publish(context);
    }

    #[inline(never)]
    pub fn poll(&mut self, context: &EngineContext, crew: &Crew<Offer>) -> Result<(), Stop> {
        self.hand_in(context);
        let work = std::mem::take(&mut self.work_since_poll);
        let has_ticked =
            std::mem::replace(&mut self.ticks_seen, context.signal.ticks()) != self.ticks_seen;
        if !self.is_alone && crew.is_alone() {
            self.choose_claim_mode(context, true);
        } else if has_ticked && !self.is_alone && context.contention.wants_bias() {
            context.signal.pause();
        }
        if has_ticked {
            self.publish(context);
            if context.sampler.is_due() {
                context.signal.pause();
            }
        }
        self.heed_signal(context, crew)?;
        self.choose_way_of_sending(context);
        self.exchange_at_pace(context, work);
        self.heed_halt(context)?;
        if self.frame.workspace.committer.transaction.is_open() {
            self.heed_signal(context, crew)?;
        }
        self.take_returned_work(context);
        self.work_since_relief += work;
        let backlog = self.frame.workspace.newborn.len() + self.spanning_queue().arrivals.len();
        if self.work_since_relief >= RELIEF_WORK.max(backlog as u64) {
            self.work_since_relief = 0;
            self.agenda.relieve(&mut self.frame.workspace);
            self.yield_to_others();
        } else {
            self.sink();
        }
        if crew.is_hungry() && !self.holds_parcels_back() {
            self.share_work(context, crew);
        }
        Ok(())
    }

    pub(super) fn heed_signal(
        &mut self,
        context: &EngineContext,
        crew: &Crew<Offer>,
    ) -> Result<(), Stop> {
        if self.frame.workspace.overflowed {
            context.end(Ending::overflow());
        }
        if context.signal.is_pausing() {
            self.pause(context, crew, |_| {});
        }
        if context.signal.is_stopping() { Err(Stop) } else { Ok(()) }
    }

    #[inline]
    pub(super) fn steps_in_hand(&mut self, context: &EngineContext) -> u64 {
        if self.steps_in_hand == 0 {
            self.steps_in_hand = context.steps.draw(STEP_BATCH);
        }
        self.steps_in_hand
    }

    #[inline]
    pub(super) fn count(&mut self, fired: u64) {
        self.steps_in_hand = self.steps_in_hand.saturating_sub(fired);
        self.firings += fired;
    }

    pub(super) fn note_fault(&mut self, context: &EngineContext) {
        context.end_at(self.take_fault(context));
    }

    /// What the fault with which the code has returned makes of the run, unless it has merely been stopped.
    pub fn take_fault(&mut self, context: &EngineContext) -> Option<Ending> {
        // SAFETY: the code has just returned with a fault.
        let rule_fault = unsafe { self.frame.take_rule_fault() };
        let committer = &mut self.frame.workspace.committer;
        let is_fatal = rule_fault.is_torn || rule_fault.failure.fault != Fault::Interrupted;
        committer.transaction.entries.extend(
            rule_fault
                .failure
                .rule
                .filter(|_| is_fatal && committer.journal.is_some())
                .map(Entry::Breakdown),
        );
        // The matches of a new fact that did fire may have deferred their products.
        self.deliver_own(context, |frame| &mut frame.workspace.deferred);
        match (&rule_fault.failure.fault, rule_fault.failure.rule) {
            (Fault::Interrupted, Some(rule)) if rule_fault.is_torn => Some(Ending::Torn(rule)),
            (Fault::Interrupted, _) => None,
            _ => Some(Ending::Failed(rule_fault.failure)),
        }
    }

    /// Delivers one of the buffers of messages, which are for partitions that the worker holds.
    pub fn deliver_own(
        &mut self,
        context: &EngineContext,
        buffer: fn(&mut Frame) -> &mut crate::engine::work::WordBuffer,
    ) {
        let mut messages = std::mem::take(buffer(&mut self.frame));
        self.deliver(context, messages.words());
        messages.clear();
        *buffer(&mut self.frame) = messages;
    }

    /// The messages are for partitions that the worker holds.
    pub fn deliver(&mut self, context: &EngineContext, messages: &[Word]) {
        // SAFETY: see above; each collection marks the messages that outlast it.
        unsafe { context.code.deliver(&mut self.frame, messages) };
        self.commit_delivered();
    }

    /// Delivers the deferred messages for partitions that the worker holds, and addresses the others.
    pub fn dispatch_deferred(&mut self, context: &EngineContext) {
        self.frame.workspace.address_deferred();
        self.deliver_own(context, |frame| &mut frame.workspace.deferred);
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
    pub fn take_over(&mut self, context: &EngineContext, shares: Vec<Share>) -> Option<Ending> {
        self.prepare(context);
        self.choose_claim_mode(context, true);
        shares.into_iter().for_each(|share| self.adopt(context, share));
        self.claim_everything(context);
        self.exchange(context);
        if self.set_up_waiting_nodes(context).map_err(|fault| context.end_at(fault)).is_ok() {
            self.exchange(context);
        }
        context.ending.lock().take()
    }

    pub fn add_to(&self, tally: &mut Tally) {
        tally.firings += self.firings;
        tally.conflicts += self.conflict_stats.conflicts;
        tally.handovers += self.holding.handovers;
        tally.traffic += self.traffic;
        tally.traffic.shared_writes += self.frame.workspace.committer.atomic_claims;
        tally.loads.push(Load {
            firings: self.firings,
            conflicts: self.conflict_stats.conflicts,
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

impl EngineContext {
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
