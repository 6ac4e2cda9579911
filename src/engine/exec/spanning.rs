//! Tries spanning rules on the facts that arrive at a worker.
//!
//! The fact in hand goes first, and then the youngest arrival, so a chain of firings runs on facts
//! that are in the cache. At each poll the chain sinks below what it has left behind, and now and
//! then to the bottom, so that nothing piles up or starves.

use super::attempts::Attempt;
use super::worker::{POLL_WORK, Worker};
use crate::engine::Shared;
use crate::engine::jit::Status;
use crate::engine::store::layout::Notice;
use crate::engine::store::shared::{Arrival, Entry, Stock, Verdict};
use crate::plan::AfterMatch;
use crate::run::Ending;
use crate::sync::Row;
use crate::value::{Random, Word};

/// A chain may go on from any of its last few arrivals. If it has left a pile behind, all those sink.
const CHAIN_WIDTH: usize = 16;
const PILE: usize = 4 * CHAIN_WIDTH;

#[derive(Clone, Copy)]
pub enum Quarry {
    Arrival(Arrival),
    Look(usize),
}

impl Quarry {
    #[inline]
    pub fn arrival(&self) -> Option<&Arrival> {
        if let Self::Arrival(arrival) = self { Some(arrival) } else { None }
    }
}

/// What a worker is in the middle of.
#[derive(Default)]
pub struct Pursuit {
    quarry: Option<Quarry>,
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
pub enum Setback {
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
    pub fn stock(&mut self) -> &mut Stock {
        &mut self.frame.workspace.committer.stock
    }

    pub fn is_pursuing(&self) -> bool {
        self.pursuit.quarry.is_some()
    }

    pub fn has_spanning_work(&self) -> bool {
        let Stock { hand, arrivals, unstamped, looks, .. } = &self.frame.workspace.committer.stock;
        hand.predicate().is_some()
            || self.is_pursuing()
            || !(arrivals.is_empty() && unstamped.is_empty() && looks.is_empty())
    }

    /// Fires spanning rules until a poll is due, there is nothing to try, or something is in the way.
    #[inline]
    pub(super) fn span(&mut self, shared: &Shared) -> Result<(), Setback> {
        if shared.attempts.has_rivals {
            self.steps::<true>(shared)
        } else {
            self.steps::<false>(shared)
        }
    }

    /// Here and below, `RIVALS` may be false if no search has any, which saves looking.
    #[inline(never)]
    fn steps<const RIVALS: bool>(&mut self, shared: &Shared) -> Result<(), Setback> {
        let limit = self.work_since_poll + if shared.settings.restless { 16 } else { POLL_WORK };
        while self.step::<RIVALS>(shared)?
            && self.work_since_poll < limit
            && !shared.signal.is_raised()
            && self.ticks_seen == shared.signal.ticks()
        {}
        Ok(())
    }

    /// Tries one fact or look, as far as its next firing. Returns whether there was one to try.
    #[inline(always)]
    pub fn step<const RIVALS: bool>(&mut self, shared: &Shared) -> Result<bool, Setback> {
        if let Some(predicate) = self.stock().hand.predicate() {
            self.try_hand::<RIVALS>(shared, predicate)?;
            return Ok(true);
        }
        let is_next = self.pursuit.quarry.is_none();
        let arrival = match &self.pursuit.quarry {
            Some(Quarry::Arrival(arrival)) => *arrival,
            &Some(Quarry::Look(rule)) => return self.try_look(shared, rule).map(|()| true),
            None => match self.next_arrival() {
                Some(arrival) => arrival,
                None => {
                    let Some(rule) = self.stock().looks.pop_front() else { return Ok(false) };
                    return self.try_look(shared, rule).map(|()| true);
                }
            },
        };
        if RIVALS {
            self.is_trigger_new = is_next && arrival.searched == 0;
        }
        self.try_arrival::<RIVALS>(shared, arrival).map(|()| true)
    }

    /// Gets ready for a new search, whether or not there is one.
    #[inline(always)]
    fn next_arrival(&mut self) -> Option<Arrival> {
        let stock = &mut self.frame.workspace.committer.stock;
        let arrival = loop {
            match stock.arrivals.pop() {
                Some(arrival) if arrival.observe().is_some() => break Some(arrival),
                Some(_) => {}
                None if stock.unstamped.is_empty() => break None,
                None => stock.stamp(),
            }
        };
        self.pursuit.low_water = self.pursuit.low_water.min(stock.arrivals.len());
        self.start_afresh();
        self.frame.workspace.committer.prepare_to_search();
        arrival
    }

    #[inline(always)]
    pub fn try_hand<const RIVALS: bool>(
        &mut self,
        shared: &Shared,
        predicate: usize,
    ) -> Result<(), Setback> {
        let row = self.stock().hand.address();
        if RIVALS {
            self.is_trigger_new = true;
        }
        let (attempts, mut position) = (&shared.attempts.on_arrival[predicate], 0);
        loop {
            // SAFETY: the hand has the form of a row, and a pause stores it.
            position = self.screened(shared, predicate, unsafe { Row::at(row) }, position);
            let Some(attempt) = attempts.get(position as usize) else { break };
            self.frame.place = 0;
            if self.attempt::<RIVALS>(shared, attempt, [row, 0])? {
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
        shared: &Shared,
        predicate: usize,
        row: Row,
        from: u32,
    ) -> u32 {
        let Some(screen) = &shared.attempts.screens[predicate] else { return from };
        // SAFETY: see above.
        unsafe { screen.next(row, from, self.stock().claimant) }
    }

    /// The arrival is written back only if it is to be tried again, which keeps it in registers.
    #[inline(always)]
    fn try_arrival<const RIVALS: bool>(
        &mut self,
        shared: &Shared,
        mut arrival: Arrival,
    ) -> Result<(), Setback> {
        let attempts = &shared.attempts.on_arrival[arrival.predicate as usize];
        let attempts = &attempts[..attempts.len().min(arrival.end as usize)];
        self.pursuit.quarry = None;
        while let Some(word) = arrival.observe() {
            let next =
                self.screened(shared, arrival.predicate as usize, arrival.row, arrival.searched);
            let Some(attempt) = attempts.get(next as usize) else { break };
            if std::mem::replace(&mut arrival.searched, next) != next {
                self.start_afresh();
            }
            let result = self.resume::<RIVALS>(shared, attempt, [arrival.row.address(), word]);
            let is_left = match result {
                Err(_) => true,
                Ok(true) if attempt.after_match != AfterMatch::Exhaust => {
                    self.pursuit.is_looping = true;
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
                self.pursuit.quarry = Some(Quarry::Arrival(arrival));
            }
            return result.map(drop);
        }
        Ok(())
    }

    #[inline(never)]
    fn try_look(&mut self, shared: &Shared, rule: usize) -> Result<(), Setback> {
        (self.pursuit.quarry, self.is_trigger_new) = (Some(Quarry::Look(rule)), false);
        let attempt = shared.attempts.look(rule).expect("the rule has a look");
        if !self.resume::<true>(shared, attempt, [0; 2])? {
            self.pursuit.quarry = None;
        }
        Ok(())
    }

    /// Goes on with a search from its last match. A fact that would match further back has arrived since.
    #[inline(always)]
    pub fn resume<const RIVALS: bool>(
        &mut self,
        shared: &Shared,
        attempt: &Attempt,
        trigger: [Word; 2],
    ) -> Result<bool, Setback> {
        let reindexings = self.stock().reindexings;
        let is_stale = std::mem::replace(&mut self.pursuit.reindexings, reindexings) != reindexings;
        self.frame.place = if is_stale { 0 } else { self.pursuit.place };
        let result = self.attempt::<RIVALS>(shared, attempt, trigger);
        self.pursuit.place = self.frame.place;
        result
    }

    /// Takes the place in the frame for that of the search in hand.
    pub fn keep_place(&mut self) {
        (self.pursuit.place, self.pursuit.reindexings) =
            (self.frame.place, self.stock().reindexings);
    }

    /// Returns whether the rule fired.
    #[inline(always)]
    pub(super) fn attempt<const RIVALS: bool>(
        &mut self,
        shared: &Shared,
        attempt: &Attempt,
        trigger: [Word; 2],
    ) -> Result<bool, Setback> {
        if RIVALS && let Some(rivals) = attempt.rivals {
            return self.attempt_youngest(shared, attempt, rivals, trigger);
        }
        if RIVALS && attempt.yields && (attempt.always_yields || !self.is_trigger_new) {
            let before = (self.frame.place, self.frame.random.clone());
            let status = self.search(shared, attempt, trigger);
            if status == Status::Matched && self.may_have_rival(shared, attempt, trigger[0]) {
                return self.commit_or_yield(shared, attempt, trigger[0], before);
            }
            return self.conclude_attempt(shared, attempt, status, before.1);
        }
        self.attempt_as_is(shared, attempt, trigger)
    }

    #[inline(always)]
    fn search(&mut self, shared: &Shared, attempt: &Attempt, trigger: [Word; 2]) -> Status {
        self.work_since_poll += 1;
        // SAFETY: the row is the hand or that of an arrival, which each upkeep has forwarded.
        unsafe { shared.code.run(&mut self.frame, attempt.routine, trigger) }
    }

    #[inline(always)]
    pub(super) fn attempt_as_is(
        &mut self,
        shared: &Shared,
        attempt: &Attempt,
        trigger: [Word; 2],
    ) -> Result<bool, Setback> {
        let random = self.frame.random.clone();
        let status = self.search(shared, attempt, trigger);
        self.conclude_attempt(shared, attempt, status, random)
    }

    /// Commits what a search has found. `random` is as it was before the search.
    #[inline(always)]
    pub fn conclude_attempt(
        &mut self,
        shared: &Shared,
        attempt: &Attempt,
        status: Status,
        random: Random,
    ) -> Result<bool, Setback> {
        let verdict = match status {
            Status::Proceed => {
                if !self.frame.workspace.committer.transaction.reads.is_empty() {
                    self.frame.workspace.committer.transaction.clear();
                }
                return Ok(false);
            }
            Status::Matched if attempt.counts_for.is_some() && self.steps_in_hand(shared) == 0 => {
                shared.end(Ending::OutOfSteps);
                return Err(self.give_up_attempt(shared, Setback::Stop, random));
            }
            // SAFETY: the code has just filled the transaction, in the company that the worker still has.
            Status::Matched => unsafe { self.frame.workspace.committer.commit() },
            Status::Conflict => Verdict::Conflict,
            Status::Fault | Status::Yield | Status::OutOfSteps | Status::Contested => {
                return Err(self.give_up_attempt(shared, Setback::Fault, random));
            }
        };
        if verdict != Verdict::Committed {
            return Err(self.give_up_attempt(shared, Setback::Refused(verdict), random));
        }
        self.stock().hand.advance();
        let fired =
            if attempt.fires_together { std::mem::take(&mut self.frame.matches) } else { 1 };
        if let Some(rule) = attempt.counts_for {
            self.count(fired);
            self.frame.rule_firings[rule] += fired;
        }
        let workspace = &self.frame.workspace;
        if !(workspace.deferred.is_empty() && workspace.committer.transaction.visits.is_empty()) {
            self.send_deferred(shared);
        }
        Ok(true)
    }

    /// Undoes an attempt, so that the next draws the same random numbers and conflicts bias nothing.
    #[cold]
    pub(super) fn give_up_attempt(
        &mut self,
        shared: &Shared,
        mut setback: Setback,
        random: Random,
    ) -> Setback {
        let entries = self.clear_attempt();
        let workspace = &mut self.frame.workspace;
        if setback == Setback::Fault
            && (workspace.committer.is_alone() || shared.signal.is_aborting())
        {
            setback = Setback::Stop;
            if workspace.committer.is_alone() {
                // Of matches that fire together, none has fired.
                let last = entries
                    .iter()
                    .rposition(|entry| matches!(entry, Entry::End))
                    .map_or(0, |end| end + 1);
                workspace.committer.transaction.entries.extend(entries.into_iter().skip(last));
                self.note_fault(shared);
            }
        }
        self.frame.dismiss_mishap();
        (self.frame.random, self.frame.matches) = (random, 0);
        self.send_deferred(shared);
        setback
    }

    /// Drops what a search has left in the workspace, and returns what it has reported.
    fn clear_attempt(&mut self) -> Vec<Entry> {
        let workspace = &mut self.frame.workspace;
        workspace.deferred.clear();
        workspace.committer.transaction.abandon();
        workspace.committer.stock.hand.drop_next();
        std::mem::take(&mut workspace.committer.transaction.entries)
    }

    /// Undoes a search that was made only to see whether it finds something.
    pub(super) fn discard_attempt(&mut self, random: Random) {
        self.clear_attempt();
        self.frame.dismiss_mishap();
        (self.frame.random, self.frame.matches) = (random, 0);
    }

    /// Sends what a committed firing has deferred, and after it the end of each of its visits.
    #[inline(never)]
    pub(super) fn send_deferred(&mut self, shared: &Shared) {
        if let Some(claims) =
            shared.local_claims.as_ref().filter(|_| shared.settings.is_deterministic)
        {
            self.alert_ahead(shared, claims);
        }
        self.hold_back(shared, None, |frame| &mut frame.workspace.deferred);
        let (workspace, farewell) =
            (&mut self.frame.workspace, shared.store.layout.notice(Notice::Farewell));
        let visited = workspace.committer.transaction.open_visits();
        workspace.deferred.extend(visited.flat_map(|node| [farewell as Word, node]));
        self.dispatch_deferred(shared);
    }

    pub fn store_hand(&mut self) {
        // SAFETY: a pause stores the hand before it collects.
        unsafe { self.frame.workspace.committer.store_hand(true) };
    }

    /// Puts what is in hand with the arrivals and looks.
    pub fn shelve(&mut self) {
        match self.pursuit.quarry.take() {
            Some(Quarry::Arrival(arrival)) => self.stock().arrivals.push(arrival),
            Some(Quarry::Look(rule)) => self.stock().look(rule),
            None => {}
        }
        self.store_hand();
    }

    /// Forgets how far a search had got.
    #[inline]
    pub fn start_afresh(&mut self) {
        (self.pursuit.place, self.pursuit.is_looping) = (0, false);
    }

    /// Lets what the running chain has left behind since the last poll go before it, and drops what
    /// it has used up.
    pub(super) fn sink(&mut self) {
        self.store_hand();
        let arrivals = &mut self.frame.workspace.committer.stock.arrivals;
        let first = self.pursuit.low_water.min(arrivals.len());
        self.pursuit.lowest_water = self.pursuit.lowest_water.min(first);
        let mut kept = first;
        for position in first..arrivals.len() {
            arrivals[kept] = arrivals[position];
            kept += usize::from(arrivals[kept].observe().is_some());
        }
        arrivals.truncate(kept);
        let left = &mut arrivals[first..];
        left.rotate_right(if left.len() > PILE { CHAIN_WIDTH } else { left.len().min(1) });
        self.pursuit.low_water = arrivals.len();
    }

    /// Has the arrivals, which an exclusive firing has made, tried in the order of their making.
    pub fn put_oldest_first(&mut self) {
        self.stock().arrivals.reverse();
        self.pursuit.low_water = usize::MAX;
    }

    /// Exchanges the running chain for the arrival at some position.
    pub fn switch_to(&mut self, position: usize) {
        self.shelve();
        let arrivals = &mut self.stock().arrivals;
        if let Some(last) = arrivals.len().checked_sub(1) {
            arrivals.swap(position % (last + 1), last);
        }
    }

    /// Exchanges the running chain for the arrival or look at some position.
    pub fn switch_to_any(&mut self, position: usize) {
        self.shelve();
        let stock = self.stock();
        if !stock.unstamped.is_empty() {
            stock.stamp();
        }
        let position = position % (stock.arrivals.len() + stock.looks.len()).max(1);
        match stock.looks.remove(position) {
            Some(rule) => self.pursuit.quarry = Some(Quarry::Look(rule)),
            None => {
                let position = position - stock.looks.len();
                self.switch_to(position);
            }
        }
        self.start_afresh();
        self.frame.workspace.committer.prepare_to_search();
    }

    /// Lets everything else go before the running chain.
    pub(super) fn yield_to_others(&mut self) {
        let looking =
            if let Some(Quarry::Look(rule)) = self.pursuit.quarry { Some(rule) } else { None };
        // A fact that keeps one rule firing gets to the later rules meanwhile.
        if let Pursuit { quarry: Some(Quarry::Arrival(arrival)), is_looping: true, .. } =
            &mut self.pursuit
        {
            let later = Arrival { searched: arrival.searched + 1, ..*arrival };
            arrival.end = later.searched;
            self.frame
                .workspace
                .committer
                .stock
                .arrivals
                .extend((later.searched < later.end).then_some(later));
        }
        self.stock().looks.retain(|rule| Some(*rule) != looking);
        self.shelve();
        let Pursuit { low_water, lowest_water, .. } = self.pursuit;
        let stock = self.stock();
        // If the chain has kept some arrivals from being tried all this time, all that lie above those sink.
        let (count, untried) = (stock.arrivals.len(), low_water.min(lowest_water));
        let running = if untried > 0 { count.saturating_sub(untried) } else { 0 };
        stock.arrivals.rotate_right(running.max(count.min(looking.is_none().into())));
        if !stock.unstamped.is_empty() {
            stock.stamp();
        }
        // Looks and arrivals take turns.
        self.pursuit.quarry = stock.looks.pop_front_if(|_| looking.is_none()).map(Quarry::Look);
        (self.pursuit.low_water, self.pursuit.lowest_water) = (count, usize::MAX);
        self.start_afresh();
        self.frame.workspace.committer.prepare_to_search();
    }
}
