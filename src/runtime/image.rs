//! Saves a run that has stopped, and restores it in an engine that has not yet run. The image has a *part*
//! for each process.

use super::lockstep::Lockstep;
use super::peers::Order;
use super::team::Team;
use super::worker::{Stop, Worker};
use super::{Engine, Shared};
use crate::codegen::Frame;
use crate::ir::Division;
use crate::store::{Completer, Restorer, Scribe};
use crate::value::{Decoder, Encoder, Random};

/// Why an image cannot be restored.
#[derive(Clone, Copy, Debug)]
pub enum Misfit {
    /// It was saved under another plan of the program.
    Plan,
    Malformed,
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
    pub(super) fn save_agenda(&mut self, scribe: &mut Scribe) {
        scribe.out.word(self.frame.random.0);
        scribe.out.tag(self.has_halted().into());
        self.agenda.save(&self.frame.workspace, scribe);
    }

    pub(super) fn restore_agenda(&mut self, restorer: &mut Restorer) -> Option<()> {
        self.frame.random = Random(restorer.input.word()?);
        if restorer.input.flag()? {
            self.frame.workspace.steering.as_mut()?.has_halted = true;
        }
        self.agenda.restore(&mut self.frame.workspace, restorer)
    }

    fn save_stock(&mut self, scribe: &mut Scribe) {
        let stock = self.stock();
        scribe.arrivals(stock.arrivals.iter());
        scribe.arrivals(stock.unstamped.iter());
        scribe.out.many(stock.looks.make_contiguous(), |out, rule| out.size(*rule));
    }

    fn restore_stock(&mut self, shared: &Shared, restorer: &mut Restorer) -> Option<()> {
        let stock = self.stock();
        (stock.arrivals, stock.unstamped) = (restorer.arrivals()?, restorer.arrivals()?.into());
        let is_stamped = |predicate: u32| {
            shared.store.shared.get(predicate as usize).is_some_and(|table| table.shape.is_stamped)
        };
        stock.unstamped.iter().all(|arrival| is_stamped(arrival.predicate)).then_some(())?;
        let look = |input: &mut Decoder| {
            input.below(usize::MAX).filter(|rule| shared.attempts.look(*rule).is_some())
        };
        stock.looks = restorer.input.many(look)?.into();
        Some(())
    }
}

impl Team<'_, '_> {
    /// # Safety
    /// No run is going on, and the first worker or the schedule has all that is left of it.
    pub(super) unsafe fn collect(&mut self, lockstep: Option<&mut Lockstep>) {
        match lockstep {
            Some(lockstep) => lockstep.collect(self),
            // SAFETY: the caller's promise.
            None => unsafe { self.helpers.collect(self.shared, self.first, 0, |_, _| {}, |_| {}) },
        }
    }

    /// This process's part. All processes come here together, and no run is going on.
    pub(super) fn save_part(
        &mut self,
        mut lockstep: Option<&mut Lockstep>,
        is_in_round: bool,
    ) -> Result<Vec<u8>, Stop> {
        let (shared, mut out) = (self.shared, Encoder::default());
        let serials = self.workers().map(|worker| worker.frame.workspace.serials_given());
        let mut serials = serials.max().unwrap_or(0);
        if let Some((lockstep, peers)) = lockstep.as_mut().zip(shared.peers.as_ref()) {
            lockstep.ship_emigrants(self, peers)?;
            let letters = peers.tell_all(|_, out| out.number(serials))?;
            peers.read_all(&letters, |_, mut input| {
                input.tally().map(|more| serials = serials.max(more))
            })?;
        }
        out.word(shared.outline);
        out.number(shared.survey.steps.get());
        // SAFETY: the first worker or the schedule has all that is left of the run, and no proxy has facts.
        unsafe {
            self.collect(lockstep.as_deref_mut());
            let (groups, board) = (shared.groups.ranges(), shared.board.as_deref());
            let scribe = &mut Scribe::with_nodes(&shared.store, groups, board, serials, &mut out);
            lockstep
                .iter()
                .for_each(|lockstep| lockstep.save_lanes(scribe, self.first, is_in_round));
            if shared.store.division.is_conductor() {
                scribe.shared_tables();
                self.first.save_agenda(scribe);
                self.first.save_stock(scribe);
                lockstep.iter_mut().for_each(|lockstep| lockstep.save_schedule(scribe, self.first));
            }
        }
        Ok(out.bytes)
    }

    /// Takes what belongs to this process from the part that another has `saved`.
    fn restore_part(
        &mut self,
        mut lockstep: Option<&mut Lockstep>,
        frame: &mut Frame,
        saved: Division,
        mut input: Decoder,
    ) -> Option<()> {
        let shared = self.shared;
        frame.limit_stack(shared.recursion_bytes);
        shared.survey.steps.set(input.tally()?.max(shared.survey.steps.get()));
        let mut completer = (&shared.code, frame);
        // SAFETY: no run has begun, and the frame is of the store.
        let restorer = &mut unsafe { shared.restorer(&mut completer, input) };
        restorer.read_nodes(shared.groups.ranges(), saved, lockstep.is_some())?;
        for worker in self.workers() {
            let workspace = &mut worker.frame.workspace;
            workspace.next_serial += restorer.serials.saturating_sub(workspace.serials_given());
        }
        let Team { first, helpers, .. } = self;
        if let Some(lockstep) = &mut lockstep {
            lockstep.restore_lanes(shared, restorer, first, saved)?;
        }
        if saved.is_conductor() {
            if !shared.store.division.is_conductor() {
                return Some(());
            }
            restorer.shared_tables()?;
            first.restore_agenda(restorer)?;
            first.restore_stock(shared, restorer)?;
            if let Some(lockstep) = lockstep {
                (first.agenda.len(&first.frame.workspace) == 0).then_some(())?;
                lockstep.restore_schedule(shared, restorer, first)?;
            }
            for worker in &mut helpers.0 {
                worker.frame.random = Random::new(first.frame.random.0, worker.number as u64);
            }
        }
        restorer.input.0.is_empty().then_some(())
    }
}

impl Shared {
    /// # Safety
    /// As for [`Restorer::new`].
    pub(super) unsafe fn restorer<'a>(
        &'a self,
        completer: &'a mut dyn Completer,
        input: Decoder<'a>,
    ) -> Restorer<'a> {
        // SAFETY: the caller's promise.
        unsafe { Restorer::new(&self.store, self.settings.seen_threads, completer, input) }
    }
}

impl Engine {
    /// Follows an [`Engine::advance`] that was not cut short in a firing. The run can go on afterwards. `write`
    /// is given each part after its length.
    pub fn save(
        &mut self,
        write: &mut dyn FnMut(&[u8]) -> std::io::Result<()>,
    ) -> Result<(), Unsaved> {
        let own = self.with_team(|team, lockstep| {
            let (shared, has_halted) =
                (team.shared, team.workers().any(|worker| worker.has_halted()));
            team.first.prepare(shared);
            team.first.is_alone = true;
            team.first.take_returned_work(shared);
            let steering = &mut team.first.frame.workspace.steering;
            steering.iter_mut().for_each(|steering| steering.has_halted = has_halted);
            let is_in_round = lockstep.as_ref().is_some_and(|lockstep| lockstep.is_in_round());
            if let Some(peers) = shared.followers() {
                peers.order(Order::Save, |_, out| out.size(is_in_round.into()))?;
            }
            team.save_part(lockstep, is_in_round)
        })?;
        let (peers, mut lengths) = (self.shared.followers(), Vec::new());
        if let Some(peers) = peers {
            peers.hear(|follower, mut input| {
                input.number().map(|length| lengths.push((follower, length)))
            })?;
        }
        write(&(own.len() as u64).to_le_bytes())?;
        write(&{ own })?;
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

    /// The engine was made to [resume](super::Settings::resumes). It is given, in order, each part of a
    /// process that [overlaps](Division::overlaps) its own.
    pub fn restore(&mut self, saved: Division, mut input: Decoder) -> Result<(), Misfit> {
        if input.word().ok_or(Misfit::Malformed)? != self.shared.outline {
            return Err(Misfit::Plan);
        }
        let mut frame = self.restoring_frame.take().expect("the engine is to be restored");
        let restored =
            self.with_team(|team, lockstep| team.restore_part(lockstep, &mut frame, saved, input));
        self.shared.store.heap.assume_all_live();
        (self.restoring_frame, self.has_started) = (Some(frame), true);
        restored.ok_or(Misfit::Malformed)
    }
}
