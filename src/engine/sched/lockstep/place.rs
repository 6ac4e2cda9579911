//! Saves and restores the place where a deterministic run stands, which may be in the middle of a turn.

use super::Lockstep;
use super::lane::{Lane, ROUND_WORK};
use super::post::Outgoing;
use super::queue::{BatchEntry, Queue};
use crate::engine::EngineContext;
use crate::engine::exec::{RELIEF_WORK, SearchTask, TURN_FIRINGS, Worker};
use crate::engine::snapshot::{SnapshotReader, SnapshotWriter};
use crate::engine::store::shared::{Arrival, entries};
use crate::engine::work::{FreshNodeAllocator, enqueue};
use crate::ir::Turn;
use crate::run::record::{PENDING, SENT_EARLIER, SENT_LATER, WAITING};
use crate::run::{Counters, Division, Ending};
use crate::sync::Mutex;
use crate::value::{Random, Word, word};

fn save_fresh_node_allocator(
    writer: &mut SnapshotWriter,
    fresh_node_allocator: &FreshNodeAllocator,
) {
    [fresh_node_allocator.births, fresh_node_allocator.spread, fresh_node_allocator.staying]
        .into_iter()
        .for_each(|number| writer.place.number(number));
    writer.place.many(&fresh_node_allocator.vacancies, |out, lane| out.size(*lane));
}

fn restore_fresh_node_allocator(
    SnapshotReader { place: input, .. }: &mut SnapshotReader,
    fresh_node_allocator: &mut FreshNodeAllocator,
    lanes: usize,
) -> Option<()> {
    (fresh_node_allocator.births, fresh_node_allocator.spread, fresh_node_allocator.staying) =
        (input.tally()?, input.tally()?, input.number()?);
    (fresh_node_allocator.vacancies, fresh_node_allocator.has_strays) =
        (input.many(|input| input.below(lanes))?, true);
    Some(())
}

impl Outgoing {
    /// # Safety
    /// As for the writer's own methods.
    unsafe fn save(&self, writer: &mut SnapshotWriter) {
        // SAFETY: as for the writer's own methods, which the caller has promised.
        unsafe { writer.in_flight(SENT_LATER, &[&self.words]) };
        writer.waiting(&self.strays);
    }

    fn restore(context: &EngineContext, reader: &mut SnapshotReader) -> Option<Self> {
        let outgoing = Self::new(context, &reader.list(SENT_LATER)?, reader.list(WAITING)?);
        outgoing.strays.iter().try_for_each(|node| enqueue(*node))?;
        Some(outgoing)
    }
}

impl Lane {
    /// # Safety
    /// As for the writer's own methods.
    unsafe fn save(&mut self, writer: &mut SnapshotWriter, first: &mut Worker, mail: &[Vec<Word>]) {
        self.exchange(first);
        first.save_agenda(writer);
        self.exchange(first);
        save_fresh_node_allocator(writer, self.fresh_node_allocator());
        [
            self.work_left,
            self.turns_left.map_or(0, |turns| turns + 1),
            self.work_since_relief,
            self.work_done,
            self.has_looped.into(),
            self.rest,
        ]
        .into_iter()
        .for_each(|work| writer.place.number(work));
        writer.place.size(self.turn.is_some().into());
        if let Some((node, fired)) = self.turn {
            let Turn { proved, consumed, .. } =
                self.steering.as_ref().map(|steering| steering.turn).unwrap_or_default();
            writer.waiting(&[node]);
            [fired, proved, consumed].into_iter().for_each(|number| writer.place.number(number));
        }
        // SAFETY: as for the writer's own methods, which the caller has promised.
        unsafe {
            writer.in_flight(SENT_LATER, &[self.homeward.words()]);
            writer.in_flight(SENT_EARLIER, &self.inbox(mail).collect::<Vec<_>>());
            self.outgoing.save(writer);
        }
    }

    /// Returns its inbox.
    fn restore(
        &mut self,
        context: &EngineContext,
        reader: &mut SnapshotReader,
        first: &mut Worker,
    ) -> Option<Vec<Word>> {
        let number = self.number;
        let is_own = |node: Word| word::node_partition(node) == number;
        self.exchange(first);
        let restored = first.restore_agenda(reader);
        let waiting = first.agenda.waiting(&first.frame.workspace);
        let strangers = waiting.map(|nodes| !nodes.iter().copied().all(is_own));
        self.waiting = first.agenda.len(&first.frame.workspace);
        let has_halted = first.has_halted();
        self.exchange(first);
        restored?;
        restore_fresh_node_allocator(
            reader,
            self.fresh_node_allocator(),
            context.store.partitions(),
        )?;
        self.work_left = reader.place.number().filter(|work| *work <= ROUND_WORK)?;
        self.turns_left = reader.place.tally()?.checked_sub(1);
        self.work_since_relief = reader.place.tally()?;
        let place = &mut reader.place;
        (self.work_done, self.has_looped, self.rest) =
            (place.tally()?, place.flag()?, place.tally()?);
        if reader.place.flag()? {
            let (node, input) = (
                reader.list(WAITING)?.pop().filter(|node| is_own(*node) && self.work_left > 0)?,
                &mut reader.place,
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
        self.homeward.append(&reader.messages_for(SENT_LATER, number)?);
        let inbox = reader.messages_for(SENT_EARLIER, number)?;
        self.inbox.extend((!inbox.is_empty()).then_some((number, 0..inbox.len())));
        self.outgoing = Outgoing::restore(context, reader)?;
        (inbox.is_empty() || self.work_left > 0).then_some(inbox)
    }
}

impl Queue {
    /// # Safety
    /// As for the writer's own methods.
    unsafe fn save(&self, writer: &mut SnapshotWriter, first: &mut Worker) {
        [
            self.tasks,
            self.work,
            self.work_since_round,
            self.work_since_relief,
            self.has_light_lane.into(),
        ]
        .into_iter()
        .for_each(|number| writer.place.number(number));
        writer.arrivals(self.backlog.iter());
        writer.place.tag(self.chain.is_some().into());
        if let Some((random, fired)) = &self.chain {
            writer.place.word(random.0);
            writer.place.number(*fired);
            // SAFETY: as for the writer's own methods, which the caller has promised.
            unsafe { writer.pending(&first.spanning_queue().held()) };
        }
        let tasks = self.batch.iter().map(|task| (&task.search_task, [task.random.0, task.fired]));
        save_search_tasks(writer, tasks);
        save_search_tasks(
            writer,
            self.put_off.iter().map(|(due, search_task)| (search_task, [*due])),
        );
    }

    fn restore(
        context: &EngineContext,
        reader: &mut SnapshotReader,
        first: &mut Worker,
    ) -> Option<Self> {
        let input = &mut reader.place;
        let (tasks, work, work_since_round, work_since_relief) =
            (input.tally()?, input.tally()?, input.tally()?, input.tally()?);
        let has_light_lane = input.flag()?;
        let (backlog, mut chain) = (reader.arrivals()?.into(), None);
        if reader.place.flag()? {
            chain = Some((Random(reader.place.word()?), reader.place.tally()?));
            let inserts = reader.list(PENDING)?;
            // SAFETY: the reader has made these entries.
            let (table, entry) =
                unsafe { entries(&inserts) }.next().filter(|(table, _)| table.shape.can_be_held)?;
            first.spanning_queue().hold(table, entry);
        }
        let task = |(search_task, [random, fired]): (SearchTask, [u64; 2])| BatchEntry {
            search_task,
            random: Random(random),
            fired: fired.min(RELIEF_WORK),
        };
        let batch = restore_search_tasks(context, reader)?.into_iter().map(task).collect();
        let put_off = restore_search_tasks(context, reader)?
            .into_iter()
            .map(|(it, [due])| (due, it))
            .collect();
        Some(Self {
            backlog,
            put_off,
            batch,
            chain,
            tasks,
            work,
            has_light_lane,
            work_since_round,
            work_since_relief,
        })
    }
}

/// Each comes with some numbers.
fn save_search_tasks<'a, const N: usize>(
    writer: &mut SnapshotWriter,
    all: impl Iterator<Item = (&'a SearchTask, [u64; N])>,
) {
    let is_pending = |search_task: &SearchTask| {
        search_task.arrival().is_none_or(|arrival| writer.is_pending(arrival))
    };
    let pending: Vec<_> = all.filter(|(search_task, _)| is_pending(search_task)).collect();
    writer.place.size(pending.len());
    for (search_task, numbers) in pending {
        match search_task {
            SearchTask::Arrival(arrival) => {
                writer.place.number(0);
                writer.arrival(arrival);
            }
            SearchTask::Look(rule) => writer.place.size(1 + rule),
        }
        numbers.into_iter().for_each(|number| writer.place.number(number));
    }
}

fn restore_search_tasks<const N: usize>(
    context: &EngineContext,
    reader: &mut SnapshotReader,
) -> Option<Vec<(SearchTask, [u64; N])>> {
    let count = reader.place.count()?;
    let mut one = || {
        let search_task = match reader.place.below(usize::MAX)?.checked_sub(1) {
            None => SearchTask::Arrival(reader.arrival()?),
            Some(rule) => context.attempts.look(rule).map(|_| SearchTask::Look(rule))?,
        };
        let numbers: Vec<u64> = (0..N).map(|_| reader.place.number()).collect::<Option<_>>()?;
        Some((search_task, numbers.try_into().ok()?))
    };
    (0..count).map(|_| one()).collect()
}

impl Lockstep {
    /// Gives `counters` what the lanes have to add.
    pub(super) fn add_lanes_to(&self, counters: &mut Counters, first: &Worker) {
        let outside = first
            .frame
            .workspace
            .fresh_node_allocator
            .iter()
            .map(|fresh_node_allocator| fresh_node_allocator.id_bound());
        let lanes = self.lanes.iter().map(|lane| lane.lock().fresh_node_allocator().id_bound());
        counters.next_id = lanes.chain(outside).fold(counters.next_id, u64::max);
        for lane in self.lanes[self.own.clone()].iter().map(Mutex::lock) {
            counters.has_halted |= lane.steering.as_ref().is_some_and(|it| it.has_halted);
            counters.random ^= lane.random.0;
        }
        counters.random = Random::new(counters.random, self.queue.tasks).0;
    }

    pub fn arrivals(&self) -> impl Iterator<Item = &Arrival> {
        self.queue.arrivals()
    }

    /// Starts a round from a state that has no place. The first worker has its waiting nodes and its arrivals, and
    /// `messages` are in flight to this process.
    pub(super) fn begin_anew(
        &mut self,
        context: &EngineContext,
        first: &mut Worker,
        messages: &[Word],
    ) {
        let (count, random, next_id) =
            (self.count(), first.frame.random.0, context.store.next_id());
        let workspace = &mut first.frame.workspace;
        workspace
            .fresh_node_allocator
            .iter_mut()
            .for_each(|fresh_node_allocator| fresh_node_allocator.pass(next_id));
        for message in context.store.layout.messages(messages) {
            self.mail[word::node_partition(message[1])].extend(message);
        }
        let mut waiting =
            first.agenda.split_off(workspace, |_| true).by_partition(count).into_iter();
        for (lane, mail) in self.lanes.iter().zip(&self.mail) {
            let lane = &mut *lane.lock();
            lane.random = Random::new(random, 1 + lane.number as u64);
            lane.fresh_node_allocator().pass(next_id);
            if let Some(waiting) = waiting.next() {
                lane.receive(waiting);
                lane.inbox.extend((!mail.is_empty()).then_some((lane.number, 0..mail.len())));
                lane.begin_round();
            }
        }
        if first.has_halted() && context.store.division.is_coordinator() {
            self.lanes[0].lock().ending = Some(Ending::Halted);
        }
        // The number of a task picks its random numbers, which must not be those of an earlier one.
        self.queue.tasks = random >> 14;
        self.wake_all();
        self.is_in_round = true;
    }

    /// # Safety
    /// As for the writer's own methods.
    pub unsafe fn save_lanes(
        &self,
        writer: &mut SnapshotWriter,
        first: &mut Worker,
        is_in_round: bool,
    ) {
        writer.place.size(self.count());
        writer.place.size(is_in_round.into());
        for lane in &self.lanes[self.own.clone()] {
            // SAFETY: the caller's promise.
            writer.skippable(|writer| unsafe { lane.lock().save(writer, first, &self.mail) });
        }
    }

    /// What only the coordinator has.
    ///
    /// # Safety
    /// As for the writer's own methods.
    pub unsafe fn save_schedule(&mut self, writer: &mut SnapshotWriter, first: &mut Worker) {
        self.outgoing.take_from(&mut first.frame.workspace);
        first.frame.workspace.fresh_node_allocator.iter().for_each(|fresh_node_allocator| {
            save_fresh_node_allocator(writer, fresh_node_allocator)
        });
        let (lanes, desks) = self.lanes.split_at(self.count());
        // SAFETY: the caller's promise.
        unsafe {
            self.queue.save(writer, first);
            self.outgoing.save(writer);
            lanes.iter().for_each(|lane| writer.pending(lane.lock().postponed()));
            for desk in desks {
                let desk = &mut *desk.lock();
                writer.place.word(desk.random.0);
                save_fresh_node_allocator(writer, desk.fresh_node_allocator());
                desk.outgoing.save(writer);
            }
        }
    }

    pub fn restore_lanes(
        &mut self,
        context: &EngineContext,
        reader: &mut SnapshotReader,
        first: &mut Worker,
        saved: Division,
    ) -> Option<()> {
        let count = reader.place.below(usize::MAX).filter(|count| *count == self.count())?;
        self.is_in_round = reader.place.flag()?;
        self.awake = (0..count).collect();
        for number in saved.partitions(count) {
            let (lane, mail) = (&mut *self.lanes[number].lock(), &mut self.mail[number]);
            let read = |reader: &mut SnapshotReader| {
                lane.restore(context, reader, first).map(|inbox| *mail = inbox)
            };
            reader.skippable(self.own.contains(&number).then_some(read))?;
            (self.is_in_round || lane.work_left == 0).then_some(())?;
        }
        Some(())
    }

    pub fn restore_schedule(
        &mut self,
        context: &EngineContext,
        reader: &mut SnapshotReader,
        first: &mut Worker,
    ) -> Option<()> {
        let count = self.count();
        restore_fresh_node_allocator(
            reader,
            first.frame.workspace.fresh_node_allocator.as_mut()?,
            count,
        )?;
        self.queue = Queue::restore(context, reader, first)?;
        (self.outgoing, self.desks_used) = (Outgoing::restore(context, reader)?, count);
        let (lanes, desks) = self.lanes.split_at(count);
        for lane in lanes {
            let lane = &mut *lane.lock();
            lane.postpone(&reader.list(PENDING)?)?;
            // The follower that has it will say how far it has got.
            if self.is_in_round && !self.own.contains(&lane.number) {
                lane.begin_round();
            }
        }
        for desk in desks {
            let desk = &mut *desk.lock();
            desk.random = Random(reader.place.word()?);
            restore_fresh_node_allocator(reader, desk.fresh_node_allocator(), count)?;
            desk.outgoing = Outgoing::restore(context, reader)?;
        }
        Some(())
    }
}
