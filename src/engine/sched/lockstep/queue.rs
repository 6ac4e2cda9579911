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
use crate::engine::Shared;
use crate::engine::exec::{Attempt, Quarry, RELIEF_WORK, Setback, Stop, Team, Worker};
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
pub struct Task {
    pub quarry: Quarry,
    pub random: Random,
    /// The firings of its search in hand.
    pub fired: u64,
}

#[derive(Default)]
pub struct Queue {
    /// The last is taken first.
    pub backlog: VecDeque<Arrival>,
    /// Each with the [`Queue::work`] at which it joins the backlog, in that order.
    pub put_off: VecDeque<(u64, Quarry)>,
    pub batch: VecDeque<Task>,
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

impl Task {
    /// The search in hand and its trigger, unless the task is done.
    #[inline]
    pub fn search<'a>(&self, shared: &'a Shared) -> Option<(&'a Attempt, [Word; 2])> {
        match &self.quarry {
            Quarry::Arrival(arrival) => Some((
                shared.attempts.next_for(arrival)?,
                [arrival.row.address(), arrival.observe()?],
            )),
            Quarry::Look(rule) => Some((shared.attempts.look(*rule)?, [0; 2])),
        }
    }

    /// Goes on to the next search. Returns whether there can be one.
    #[inline]
    pub fn pass(&mut self) -> bool {
        self.fired = 0;
        let Quarry::Arrival(arrival) = &mut self.quarry else { return false };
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
        let put_off = self.put_off.iter().map(|(_, quarry)| quarry);
        let others = self.batch.iter().map(|task| &task.quarry).chain(put_off);
        self.backlog.iter().chain(others.filter_map(Quarry::arrival))
    }

    pub fn forward(&mut self, moves: &Moves) {
        self.backlog.retain_mut(|arrival| moves.forward(arrival));
        let forward = |quarry: &mut Quarry| match quarry {
            Quarry::Arrival(arrival) => moves.forward(arrival),
            Quarry::Look(_) => true,
        };
        self.batch.retain_mut(|task| forward(&mut task.quarry));
        self.put_off.retain_mut(|(_, quarry)| forward(quarry));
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

    fn put_off(&mut self, quarry: Quarry, firings: u64) {
        let due = self.work + firings;
        self.put_off
            .insert(self.put_off.partition_point(|(other, _)| *other <= due), (due, quarry));
    }

    fn add_task(&mut self, seed: u64, quarry: Quarry) {
        if quarry.arrival().is_none_or(|arrival| arrival.observe().is_some()) {
            self.tasks += 1;
            self.add_work(1);
            self.batch.push_back(Task { quarry, random: Random::new(!seed, self.tasks), fired: 0 });
        }
    }

    /// Follows a search. One that has fired is made again, until that has gone on for so long that all else
    /// goes first. Returns whether the task may have more to do.
    #[inline]
    fn follow(
        &mut self,
        first: &mut Worker,
        task: &mut Task,
        attempt: &Attempt,
        has_fired: bool,
    ) -> bool {
        task.fired += u64::from(has_fired);
        self.add_work(has_fired.into());
        if first.stock().hand.predicate().is_some() {
            if task.quarry.arrival().is_some_and(|arrival| arrival.observe().is_none()) {
                self.chain = Some((task.random.clone(), 0));
                return false;
            }
            first.store_hand();
        }
        if has_fired && attempt.after_match != AfterMatch::Exhaust {
            match task.quarry {
                _ if task.fired < RELIEF_WORK => return true,
                Quarry::Arrival(arrival) => self.put_off(
                    Quarry::Arrival(Arrival { end: arrival.searched + 1, ..arrival }),
                    task.fired,
                ),
                look => self.put_off(look, task.fired),
            }
        }
        first.start_afresh();
        task.pass()
    }

    #[inline]
    fn try_hand(&mut self, shared: &Shared, first: &mut Worker) -> Result<(), Setback> {
        let (Some((random, fired)), Some(predicate)) =
            (&mut self.chain, first.stock().hand.predicate())
        else {
            unreachable!("a chain has a fact in hand")
        };
        first.frame.random = random.clone();
        let result = first.try_hand::<true>(shared, predicate);
        if result == Err(Setback::Stop) {
            return result;
        }
        (*random, *fired) = (first.frame.random.clone(), *fired + 1);
        if *fired >= CHAIN && first.stock().hand.predicate().is_some() {
            let before = first.stock().arrivals.len();
            first.store_hand();
            let stored = first.stock().arrivals.drain(before..);
            stored.for_each(|arrival| self.put_off(Quarry::Arrival(arrival), CHAIN));
        }
        self.chain.take_if(|_| first.stock().hand.predicate().is_none());
        self.add_work(1);
        result
    }

    /// Adds to the batch what has been put off until some time.
    fn take_put_off(&mut self, seed: u64, until: u64) {
        while self.batch.len() < BATCH
            && let Some((_, quarry)) = self.put_off.pop_front_if(|(due, _)| *due <= until)
        {
            self.add_task(seed, quarry);
        }
    }

    /// Follows a task that must wait for a round. What the last round has asked for goes before it, since the
    /// node may in turn be waiting for that.
    fn make_way(&mut self, seed: u64, first: &mut Worker) {
        let rest = std::mem::take(&mut self.batch);
        first
            .stock()
            .arrivals
            .drain(..)
            .for_each(|arrival| self.add_task(seed, Quarry::Arrival(arrival)));
        self.batch.extend(rest);
    }

    /// Returns whether there was anything to put in it. What has been put off does not go before a round for
    /// which there is mail, in `outgoing` or with the worker.
    fn begin_batch(&mut self, seed: u64, first: &mut Worker, outgoing: &Outgoing) -> bool {
        let is_round_due = self.has_light_lane
            || !outgoing.words.is_empty()
            || !first.frame.workspace.addressed.is_empty();
        let (stock, is_relief) = (first.stock(), self.work_since_relief >= RELIEF_WORK);
        self.backlog.extend(stock.arrivals.drain(..).rev());
        self.take_put_off(seed, self.work);
        while self.batch.len() < BATCH
            && let Some(arrival) =
                if is_relief { self.backlog.pop_front() } else { self.backlog.pop_back() }
        {
            self.add_task(seed, Quarry::Arrival(arrival));
        }
        if !stock.unstamped.is_empty() && (is_relief || self.batch.is_empty()) {
            stock.stamp();
            stock
                .arrivals
                .drain(..)
                .rev()
                .for_each(|arrival| self.add_task(seed, Quarry::Arrival(arrival)));
        }
        if is_relief || self.batch.is_empty() {
            stock.looks.drain(..).for_each(|rule| self.add_task(seed, Quarry::Look(rule)));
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
                && self.queue.begin_batch(team.shared.settings.seed, team.first, &self.outgoing))
        {
            self.grant_steps(team)?;
            let trial = self.foresight.prepare(team, &self.queue.batch);
            let own_random = team.first.frame.random.clone();
            let result = self.run_batch(team);
            team.first.frame.random = own_random;
            self.foresight.review(team.first, trial, self.queue.batch.len());
            match result {
                Ok(()) => self.heed_signal(team)?,
                Err(Setback::Waiting) => {
                    self.queue.make_way(team.shared.settings.seed, team.first);
                    break;
                }
                Err(_) => return Err(Stop),
            }
        }
        self.queue.work_since_round = 0;
        Ok(())
    }

    /// Returns early if the signal or the step limit must be seen to.
    fn run_batch(&mut self, team: &mut Team) -> Result<(), Setback> {
        let Team { shared, first, .. } = team;
        let (start, had_steps) = (self.queue.work_since_round, first.steps_in_hand > 0);
        // What has been foreseen is lost to a pause, so that waits for a while.
        let must_return = |this: &Self, first: &Worker| {
            let can_wait =
                || this.foresight.is_pending() && this.queue.work_since_round - start < PAUSE_DELAY;
            (shared.signal.is_raised() && (shared.signal.is_stopping() || !can_wait()))
                || (had_steps && first.steps_in_hand == 0)
        };
        loop {
            while self.queue.chain.is_some() {
                self.queue.try_hand(shared, first)?;
                if must_return(self, first) {
                    return Ok(());
                }
            }
            let Some(mut task) = self.queue.batch.pop_front() else { return Ok(()) };
            first.start_afresh();
            let mut is_new =
                task.fired == 0 && task.quarry.arrival().is_some_and(|it| it.searched == 0);
            let mut foreseen = self.foresight.take(shared, first, &mut task);
            while let Some((attempt, trigger)) = task.search(shared) {
                (first.frame.random, first.is_trigger_new) = (task.random.clone(), is_new);
                let result = match std::mem::take(&mut foreseen) {
                    true => first.commit_foreseen(shared, attempt),
                    false => first.resume::<true>(shared, attempt, trigger),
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
