//! Saves and restores where a deterministic run stands, which may be in the middle of a turn.

use super::Lockstep;
use super::lane::{Lane, ROUND_WORK};
use super::post::Outgoing;
use super::queue::{Queue, Task};
use crate::ir::{Division, Ending, Turn};
use crate::runtime::Shared;
use crate::runtime::agenda::enqueue;
use crate::runtime::spanning::Quarry;
use crate::runtime::turns::TURN_FIRINGS;
use crate::runtime::worker::Worker;
use crate::store::shared::entries;
use crate::store::{Cradle, Restorer, Scribe};
use crate::value::{Random, Word, word};

fn save_cradle(scribe: &mut Scribe, cradle: &Cradle) {
    [cradle.births, cradle.spread, cradle.staying]
        .into_iter()
        .for_each(|number| scribe.out.number(number));
    scribe.out.many(&cradle.vacancies, |out, lane| out.size(*lane));
}

fn restore_cradle(
    Restorer { input, .. }: &mut Restorer,
    cradle: &mut Cradle,
    lanes: usize,
) -> Option<()> {
    (cradle.births, cradle.spread, cradle.staying) =
        (input.tally()?, input.tally()?, input.number()?);
    (cradle.vacancies, cradle.has_strays) = (input.many(|input| input.below(lanes))?, true);
    Some(())
}

impl Outgoing {
    unsafe fn save(&self, scribe: &mut Scribe) {
        // SAFETY: as for the scribe's own methods, which the caller has promised.
        unsafe { scribe.messages([&self.words[..]]) };
        scribe.nodes(&self.strays);
    }

    fn restore(restorer: &mut Restorer) -> Option<Self> {
        let outgoing = Self::read(restorer)?;
        outgoing.strays.iter().try_for_each(|node| enqueue(*node))?;
        Some(outgoing)
    }
}

impl Lane {
    unsafe fn save(&mut self, scribe: &mut Scribe, first: &mut Worker, mail: &[Vec<Word>]) {
        self.exchange(first);
        first.save_agenda(scribe);
        self.exchange(first);
        save_cradle(scribe, self.cradle());
        [self.work_left, self.turns_left.map_or(0, |turns| turns + 1), self.work_since_relief]
            .into_iter()
            .for_each(|work| scribe.out.number(work));
        scribe.out.size(self.turn.is_some().into());
        if let Some((node, fired)) = self.turn {
            let Turn { proved, consumed, .. } =
                self.steering.as_ref().map(|steering| steering.turn).unwrap_or_default();
            scribe.node(node);
            [fired, proved, consumed].into_iter().for_each(|number| scribe.out.number(number));
        }
        // SAFETY: as for the scribe's own methods, which the caller has promised.
        unsafe {
            scribe.messages([self.homeward.words()]);
            scribe.messages(self.inbox(mail));
            self.outgoing.save(scribe);
        }
    }

    /// Returns its inbox.
    fn restore(
        &mut self,
        shared: &Shared,
        restorer: &mut Restorer,
        first: &mut Worker,
    ) -> Option<Vec<Word>> {
        let number = self.number;
        let is_own = |node: Word| word::node_partition(node) == number;
        self.exchange(first);
        let restored = first.restore_agenda(restorer);
        let waiting = first.agenda.waiting(&first.frame.workspace);
        let strangers = waiting.map(|nodes| !nodes.iter().copied().all(is_own));
        self.waiting = first.agenda.len(&first.frame.workspace);
        let has_halted = first.has_halted();
        self.exchange(first);
        restored?;
        restore_cradle(restorer, self.cradle(), shared.store.partitions())?;
        self.work_left = restorer.input.number().filter(|work| *work <= ROUND_WORK)?;
        self.turns_left = restorer.input.tally()?.checked_sub(1);
        self.work_since_relief = restorer.input.tally()?;
        if restorer.input.flag()? {
            let (node, input) = (
                restorer.node().filter(|node| is_own(*node) && self.work_left > 0)?,
                &mut restorer.input,
            );
            enqueue(node)?;
            self.turn = Some((node, input.number().filter(|fired| *fired < TURN_FIRINGS)?));
            let turn = Turn { thread: 0, proved: input.tally()?, consumed: input.tally()? };
            self.steering.iter_mut().for_each(|steering| steering.restore_turn(node, turn));
        }
        self.ending = (has_halted && self.turn.is_none()).then_some(Ending::Halted);
        // Only a turn in progress can have left nodes of other lanes, among the woken and the newborn.
        let [in_round, woken, newborn, others @ ..] = strangers;
        (!in_round && !others.contains(&true) && (self.turn.is_some() || !(woken || newborn)))
            .then_some(())?;
        self.homeward.append(&restorer.messages(|node, _| is_own(node))?);
        let inbox = restorer.messages(|node, _| is_own(node))?;
        self.inbox.extend((!inbox.is_empty()).then_some((number, 0..inbox.len())));
        self.outgoing = Outgoing::restore(restorer)?;
        (inbox.is_empty() || self.work_left > 0).then_some(inbox)
    }
}

impl Queue {
    unsafe fn save(&self, scribe: &mut Scribe, first: &mut Worker) {
        [self.tasks, self.work_since_round, self.work_since_relief]
            .into_iter()
            .for_each(|number| scribe.out.number(number));
        scribe.arrivals(self.backlog.iter());
        scribe.out.tag(self.chain.is_some().into());
        if let Some((random, fired)) = &self.chain {
            scribe.out.word(random.0);
            scribe.out.number(*fired);
            // SAFETY: as for the scribe's own methods, which the caller has promised.
            unsafe { scribe.inserts(&first.stock().held()) };
        }
        let is_pending =
            |task: &&Task| task.quarry.arrival().is_none_or(|arrival| scribe.is_pending(arrival));
        let present: Vec<&Task> = self.batch.iter().filter(is_pending).collect();
        scribe.out.size(present.len());
        for task in present {
            match &task.quarry {
                Quarry::Arrival(arrival) => {
                    scribe.out.number(0);
                    scribe.arrival(arrival);
                }
                Quarry::Look(rule) => scribe.out.size(1 + rule),
            }
            scribe.out.word(task.random.0);
            scribe.out.number(task.fired);
        }
    }

    fn restore(shared: &Shared, restorer: &mut Restorer, first: &mut Worker) -> Option<Self> {
        let input = &mut restorer.input;
        let (tasks, work_since_round, work_since_relief) =
            (input.tally()?, input.tally()?, input.tally()?);
        let (backlog, mut chain) = (restorer.arrivals()?.into(), None);
        if restorer.input.flag()? {
            chain = Some((Random(restorer.input.word()?), restorer.input.tally()?));
            let inserts = restorer.inserts()?;
            // SAFETY: the restorer has made these entries.
            let (table, entry) =
                unsafe { entries(&inserts) }.next().filter(|(table, _)| table.shape.can_be_held)?;
            first.stock().hold(table, entry);
        }
        let count = restorer.input.count()?;
        let mut task = || {
            let quarry = match restorer.input.below(usize::MAX)?.checked_sub(1) {
                None => Quarry::Arrival(restorer.arrival()?),
                Some(rule) => shared.attempts.look(rule).map(|_| Quarry::Look(rule))?,
            };
            Some(Task {
                quarry,
                random: Random(restorer.input.word()?),
                fired: restorer.input.tally()?,
            })
        };
        let batch = (0..count).map(|_| task()).collect::<Option<_>>()?;
        Some(Self { backlog, batch, chain, tasks, work_since_round, work_since_relief })
    }
}

impl Lockstep {
    /// # Safety
    /// As for the scribe's own methods.
    pub unsafe fn save_lanes(&self, scribe: &mut Scribe, first: &mut Worker, is_in_round: bool) {
        scribe.out.size(self.count());
        scribe.out.size(is_in_round.into());
        for lane in &self.lanes[self.own.clone()] {
            // SAFETY: the caller's promise.
            scribe.aside(|scribe| unsafe { lane.lock().save(scribe, first, &self.mail) });
        }
    }

    /// What only the conductor has.
    ///
    /// # Safety
    /// As for the scribe's own methods.
    pub unsafe fn save_schedule(&mut self, scribe: &mut Scribe, first: &mut Worker) {
        self.outgoing.take_from(&mut first.frame.workspace);
        first.frame.workspace.cradle.iter().for_each(|cradle| save_cradle(scribe, cradle));
        let (lanes, desks) = self.lanes.split_at(self.count());
        // SAFETY: the caller's promise.
        unsafe {
            self.queue.save(scribe, first);
            self.outgoing.save(scribe);
            lanes.iter().for_each(|lane| scribe.inserts(lane.lock().postponed()));
            for desk in desks {
                let desk = &mut *desk.lock();
                scribe.out.word(desk.random.0);
                save_cradle(scribe, desk.cradle());
                desk.outgoing.save(scribe);
            }
        }
    }

    pub fn restore_lanes(
        &mut self,
        shared: &Shared,
        restorer: &mut Restorer,
        first: &mut Worker,
        saved: Division,
    ) -> Option<()> {
        let count = restorer.input.below(usize::MAX).filter(|count| *count == self.count())?;
        self.is_in_round = restorer.input.flag()?;
        self.awake = (0..count).collect();
        for number in saved.partitions(count) {
            if !self.own.contains(&number) {
                restorer.skip_aside()?;
                continue;
            }
            let (lane, mail) = (&mut *self.lanes[number].lock(), &mut self.mail[number]);
            restorer.aside(|restorer| {
                lane.restore(shared, restorer, first).map(|inbox| *mail = inbox)
            })?;
            (self.is_in_round || lane.work_left == 0).then_some(())?;
        }
        Some(())
    }

    pub fn restore_schedule(
        &mut self,
        shared: &Shared,
        restorer: &mut Restorer,
        first: &mut Worker,
    ) -> Option<()> {
        let count = self.count();
        restore_cradle(restorer, first.frame.workspace.cradle.as_mut()?, count)?;
        self.queue = Queue::restore(shared, restorer, first)?;
        (self.outgoing, self.desks_used) = (Outgoing::restore(restorer)?, count);
        let (lanes, desks) = self.lanes.split_at(count);
        for lane in lanes {
            let lane = &mut *lane.lock();
            lane.postpone(&restorer.inserts()?)?;
            // The follower that has it will say how far it has got.
            if self.is_in_round && !self.own.contains(&lane.number) {
                lane.begin_round();
            }
        }
        for desk in desks {
            let desk = &mut *desk.lock();
            desk.random = Random(restorer.input.word()?);
            restore_cradle(restorer, desk.cradle(), count)?;
            desk.outgoing = Outgoing::restore(restorer)?;
        }
        Some(())
    }
}
