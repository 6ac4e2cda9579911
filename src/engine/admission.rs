//! Lets an open run go on after it has been concluded, with further facts.

use super::Engine;
use super::exec::{Stop, Team};
use super::sched::Lockstep;
use crate::run::{Admission, Ending};
use crate::sync::Allowance;
use crate::value::NodeId;

impl Team<'_, '_> {
    /// Gives the first worker of a free run all that the others still have.
    fn regroup(&mut self) {
        let Self { shared, first, helpers } = self;
        first.prepare(shared);
        first.keep_company(shared, true);
        helpers.0.iter_mut().for_each(|helper| first.adopt(shared, helper.give_up(shared)));
        first.claim_everything(shared);
        first.take_returned_work(shared);
    }

    /// Delivers what has been admitted, and places the axioms of the latecomers.
    pub(super) fn take_in(&mut self, lockstep: Option<&mut Lockstep>) -> Result<(), Stop> {
        self.shared.signal.restart();
        if let Some(lockstep) = lockstep {
            return lockstep.take_in(self).and_then(|()| lockstep.heed_halt(self.shared));
        }
        self.regroup();
        self.first.take_in(self.shared)?;
        self.first.put_oldest_first();
        Ok(())
    }
}

impl Engine {
    /// Whether a run that has come to this ending has a state from which more rules could fire.
    pub fn can_go_on(&self, ending: &Ending) -> bool {
        self.shared.store.nodes().is_open()
            && self.has_started
            && !self.has_halted()
            && !matches!(ending, Ending::Failed(_) | Ending::Torn(_))
    }

    /// Whether the program has stopped itself, whatever else has ended the run.
    pub fn has_halted(&self) -> bool {
        self.has_halted || self.workers.iter().any(|worker| worker.lock().has_halted())
    }

    pub fn makes_nodes(&self) -> bool {
        self.shared.store.makes_nodes()
    }

    /// Returns whether a fresh node is live, and if so lets facts that are admitted name it. The run can go on.
    pub fn invite(&mut self, node: NodeId) -> bool {
        self.shared.store.invite(node).unwrap_or_else(|| {
            self.with_team(|team, lockstep| {
                lockstep.is_none().then(|| team.regroup());
                // SAFETY: no run is going on, the first worker or the schedule has all that is left of it, and
                // there is no other collection before the next admission.
                unsafe {
                    team.collect(lockstep);
                    team.shared.store.list_live_nodes();
                }
            });
            self.shared.store.invite(node) == Some(true)
        })
    }

    /// Gives a run that can go on these facts, and so many more steps. The next thing is to [start](Self::start) it.
    pub fn admit(&mut self, admission: &Admission, steps: Option<u64>) {
        let fired = self.with_team(|team, _| {
            team.first.prepare(team.shared);
            team.shared.store.admit(admission, &mut team.first.frame.workspace);
            team.workers().for_each(|worker| worker.steps_in_hand = 0);
            team.firings()
        });
        match self.lockstep {
            Some(_) => {
                self.shared.settings.max_steps = steps.map(|more| fired.saturating_add(more))
            }
            None => self.shared.steps = Allowance::new(steps.unwrap_or(u64::MAX)),
        }
    }
}
