//! The order in which a deterministic run tries the spanning rules.
//!
//! Arrivals are taken a *batch* at a time, and tried one after another. What a batch makes is tried before
//! what waited already, which keeps a search close to depth first. Now and then a batch takes what has waited
//! longest instead, so that nothing starves. A task whose fact is used up goes on for a while with the fact in
//! hand.
//!
//! What has fired many times in a row is *put off* until the rest has done as much work, so that a loop gets no
//! more than its share.

use super::Lockstep;
use super::post::Outgoing;
use crate::engine::EngineContext;
use crate::engine::exec::{Attempt, AttemptError, RELIEF_WORK, SearchTask, Stop, Team, Worker};
use crate::engine::store::shared::{Arrival, Moves};
use crate::plan::AfterMatch;
use crate::value::{Random, Word};
use std::collections::VecDeque;

const BATCH: usize = 512;
/// The tasks and firings after which no further batch is begun before a round.
const PHASE_WORK: u64 = 1 << 16;
/// The most firings in a row on the fact in hand.
const CHAIN: u64 = 256;
/// What a round with a light lane counts for.
const LIGHT_ROUND_WORK: u64 = 256;
const PAUSE_DELAY: u64 = 8 * BATCH as u64;

/// An arrival or a look in a batch. Its random numbers do not depend on the tasks before it.
#[derive(Clone)]
pub struct BatchEntry {
    pub search_task: SearchTask,
    pub random: Random,
    /// The firings of its search in hand.
    pub fired: u64,
}

#[derive(Default)]
pub struct Queue {
    /// The last is taken first.
    pub backlog: VecDeque<Arrival>,
    /// Each with the [`Queue::work`] at which it joins the backlog, in that order.
    pub put_off: VecDeque<(u64, SearchTask)>,
    pub batch: VecDeque<BatchEntry>,
    /// While there is a fact in hand, the random numbers and the firings of its chain.
    pub chain: Option<(Random, u64)>,
    /// How many tasks there have been.
    pub tasks: u64,
    /// Tasks and firings.
    pub work: u64,
    /// Whether the lanes have a chain of short rounds, which must not wait long for each.
    pub has_light_lane: bool,
    pub work_since_round: u64,
    pub work_since_relief: u64,
}

impl BatchEntry {
    /// The search in hand and its trigger, unless the task is done.
    #[inline]
    pub fn search<'a>(&self, context: &'a EngineContext) -> Option<(&'a Attempt, [Word; 2])> {
        match &self.search_task {
            SearchTask::Arrival(arrival) => Some((
                context.attempts.next_for(arrival)?,
                [arrival.row.address(), arrival.observe()?],
            )),
            SearchTask::Look(rule) => Some((context.attempts.look(*rule)?, [0; 2])),
        }
    }

    /// Goes on to the next search. Returns whether there can be one.
    #[inline]
    pub fn pass(&mut self) -> bool {
        self.fired = 0;
        let SearchTask::Arrival(arrival) = &mut self.search_task else { return false };
        arrival.searched += 1;
        true
    }
}

impl Queue {
    /// It may be that of facts that are gone.
    pub fn has_work(&self, first: &Worker) -> bool {
        !(self.batch.is_empty() && self.backlog.is_empty() && self.put_off.is_empty())
            || first.has_spanning_work()
    }

    pub fn arrivals(&self) -> impl Iterator<Item = &Arrival> {
        let put_off = self.put_off.iter().map(|(_, search_task)| search_task);
        let others = self.batch.iter().map(|task| &task.search_task).chain(put_off);
        self.backlog.iter().chain(others.filter_map(SearchTask::arrival))
    }

    pub fn forward(&mut self, moves: &Moves) {
        self.backlog.retain_mut(|arrival| moves.forward(arrival));
        let forward = |search_task: &mut SearchTask| match search_task {
            SearchTask::Arrival(arrival) => moves.forward(arrival),
            SearchTask::Look(_) => true,
        };
        self.batch.retain_mut(|task| forward(&mut task.search_task));
        self.put_off.retain_mut(|(_, search_task)| forward(search_task));
    }

    pub fn follow_round(&mut self, has_light_lane: bool) {
        self.has_light_lane = has_light_lane;
        self.work += u64::from(has_light_lane) * LIGHT_ROUND_WORK;
    }

    fn add_work(&mut self, work: u64) {
        self.work += work;
        self.work_since_round += work;
        self.work_since_relief += work;
    }

    fn put_off(&mut self, search_task: SearchTask, firings: u64) {
        let due = self.work + firings;
        self.put_off
            .insert(self.put_off.partition_point(|(other, _)| *other <= due), (due, search_task));
    }

    fn add_task(&mut self, seed: u64, search_task: SearchTask) {
        if search_task.arrival().is_none_or(|arrival| arrival.observe().is_some()) {
            self.tasks += 1;
            self.add_work(1);
            self.batch.push_back(BatchEntry {
                search_task,
                random: Random::new(!seed, self.tasks),
                fired: 0,
            });
        }
    }

    /// Follows a search. One that has fired is made again, until that has gone on for so long that all else
    /// goes first. Returns whether the task may have more to do.
    #[inline]
    fn follow(
        &mut self,
        first: &mut Worker,
        task: &mut BatchEntry,
        attempt: &Attempt,
        has_fired: bool,
    ) -> bool {
        task.fired += u64::from(has_fired);
        self.add_work(has_fired.into());
        if first.spanning_queue().hand.predicate().is_some() {
            if task.search_task.arrival().is_some_and(|arrival| arrival.observe().is_none()) {
                self.chain = Some((task.random.clone(), 0));
                return false;
            }
            first.store_hand();
        }
        if has_fired && attempt.after_match != AfterMatch::Exhaust {
            match task.search_task {
                _ if task.fired < RELIEF_WORK => return true,
                SearchTask::Arrival(arrival) => self.put_off(
                    SearchTask::Arrival(Arrival { end: arrival.searched + 1, ..arrival }),
                    task.fired,
                ),
                look => self.put_off(look, task.fired),
            }
        }
        first.start_afresh();
        task.pass()
    }

    #[inline]
    fn try_hand(
        &mut self,
        context: &EngineContext,
        first: &mut Worker,
    ) -> Result<(), AttemptError> {
        let (Some((random, fired)), Some(predicate)) =
            (&mut self.chain, first.spanning_queue().hand.predicate())
        else {
            unreachable!("a chain has a fact in hand")
        };
        first.frame.random = random.clone();
        let result = first.try_hand::<true>(context, predicate);
        if result == Err(AttemptError::Stop) {
            return result;
        }
        (*random, *fired) = (first.frame.random.clone(), *fired + 1);
        if *fired >= CHAIN && first.spanning_queue().hand.predicate().is_some() {
            let before = first.spanning_queue().arrivals.len();
            first.store_hand();
            let stored = first.spanning_queue().arrivals.drain(before..);
            stored.for_each(|arrival| self.put_off(SearchTask::Arrival(arrival), CHAIN));
        }
        self.chain.take_if(|_| first.spanning_queue().hand.predicate().is_none());
        self.add_work(1);
        result
    }

    /// Adds to the batch what has been put off until some time.
    fn take_put_off(&mut self, seed: u64, until: u64) {
        while self.batch.len() < BATCH
            && let Some((_, search_task)) = self.put_off.pop_front_if(|(due, _)| *due <= until)
        {
            self.add_task(seed, search_task);
        }
    }

    /// Follows a task that must wait for a round. What the last round has asked for goes before it, since the
    /// node may in turn be waiting for that.
    fn make_way(&mut self, seed: u64, first: &mut Worker) {
        let rest = std::mem::take(&mut self.batch);
        first
            .spanning_queue()
            .arrivals
            .drain(..)
            .for_each(|arrival| self.add_task(seed, SearchTask::Arrival(arrival)));
        self.batch.extend(rest);
    }

    /// Returns whether there was anything to put in it. What has been put off does not go before a round for
    /// which there is mail, in `outgoing` or with the worker.
    fn begin_batch(&mut self, seed: u64, first: &mut Worker, outgoing: &Outgoing) -> bool {
        let is_round_due = self.has_light_lane
            || !outgoing.words.is_empty()
            || !first.frame.workspace.addressed.is_empty();
        let (spanning_queue, is_relief) =
            (first.spanning_queue(), self.work_since_relief >= RELIEF_WORK);
        self.backlog.extend(spanning_queue.arrivals.drain(..).rev());
        self.take_put_off(seed, self.work);
        while self.batch.len() < BATCH
            && let Some(arrival) =
                if is_relief { self.backlog.pop_front() } else { self.backlog.pop_back() }
        {
            self.add_task(seed, SearchTask::Arrival(arrival));
        }
        if !spanning_queue.unstamped.is_empty() && (is_relief || self.batch.is_empty()) {
            spanning_queue.stamp();
            spanning_queue
                .arrivals
                .drain(..)
                .rev()
                .for_each(|arrival| self.add_task(seed, SearchTask::Arrival(arrival)));
        }
        if is_relief || self.batch.is_empty() {
            spanning_queue
                .looks
                .drain(..)
                .for_each(|rule| self.add_task(seed, SearchTask::Look(rule)));
        }
        // Chains that have been put off together go on together, and still before a long loop.
        for until in [self.work + BATCH as u64 * CHAIN, u64::MAX] {
            if self.batch.is_empty() && !is_round_due {
                self.take_put_off(seed, until);
            }
        }
        if is_relief && !self.batch.is_empty() {
            self.work_since_relief = 0;
        }
        !self.batch.is_empty()
    }
}

impl Lockstep {
    /// Tries spanning rules until there is nothing to try, or the lanes are due for a round.
    pub(super) fn span(&mut self, team: &mut Team) -> Result<(), Stop> {
        while !self.queue.batch.is_empty()
            || self.queue.chain.is_some()
            || (self.queue.work_since_round
                < if self.queue.has_light_lane { 1 } else { PHASE_WORK }
                && self.queue.has_work(team.first)
                && self.queue.begin_batch(team.context.settings.seed, team.first, &self.outgoing))
        {
            self.grant_steps(team)?;
            let trial = self.speculation.prepare(team, &self.queue.batch);
            let own_random = team.first.frame.random.clone();
            let result = self.run_batch(team);
            team.first.frame.random = own_random;
            self.speculation.review(team.first, trial, self.queue.batch.len());
            match result {
                Ok(()) => self.heed_signal(team)?,
                Err(AttemptError::Waiting) => {
                    self.queue.make_way(team.context.settings.seed, team.first);
                    break;
                }
                Err(_) => return Err(Stop),
            }
        }
        self.queue.work_since_round = 0;
        Ok(())
    }

    /// Returns early if the signal or the step limit must be seen to.
    fn run_batch(&mut self, team: &mut Team) -> Result<(), AttemptError> {
        let Team { context, first, .. } = team;
        let (start, had_steps) = (self.queue.work_since_round, first.steps_in_hand > 0);
        // What has been speculated is lost to a pause, so that waits for a while.
        let must_return = |this: &Self, first: &Worker| {
            let can_wait = || {
                this.speculation.is_pending() && this.queue.work_since_round - start < PAUSE_DELAY
            };
            (context.signal.is_raised() && (context.signal.is_stopping() || !can_wait()))
                || (had_steps && first.steps_in_hand == 0)
        };
        loop {
            while self.queue.chain.is_some() {
                self.queue.try_hand(context, first)?;
                if must_return(self, first) {
                    return Ok(());
                }
            }
            let Some(mut task) = self.queue.batch.pop_front() else { return Ok(()) };
            first.start_afresh();
            let mut is_new =
                task.fired == 0 && task.search_task.arrival().is_some_and(|it| it.searched == 0);
            let mut speculated = self.speculation.take(context, first, &mut task);
            while let Some((attempt, trigger)) = task.search(context) {
                (first.frame.random, first.is_trigger_new) = (task.random.clone(), is_new);
                let result = match std::mem::take(&mut speculated) {
                    true => first.commit_speculated(context, attempt),
                    false => first.resume::<true>(context, attempt, trigger),
                };
                let has_fired =
                    result.inspect_err(|_| self.queue.batch.push_front(task.clone()))?;
                is_new &= !has_fired;
                task.random = first.frame.random.clone();
                let has_more = self.queue.follow(first, &mut task, attempt, has_fired);
                if must_return(self, first) {
                    has_more.then(|| self.queue.batch.push_front(task));
                    return Ok(());
                }
                if !has_more {
                    break;
                }
            }
        }
    }
}
