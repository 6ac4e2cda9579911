//! Tries spanning rules on the facts that arrive at a worker.
//!
//! The fact in hand goes first, and then the youngest arrival, so a chain of firings runs on facts
//! that are in the cache. At each poll the chain sinks below what it has left behind, and now and
//! then to the bottom, so that nothing piles up or starves.

use super::attempts::Attempt;
use super::worker::Worker;
use crate::engine::EngineContext;
use crate::engine::jit::Status;
use crate::engine::store::layout::Notice;
use crate::engine::store::shared::{Arrival, Entry, SpanningQueue, Verdict};
use crate::plan::AfterMatch;
use crate::run::Ending;
use crate::sync::Row;
use crate::value::{Random, Word};

/// A chain may go on from any of its last few arrivals. If it has left a pile behind, all those sink.
const CHAIN_WIDTH: usize = 16;
const PILE: usize = 4 * CHAIN_WIDTH;

#[derive(Clone, Copy)]
pub enum SearchTask {
    Arrival(Arrival),
    Look(usize),
}

impl SearchTask {
    #[inline]
    pub fn arrival(&self) -> Option<&Arrival> {
        if let Self::Arrival(arrival) = self { Some(arrival) } else { None }
    }
}

/// What a worker is in the middle of.
#[derive(Default)]
pub struct SearchState {
    search_task: Option<SearchTask>,
    /// The row from which its search goes on, or zero; and the reindexings before that was found.
    place: u64,
    reindexings: u64,
    /// Whether that search has fired and left its trigger where it was.
    is_looping: bool,
    /// The fewest arrivals that there have been since the last poll.
    low_water: usize,
    /// The least of that since everything else was last let through.
    lowest_water: usize,
}

/// Why an attempt that may have had a match did not fire.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AttemptError {
    Refused(Verdict),
    /// It may have come from facts that never were together, so the attempt is repeated alone.
    Fault,
    /// A node must first have its turn, since an earlier local rule may want a fact.
    Waiting,
    /// The run is to end.
    Stop,
}

impl Worker {
    #[inline]
    pub fn spanning_queue(&mut self) -> &mut SpanningQueue {
        &mut self.frame.workspace.committer.spanning_queue
    }

    pub fn is_searching(&self) -> bool {
        self.search_state.search_task.is_some()
    }

    pub fn has_spanning_work(&self) -> bool {
        let SpanningQueue { hand, arrivals, unstamped, looks, .. } =
            &self.frame.workspace.committer.spanning_queue;
        hand.predicate().is_some()
            || self.is_searching()
            || !(arrivals.is_empty() && unstamped.is_empty() && looks.is_empty())
    }

    /// Fires spanning rules until a poll is due, there is nothing to try, or something is in the way.
    #[inline]
    pub(super) fn span(&mut self, context: &EngineContext) -> Result<(), AttemptError> {
        if context.attempts.has_rivals {
            self.steps::<true>(context)
        } else {
            self.steps::<false>(context)
        }
    }

    /// Here and below, `RIVALS` may be false if no search has any, which saves looking.
    #[inline(never)]
    fn steps<const RIVALS: bool>(&mut self, context: &EngineContext) -> Result<(), AttemptError> {
        let limit = self.work_since_poll + context.settings.tuning.poll_work;
        while self.step::<RIVALS>(context)?
            && self.work_since_poll < limit
            && !context.signal.is_raised()
            && self.ticks_seen == context.signal.ticks()
        {}
        Ok(())
    }

    /// Tries one fact or look, as far as its next firing. Returns whether there was one to try.
    #[inline(always)]
    pub fn step<const RIVALS: bool>(
        &mut self,
        context: &EngineContext,
    ) -> Result<bool, AttemptError> {
        if let Some(predicate) = self.spanning_queue().hand.predicate() {
            self.try_hand::<RIVALS>(context, predicate)?;
            return Ok(true);
        }
        let is_next = self.search_state.search_task.is_none();
        let arrival = match &self.search_state.search_task {
            Some(SearchTask::Arrival(arrival)) => *arrival,
            &Some(SearchTask::Look(rule)) => return self.try_look(context, rule).map(|()| true),
            None => match self.next_arrival() {
                Some(arrival) => arrival,
                None => {
                    let Some(rule) = self.spanning_queue().looks.pop_front() else {
                        return Ok(false);
                    };
                    return self.try_look(context, rule).map(|()| true);
                }
            },
        };
        if RIVALS {
            self.is_trigger_new = is_next && arrival.searched == 0;
        }
        self.try_arrival::<RIVALS>(context, arrival).map(|()| true)
    }

    /// Gets ready for a new search, whether or not there is one.
    #[inline(always)]
    fn next_arrival(&mut self) -> Option<Arrival> {
        let spanning_queue = &mut self.frame.workspace.committer.spanning_queue;
        let arrival = loop {
            match spanning_queue.arrivals.pop() {
                Some(arrival) if arrival.observe().is_some() => break Some(arrival),
                Some(_) => {}
                None if spanning_queue.unstamped.is_empty() => break None,
                None => spanning_queue.stamp(),
            }
        };
        self.search_state.low_water =
            self.search_state.low_water.min(spanning_queue.arrivals.len());
        self.start_afresh();
        self.frame.workspace.committer.prepare_to_search();
        arrival
    }

    #[inline(always)]
    pub fn try_hand<const RIVALS: bool>(
        &mut self,
        context: &EngineContext,
        predicate: usize,
    ) -> Result<(), AttemptError> {
        let row = self.spanning_queue().hand.address();
        if RIVALS {
            self.is_trigger_new = true;
        }
        let (attempts, mut position) = (&context.attempts.on_arrival[predicate], 0);
        loop {
            // SAFETY: the hand has the form of a row, and a pause stores it.
            position = self.screened(context, predicate, unsafe { Row::at(row) }, position);
            let Some(attempt) = attempts.get(position as usize) else { break };
            self.frame.place = 0;
            if self.attempt::<RIVALS>(context, attempt, [row, 0])? {
                return Ok(());
            }
            position += 1;
        }
        // Another worker may just have stored a partner, and missed this fact.
        let committer = &mut self.frame.workspace.committer;
        // SAFETY: a pause stores the hand before it collects.
        unsafe { committer.store_hand(!committer.is_alone()) };
        Ok(())
    }

    /// The first search from this one on that is worth trying on the fact in a row, which has just been seen there.
    #[inline(always)]
    pub(super) fn screened(
        &mut self,
        context: &EngineContext,
        predicate: usize,
        row: Row,
        from: u32,
    ) -> u32 {
        let Some(screen) = &context.attempts.screens[predicate] else { return from };
        // SAFETY: see above.
        unsafe { screen.next(row, from, self.spanning_queue().claimant) }
    }

    /// The arrival is written back only if it is to be tried again, which keeps it in registers.
    #[inline(always)]
    fn try_arrival<const RIVALS: bool>(
        &mut self,
        context: &EngineContext,
        mut arrival: Arrival,
    ) -> Result<(), AttemptError> {
        let attempts = &context.attempts.on_arrival[arrival.predicate as usize];
        let attempts = &attempts[..attempts.len().min(arrival.end as usize)];
        self.search_state.search_task = None;
        while let Some(word) = arrival.observe() {
            let next =
                self.screened(context, arrival.predicate as usize, arrival.row, arrival.searched);
            let Some(attempt) = attempts.get(next as usize) else { break };
            if std::mem::replace(&mut arrival.searched, next) != next {
                self.start_afresh();
            }
            let result = self.resume::<RIVALS>(context, attempt, [arrival.row.address(), word]);
            let is_left = match result {
                Err(_) => true,
                Ok(true) if attempt.after_match != AfterMatch::Exhaust => {
                    self.search_state.is_looping = true;
                    arrival.observe().is_some()
                }
                Ok(has_fired) => {
                    arrival.searched += 1;
                    self.start_afresh();
                    if !has_fired {
                        continue;
                    }
                    (arrival.searched as usize) < attempts.len()
                }
            };
            if is_left {
                self.search_state.search_task = Some(SearchTask::Arrival(arrival));
            }
            return result.map(drop);
        }
        Ok(())
    }

    #[inline(never)]
    fn try_look(&mut self, context: &EngineContext, rule: usize) -> Result<(), AttemptError> {
        (self.search_state.search_task, self.is_trigger_new) =
            (Some(SearchTask::Look(rule)), false);
        let attempt = context.attempts.look(rule).expect("the rule has a look");
        if !self.resume::<true>(context, attempt, [0; 2])? {
            self.search_state.search_task = None;
        }
        Ok(())
    }

    /// Goes on with a search from its last match. A fact that would match further back has arrived since.
    #[inline(always)]
    pub fn resume<const RIVALS: bool>(
        &mut self,
        context: &EngineContext,
        attempt: &Attempt,
        trigger: [Word; 2],
    ) -> Result<bool, AttemptError> {
        let reindexings = self.spanning_queue().reindexings;
        let is_stale =
            std::mem::replace(&mut self.search_state.reindexings, reindexings) != reindexings;
        self.frame.place = if is_stale { 0 } else { self.search_state.place };
        let result = self.attempt::<RIVALS>(context, attempt, trigger);
        self.search_state.place = self.frame.place;
        result
    }

    /// Takes the place in the frame for that of the search in hand.
    pub fn keep_place(&mut self) {
        (self.search_state.place, self.search_state.reindexings) =
            (self.frame.place, self.spanning_queue().reindexings);
    }

    /// Returns whether the rule fired.
    #[inline(always)]
    pub(super) fn attempt<const RIVALS: bool>(
        &mut self,
        context: &EngineContext,
        attempt: &Attempt,
        trigger: [Word; 2],
    ) -> Result<bool, AttemptError> {
        if RIVALS && let Some(rivals) = attempt.rivals {
            return self.attempt_youngest(context, attempt, rivals, trigger);
        }
        if RIVALS && attempt.yields && (attempt.always_yields || !self.is_trigger_new) {
            let before = (self.frame.place, self.frame.random.clone());
            let status = self.search(context, attempt, trigger);
            if status == Status::Matched && self.may_have_rival(context, attempt, trigger[0]) {
                return self.commit_or_yield(context, attempt, trigger[0], before);
            }
            return self.conclude_attempt(context, attempt, status, before.1);
        }
        self.attempt_as_is(context, attempt, trigger)
    }

    #[inline(always)]
    fn search(&mut self, context: &EngineContext, attempt: &Attempt, trigger: [Word; 2]) -> Status {
        self.work_since_poll += 1;
        // SAFETY: the row is the hand or that of an arrival, which each compaction has forwarded.
        unsafe { context.code.run(&mut self.frame, attempt.routine, trigger) }
    }

    #[inline(always)]
    pub(super) fn attempt_as_is(
        &mut self,
        context: &EngineContext,
        attempt: &Attempt,
        trigger: [Word; 2],
    ) -> Result<bool, AttemptError> {
        let random = self.frame.random.clone();
        let status = self.search(context, attempt, trigger);
        self.conclude_attempt(context, attempt, status, random)
    }

    /// Commits what a search has found. `random` is as it was before the search.
    #[inline(always)]
    pub fn conclude_attempt(
        &mut self,
        context: &EngineContext,
        attempt: &Attempt,
        status: Status,
        random: Random,
    ) -> Result<bool, AttemptError> {
        let verdict = match status {
            Status::Proceed => {
                if !self.frame.workspace.committer.transaction.reads.is_empty() {
                    self.frame.workspace.committer.transaction.clear();
                }
                return Ok(false);
            }
            Status::Matched if attempt.counts_for.is_some() && self.steps_in_hand(context) == 0 => {
                context.end(Ending::OutOfSteps);
                return Err(self.give_up_attempt(context, AttemptError::Stop, random));
            }
            // SAFETY: the code has just filled the transaction, in the claim mode that is still the worker's.
            Status::Matched => unsafe { self.frame.workspace.committer.commit() },
            Status::Conflict => Verdict::Conflict,
            Status::Fault | Status::Yield | Status::OutOfSteps | Status::Contested => {
                return Err(self.give_up_attempt(context, AttemptError::Fault, random));
            }
        };
        if verdict != Verdict::Committed {
            return Err(self.give_up_attempt(context, AttemptError::Refused(verdict), random));
        }
        self.spanning_queue().hand.advance();
        let fired =
            if attempt.fires_together { std::mem::take(&mut self.frame.matches) } else { 1 };
        if let Some(rule) = attempt.counts_for {
            self.count(fired);
            self.frame.rule_firings[rule] += fired;
        }
        let workspace = &self.frame.workspace;
        if !(workspace.deferred.is_empty() && workspace.committer.transaction.visits.is_empty()) {
            self.send_deferred(context);
        }
        Ok(true)
    }

    /// Undoes an attempt, so that the next draws the same random numbers and conflicts bias nothing.
    #[cold]
    pub(super) fn give_up_attempt(
        &mut self,
        context: &EngineContext,
        mut attempt_error: AttemptError,
        random: Random,
    ) -> AttemptError {
        let entries = self.clear_attempt();
        let workspace = &mut self.frame.workspace;
        if attempt_error == AttemptError::Fault
            && (workspace.committer.is_alone() || context.signal.is_aborting())
        {
            attempt_error = AttemptError::Stop;
            if workspace.committer.is_alone() {
                // Of matches that fire together, none has fired.
                let last = entries
                    .iter()
                    .rposition(|entry| matches!(entry, Entry::End))
                    .map_or(0, |end| end + 1);
                workspace.committer.transaction.entries.extend(entries.into_iter().skip(last));
                self.note_fault(context);
            }
        }
        self.frame.dismiss_rule_fault();
        (self.frame.random, self.frame.matches) = (random, 0);
        self.send_deferred(context);
        attempt_error
    }

    /// Drops what a search has left in the workspace, and returns what it has reported.
    fn clear_attempt(&mut self) -> Vec<Entry> {
        let workspace = &mut self.frame.workspace;
        workspace.deferred.clear();
        workspace.committer.transaction.abandon();
        workspace.committer.spanning_queue.hand.drop_next();
        std::mem::take(&mut workspace.committer.transaction.entries)
    }

    /// Undoes a search that was made only to see whether it finds something.
    pub(super) fn discard_attempt(&mut self, random: Random) {
        self.clear_attempt();
        self.frame.dismiss_rule_fault();
        (self.frame.random, self.frame.matches) = (random, 0);
    }

    /// Sends what a committed firing has deferred, and after it the end of each of its visits.
    #[inline(never)]
    pub(super) fn send_deferred(&mut self, context: &EngineContext) {
        if let Some(claims) =
            context.local_claims.as_ref().filter(|_| context.settings.is_deterministic)
        {
            self.alert_ahead(context, claims);
        }
        self.hold_back(context, None, |frame| &mut frame.workspace.deferred);
        let (workspace, farewell) =
            (&mut self.frame.workspace, context.store.layout.notice(Notice::Farewell));
        let visited = workspace.committer.transaction.open_visits();
        workspace.deferred.extend(visited.flat_map(|node| [farewell as Word, node]));
        self.dispatch_deferred(context);
    }

    pub fn store_hand(&mut self) {
        // SAFETY: a pause stores the hand before it collects.
        unsafe { self.frame.workspace.committer.store_hand(true) };
    }

    /// Puts what is in hand with the arrivals and looks.
    pub fn shelve(&mut self) {
        match self.search_state.search_task.take() {
            Some(SearchTask::Arrival(arrival)) => self.spanning_queue().arrivals.push(arrival),
            Some(SearchTask::Look(rule)) => self.spanning_queue().look(rule),
            None => {}
        }
        self.store_hand();
    }

    /// Forgets how far a search had got.
    #[inline]
    pub fn start_afresh(&mut self) {
        (self.search_state.place, self.search_state.is_looping) = (0, false);
    }

    /// Lets what the running chain has left behind since the last poll go before it, and drops what
    /// it has used up.
    pub(super) fn sink(&mut self) {
        self.store_hand();
        let arrivals = &mut self.frame.workspace.committer.spanning_queue.arrivals;
        let first = self.search_state.low_water.min(arrivals.len());
        self.search_state.lowest_water = self.search_state.lowest_water.min(first);
        let mut kept = first;
        for position in first..arrivals.len() {
            arrivals[kept] = arrivals[position];
            kept += usize::from(arrivals[kept].observe().is_some());
        }
        arrivals.truncate(kept);
        let left = &mut arrivals[first..];
        left.rotate_right(if left.len() > PILE { CHAIN_WIDTH } else { left.len().min(1) });
        self.search_state.low_water = arrivals.len();
    }

    /// Has the arrivals, which an exclusive firing has made, tried in the order of their making.
    pub fn put_oldest_first(&mut self) {
        self.spanning_queue().arrivals.reverse();
        self.search_state.low_water = usize::MAX;
    }

    /// Exchanges the running chain for the arrival at some position.
    pub fn switch_to(&mut self, position: usize) {
        self.shelve();
        let arrivals = &mut self.spanning_queue().arrivals;
        if let Some(last) = arrivals.len().checked_sub(1) {
            arrivals.swap(position % (last + 1), last);
        }
    }

    /// Exchanges the running chain for the arrival or look at some position.
    pub fn switch_to_any(&mut self, position: usize) {
        self.shelve();
        let spanning_queue = self.spanning_queue();
        if !spanning_queue.unstamped.is_empty() {
            spanning_queue.stamp();
        }
        let position =
            position % (spanning_queue.arrivals.len() + spanning_queue.looks.len()).max(1);
        match spanning_queue.looks.remove(position) {
            Some(rule) => self.search_state.search_task = Some(SearchTask::Look(rule)),
            None => {
                let position = position - spanning_queue.looks.len();
                self.switch_to(position);
            }
        }
        self.start_afresh();
        self.frame.workspace.committer.prepare_to_search();
    }

    /// Lets everything else go before the running chain.
    pub(super) fn yield_to_others(&mut self) {
        let looking = if let Some(SearchTask::Look(rule)) = self.search_state.search_task {
            Some(rule)
        } else {
            None
        };
        // A fact that keeps one rule firing gets to the later rules meanwhile.
        if let SearchState {
            search_task: Some(SearchTask::Arrival(arrival)),
            is_looping: true,
            ..
        } = &mut self.search_state
        {
            let later = Arrival { searched: arrival.searched + 1, ..*arrival };
            arrival.end = later.searched;
            self.frame
                .workspace
                .committer
                .spanning_queue
                .arrivals
                .extend((later.searched < later.end).then_some(later));
        }
        self.spanning_queue().looks.retain(|rule| Some(*rule) != looking);
        self.shelve();
        let SearchState { low_water, lowest_water, .. } = self.search_state;
        let spanning_queue = self.spanning_queue();
        // If the chain has kept some arrivals from being tried all this time, all that lie above those sink.
        let (count, untried) = (spanning_queue.arrivals.len(), low_water.min(lowest_water));
        let running = if untried > 0 { count.saturating_sub(untried) } else { 0 };
        spanning_queue.arrivals.rotate_right(running.max(count.min(looking.is_none().into())));
        if !spanning_queue.unstamped.is_empty() {
            spanning_queue.stamp();
        }
        // Looks and arrivals take turns.
        self.search_state.search_task =
            spanning_queue.looks.pop_front_if(|_| looking.is_none()).map(SearchTask::Look);
        (self.search_state.low_water, self.search_state.lowest_water) = (count, usize::MAX);
        self.start_afresh();
        self.frame.workspace.committer.prepare_to_search();
    }
}
