//! Saves and restores where a deterministic run stands, which may be in the middle of a turn.

use super::Lockstep;
use super::lane::{Lane, Outgoing, ROUND_WORK};
use super::queue::{Queue, Task};
use crate::ir::{Ending, Turn};
use crate::runtime::Shared;
use crate::runtime::agenda::enqueue;
use crate::runtime::spanning::Quarry;
use crate::runtime::turns::TURN_FIRINGS;
use crate::runtime::worker::Worker;
use crate::store::shared::{Detour, entries};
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
        // SAFETY: the promise of `Lockstep::save`.
        unsafe { scribe.messages([&self.words[..]]) };
        scribe.nodes(&self.strays);
    }

    fn restore(shared: &Shared, restorer: &mut Restorer) -> Option<Self> {
        let (words, mut parcels) =
            (restorer.messages(|_| true)?, Vec::<super::lane::Parcel>::new());
        for message in shared.store.layout.messages(&words) {
            let (receiver, start) = (
                word::node_partition(message[1]),
                parcels.last().map_or(0, |(_, range)| range.end),
            );
            match parcels.last_mut().filter(|(last, _)| *last == receiver) {
                Some((_, range)) => range.end += message.len(),
                None => parcels.push((receiver, start..start + message.len())),
            }
        }
        let strays = restorer.nodes()?;
        strays.iter().try_for_each(|node| enqueue(*node))?;
        Some(Self { words, parcels, strays })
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
        // SAFETY: the promise of `Lockstep::save`.
        unsafe {
            scribe.messages([self.homeward.words()]);
            scribe.messages(self.inbox(mail));
            self.outgoing.save(scribe);
            scribe.inserts(self.postponed());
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
        self.homeward.append(&restorer.messages(is_own)?);
        let inbox = restorer.messages(is_own)?;
        self.inbox.extend((!inbox.is_empty()).then_some((number, 0..inbox.len())));
        self.outgoing = Outgoing::restore(shared, restorer)?;
        match (&mut self.detour, restorer.inserts()?) {
            (Detour::Postpone(postponed), inserts) => *postponed = inserts,
            (_, inserts) => inserts.is_empty().then_some(())?,
        }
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
            // SAFETY: the promise of `Lockstep::save`.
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
    pub unsafe fn save(&mut self, scribe: &mut Scribe, first: &mut Worker) {
        self.outgoing.take_from(&mut first.frame.workspace);
        scribe.out.size(self.lanes.len());
        scribe.out.size(self.is_in_round.into());
        first.frame.workspace.cradle.iter().for_each(|cradle| save_cradle(scribe, cradle));
        // SAFETY: the caller's promise.
        unsafe {
            self.queue.save(scribe, first);
            self.outgoing.save(scribe);
            self.lanes.iter().for_each(|lane| lane.lock().save(scribe, first, &self.mail));
        }
    }

    pub fn restore(
        &mut self,
        shared: &Shared,
        restorer: &mut Restorer,
        first: &mut Worker,
    ) -> Option<()> {
        let count = restorer.input.below(usize::MAX).filter(|count| *count == self.lanes.len())?;
        self.is_in_round = restorer.input.flag()?;
        restore_cradle(restorer, first.frame.workspace.cradle.as_mut()?, count)?;
        self.queue = Queue::restore(shared, restorer, first)?;
        self.outgoing = Outgoing::restore(shared, restorer)?;
        for (lane, mail) in self.lanes.iter().zip(&mut self.mail) {
            let lane = &mut *lane.lock();
            *mail = lane.restore(shared, restorer, first)?;
            (self.is_in_round || lane.work_left == 0).then_some(())?;
        }
        self.awake = (0..count).collect();
        Some(())
    }
}
