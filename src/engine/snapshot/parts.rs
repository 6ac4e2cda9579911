//! Saves a run that has stopped, and restores it in an engine that has not yet run. There is a *part* for each
//! process. That has its state, and in a deterministic run the *place* where its schedule stood.

use super::fact_reader::{Completer, FactReader};
use super::imports::Import;
use super::reader::SnapshotReader;
use super::writer::SnapshotWriter;
use crate::engine::exec::{Stop, Team, Worker};
use crate::engine::jit::Frame;
use crate::engine::remote::PeerCommand;
use crate::engine::sched::{Lockstep, Scheduler};
use crate::engine::store::Store;
use crate::engine::work::enqueue;
use crate::engine::{Engine, EngineContext};
use crate::run::{Counters, Division, record};
use crate::sync::ClaimMode;
use crate::value::{Decoder, Encoder, Random, Word};

/// It must be raised with any change in what a place holds, or in how a schedule goes on from it.
const PLACE_VERSION: u64 = 1;

/// What an engine has until it has been restored.
pub struct Restoring {
    /// The facts are made with a frame of their own.
    frame: Frame,
    imports: Vec<Import>,
    /// Of the parts so far.
    random: u64,
    /// The messages of parts without a place: those that arrive first, and the others.
    in_flight: [Vec<Word>; 2],
}

impl Restoring {
    pub fn new(frame: Frame, imports: Vec<Import>) -> Self {
        Self { frame, imports, random: 0, in_flight: Default::default() }
    }
}

/// Why an image could not be saved.
pub enum Unsaved {
    /// The network has failed.
    Lost,
    Io(std::io::Error),
}

impl From<std::io::Error> for Unsaved {
    fn from(error: std::io::Error) -> Self {
        Self::Io(error)
    }
}

impl From<Stop> for Unsaved {
    fn from(_: Stop) -> Self {
        Self::Lost
    }
}

impl Worker {
    /// With the random numbers, and whether the program has stopped itself.
    pub fn save_agenda(&mut self, writer: &mut SnapshotWriter) {
        writer.place.word(self.frame.random.0);
        writer.place.tag(self.has_halted().into());
        self.agenda.save(&self.frame.workspace, writer);
    }

    pub fn restore_agenda(&mut self, reader: &mut SnapshotReader) -> Option<()> {
        self.frame.random = Random(reader.place.word()?);
        if reader.place.flag()? {
            self.frame.workspace.steering.as_mut()?.has_halted = true;
        }
        self.agenda.restore(&mut self.frame.workspace, reader)
    }

    fn save_spanning_queue(&mut self, writer: &mut SnapshotWriter) {
        let spanning_queue = self.spanning_queue();
        writer.arrivals(spanning_queue.arrivals.iter());
        writer.arrivals(spanning_queue.unstamped.iter());
        writer.place.many(spanning_queue.looks.make_contiguous(), |out, rule| out.size(*rule));
    }

    fn restore_spanning_queue(
        &mut self,
        context: &EngineContext,
        reader: &mut SnapshotReader,
    ) -> Option<()> {
        let spanning_queue = self.spanning_queue();
        (spanning_queue.arrivals, spanning_queue.unstamped) =
            (reader.arrivals()?, reader.arrivals()?.into());
        let is_stamped = |predicate: u32| {
            context.store.shared.get(predicate as usize).is_some_and(|table| table.shape.is_stamped)
        };
        spanning_queue
            .unstamped
            .iter()
            .all(|arrival| is_stamped(arrival.predicate))
            .then_some(())?;
        let look = |input: &mut Decoder| {
            input.below(usize::MAX).filter(|rule| context.attempts.look(*rule).is_some())
        };
        spanning_queue.looks = reader.place.many(look)?.into();
        Some(())
    }
}

impl Team<'_, '_> {
    fn counters(&mut self, scheduler: &dyn Scheduler) -> Counters {
        let store = &self.context.store;
        let serials = self.workers().map(|worker| worker.frame.workspace.serials_given()).max();
        let mut counters = Counters {
            quiet_firings: self.context.sampler.steps.get(),
            next_id: store.next_id(),
            serials: serials.unwrap_or(0),
            stamps: store.shared.clock().stamps_given(),
            random: self.first.frame.random.0,
            has_halted: self.first.has_halted(),
        };
        scheduler.add_to(&mut counters, self);
        counters
    }

    /// This process's part. All processes come here together, and no run is going on.
    pub fn save_part(
        &mut self,
        scheduler: &mut dyn Scheduler,
        is_in_round: bool,
    ) -> Result<Vec<u8>, Stop> {
        let (context, mut counters) = (self.context, self.counters(scheduler));
        if let Some((lockstep, peers)) = scheduler.as_lockstep().zip(context.peers.as_ref()) {
            lockstep.ship_emigrants(self, peers)?;
            let letters = peers.tell_all(|_, out| out.number(counters.serials))?;
            peers.read_all(&letters, |_, mut input| {
                input.tally().map(|more| counters.serials = counters.serials.max(more))
            })?;
        }
        let mut out = Encoder::default();
        out.word(0);
        // SAFETY: the first worker or the schedule has all that is left of the run, and no proxy has facts.
        let place = unsafe {
            scheduler.collect(self);
            let mut lockstep = scheduler.as_lockstep();
            let nodes = (
                lockstep.is_some().then(|| context.groups.ranges()),
                context.priority_table.as_deref(),
            );
            let mut writer = SnapshotWriter::with_nodes(&context.store, &counters, nodes, &mut out);
            if let Some(lockstep) = &lockstep {
                lockstep.save_lanes(&mut writer, self.first, is_in_round);
            }
            if context.store.division.is_coordinator() {
                let spanning_queue = self.first.spanning_queue();
                let queued = lockstep.iter().flat_map(|lockstep| lockstep.arrivals());
                writer.shared_tables(
                    spanning_queue.arrivals.iter().chain(&spanning_queue.unstamped).chain(queued),
                );
                self.first.save_agenda(&mut writer);
                if let Some(lockstep) = &mut lockstep {
                    self.first.save_spanning_queue(&mut writer);
                    lockstep.save_schedule(&mut writer, self.first);
                }
            }
            writer.finish()
        };
        let length = (out.bytes.len() - size_of::<u64>()) as u64;
        out.bytes[..size_of::<u64>()].copy_from_slice(&length.to_le_bytes());
        out.bytes.extend(scheduler.as_lockstep().map(|_| place.bytes).unwrap_or_default());
        Ok(out.bytes)
    }

    /// Takes what belongs to this process from the part that another has `saved`.
    fn restore_part(
        &mut self,
        lockstep: Option<&mut Lockstep>,
        restoring: &mut Restoring,
        (saved, mut part): (Division, Decoder),
    ) -> Option<()> {
        let (context, length) = (self.context, usize::try_from(part.word()?).ok()?);
        let state = Decoder(part.0.split_off(..length)?);
        restoring.frame.limit_stack(context.recursion_bytes);
        let mut completer = (&context.code, &mut restoring.frame);
        // SAFETY: no run has begun, and the frame is of the store.
        let state = unsafe { context.reader(&mut completer, state) }.importing(&restoring.imports);
        let reader = &mut SnapshotReader::new(state, saved, lockstep.is_some().then_some(part))?;
        context.sampler.steps.set(reader.counters.quiet_firings.max(context.sampler.steps.get()));
        restoring.random ^= reader.counters.random;
        let serials = reader.workspace().serials_given();
        self.workers().for_each(|worker| worker.frame.workspace.pass_serials(serials));
        match lockstep {
            Some(lockstep) => self.restore_place(lockstep, reader, saved),
            None => self.restore_without_place(reader, &mut restoring.in_flight),
        }
    }

    fn restore_place(
        &mut self,
        lockstep: &mut Lockstep,
        reader: &mut SnapshotReader,
        saved: Division,
    ) -> Option<()> {
        let Team { context, first, .. } = self;
        reader.progress(context.groups.ranges())?;
        lockstep.restore_lanes(context, reader, first, saved)?;
        if saved.is_coordinator() {
            if !context.store.division.is_coordinator() {
                return Some(());
            }
            first.restore_agenda(reader)?;
            first.restore_spanning_queue(context, reader)?;
            (first.agenda.len(&first.frame.workspace) == 0).then_some(())?;
            lockstep.restore_schedule(context, reader, first)?;
        }
        reader.place.0.is_empty().then_some(())
    }

    /// Has the first worker try every rule on all that may be new to it.
    fn restore_without_place(
        &mut self,
        reader: &mut SnapshotReader,
        in_flight: &mut [Vec<Word>; 2],
    ) -> Option<()> {
        let Team { context, first, .. } = self;
        let (store, workspace) = (&context.store, &mut first.frame.workspace);
        if reader.counters.has_halted {
            workspace.steering.as_mut()?.has_halted = true;
        }
        let every_rule = context.groups.all_alerts();
        for node in reader.take_all(record::WAITING) {
            if store.owns(node) && enqueue(node).is_some() {
                // SAFETY: no run has begun, and the process has a record for each of its nodes.
                unsafe { Store::alert(node, &every_rule) };
                workspace.woken.push(node);
            }
        }
        for (tag, all) in [record::SENT_EARLIER, record::SENT_LATER].into_iter().zip(in_flight) {
            let words = reader.take_all(tag);
            all.extend(store.layout.messages(&words).filter(|it| store.owns(it[1])).flatten());
        }
        if store.division.is_coordinator() {
            reader.arrive_anew(workspace);
            // They are committed once every part has been read, since a table is read only while it is empty.
            workspace.committer.transaction.inserts.append(&reader.take_all(record::PENDING));
        }
        Some(())
    }

    /// Follows the last part, if none had a place.
    fn resume_anew(&mut self, scheduler: &mut dyn Scheduler, restoring: Restoring) {
        let (context, messages) = (self.context, restoring.in_flight.concat());
        for worker in self.workers() {
            worker.frame.random = Random::new(restoring.random, worker.number as u64);
        }
        let first = &mut *self.first;
        first.prepare(context);
        first.frame.workspace.committer.set_claim_mode(ClaimMode::Alone, false);
        first.commit_delivered();
        if context.store.division.is_coordinator() {
            context.attempts.lookers().for_each(|rule| first.spanning_queue().look(rule));
        }
        scheduler.resume_anew(self, &messages);
    }
}

impl EngineContext {
    /// # Safety
    /// As for [`FactReader::new`].
    pub unsafe fn reader<'a>(
        &'a self,
        completer: &'a mut dyn Completer,
        input: Decoder<'a>,
    ) -> FactReader<'a> {
        // SAFETY: the caller's promise.
        unsafe { FactReader::new(&self.store, self.settings.seen_threads, completer, input) }
    }
}

impl Engine {
    /// Follows an [`Engine::advance`] that was not cut short in a firing. The run can go on afterwards. `write`
    /// is given the schema and then each part, each after its length.
    pub fn save(
        &mut self,
        write: &mut dyn FnMut(&[u8]) -> std::io::Result<()>,
    ) -> Result<(), Unsaved> {
        let own = self.with_team(|team, scheduler| {
            let (context, has_halted) =
                (team.context, team.workers().any(|worker| worker.has_halted()));
            team.first.prepare(context);
            team.first.is_alone = true;
            team.first.take_returned_work(context);
            let steering = &mut team.first.frame.workspace.steering;
            steering.iter_mut().for_each(|steering| steering.has_halted = has_halted);
            let is_in_round = scheduler.as_lockstep().is_some_and(|it| it.is_in_round());
            if let Some(peers) = context.followers() {
                peers.command(PeerCommand::Save, |_, out| out.size(is_in_round.into()))?;
            }
            team.save_part(scheduler, is_in_round)
        })?;
        let (peers, mut lengths) = (self.context.followers(), Vec::new());
        if let Some(peers) = peers {
            peers.hear(|follower, mut input| {
                input.number().map(|length| lengths.push((follower, length)))
            })?;
        }
        let mut head = Encoder::default();
        self.context.schema.write(&mut head);
        head.word(self.place_mark().unwrap_or(0));
        for section in [head.bytes, own] {
            write(&(section.len() as u64).to_le_bytes())?;
            write(&section)?;
        }
        for ((follower, mut left), peers) in lengths.into_iter().zip(peers.into_iter().cycle()) {
            write(&left.to_le_bytes())?;
            while left > 0 {
                let chunk = peers.more(follower)?;
                let rest = left.checked_sub(chunk.len() as u64).filter(|rest| *rest < left);
                left = rest.ok_or_else(|| peers.refuse(follower))?;
                write(&chunk)?;
            }
        }
        Ok(())
    }

    /// What tells the places that it can go on from, if it has such a schedule.
    pub fn place_mark(&self) -> Option<u64> {
        self.context
            .settings
            .is_deterministic
            .then(|| Random::new(self.context.outline, PLACE_VERSION).0)
    }

    /// The engine was made to [resume](crate::engine::Settings::resumes). It is given each part in order. If they have places with
    /// its own [mark](Self::place_mark), it needs only those of processes that
    /// [overlap](Division::overlaps) its own. Returns nothing if a part is malformed.
    pub fn restore(&mut self, saved: Division, part: Decoder, has_place: bool) -> Option<()> {
        let mut restoring = self.restoring.take().expect("the engine is to be restored");
        let restored = self.with_team(|team, scheduler| {
            team.restore_part(
                scheduler.as_lockstep().filter(|_| has_place),
                &mut restoring,
                (saved, part),
            )
        });
        self.restoring = Some(restoring);
        restored
    }

    /// Follows the last part.
    pub fn finish_restoring(&mut self, has_place: bool) {
        let restoring = self.restoring.take().expect("the engine is to be restored");
        self.context.store.heap.assume_all_live();
        if !has_place {
            self.with_team(|team, scheduler| team.resume_anew(scheduler, *restoring));
        }
        self.has_started = true;
    }
}
