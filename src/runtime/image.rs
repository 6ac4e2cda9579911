//! Saves a run that has stopped, and restores it in an engine that has not yet run.

use super::lockstep::Lockstep;
use super::team::Team;
use super::worker::Worker;
use super::{Engine, Shared};
use crate::store::{Restorer, Scribe};
use crate::value::{Decoder, Encoder, Random};

/// Why an image cannot be restored.
#[derive(Clone, Copy, Debug)]
pub enum Misfit {
    /// It was saved under another plan of the program.
    Plan,
    Malformed,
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
            None => unsafe { self.helpers.collect(self.shared, self.first, 0, |_, _| {}) },
        }
    }
}

impl Engine {
    /// Follows an [`Engine::advance`] that was not cut short in a firing. The run can go on afterwards.
    pub fn save(&mut self, out: &mut Encoder) {
        self.with_team(|team, mut lockstep| {
            let shared = team.shared;
            team.first.prepare(shared);
            team.first.is_alone = true;
            team.first.take_returned_work(shared);
            let serials: Vec<u64> =
                team.workers().map(|worker| worker.frame.workspace.next_serial).collect();
            let has_halted = team.workers().any(|worker| worker.has_halted());
            team.first
                .frame
                .workspace
                .steering
                .iter_mut()
                .for_each(|steering| steering.has_halted = has_halted);
            out.word(shared.outline);
            out.number(shared.survey.steps.get());
            // SAFETY: no run is going on, and the first worker has all that is left of it.
            unsafe {
                team.collect(lockstep.as_deref_mut());
                let scribe = &mut Scribe::new(
                    &shared.store,
                    shared.groups.ranges(),
                    shared.board.as_deref(),
                    serials.into_iter(),
                    out,
                );
                team.first.save_agenda(scribe);
                team.first.save_stock(scribe);
                lockstep.iter_mut().for_each(|lockstep| lockstep.save(scribe, team.first));
            }
        });
    }

    /// The engine was made to [resume](super::Settings::resumes).
    pub fn restore(&mut self, mut input: Decoder) -> Result<(), Misfit> {
        if input.word().ok_or(Misfit::Malformed)? != self.shared.outline {
            return Err(Misfit::Plan);
        }
        let mut frame = self.restoring_frame.take().expect("the engine is yet to be restored");
        self.has_started = true;
        let restored = self.with_team(|Team { shared, first, helpers }, lockstep| {
            let (mut completer, threads) =
                ((&shared.code, &mut *frame), shared.settings.seen_threads);
            completer.1.limit_stack(shared.recursion_bytes);
            shared.survey.steps.set(input.tally()?);
            // SAFETY: the store has no facts, and the frame is of it.
            let restorer = &mut unsafe {
                Restorer::new(
                    &shared.store,
                    shared.groups.ranges(),
                    threads,
                    lockstep.is_some(),
                    &mut completer,
                    input,
                )
            }?;
            first.restore_agenda(restorer)?;
            first.restore_stock(shared, restorer)?;
            if let Some(lockstep) = lockstep {
                (first.agenda.len(&first.frame.workspace) == 0).then_some(())?;
                lockstep.restore(shared, restorer, first)?;
            }
            first.frame.workspace.next_serial += restorer.serials;
            for worker in &mut helpers.0 {
                worker.frame.workspace.next_serial += restorer.serials;
                worker.frame.random = Random::new(first.frame.random.0, worker.number as u64);
            }
            restorer.input.0.is_empty().then_some(())
        });
        self.shared.store.heap.assume_all_live();
        restored.ok_or(Misfit::Malformed)
    }
}
