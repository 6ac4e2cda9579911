//! Lets an open run go on after it has been concluded, with further facts.

use super::Engine;
use crate::run::{Ending, InsertBatch};
use crate::sync::Allowance;
use crate::value::NodeId;

impl Engine {
    /// Whether a run that has come to this ending has a state from which more rules could fire.
    pub fn can_go_on(&self, ending: &Ending) -> bool {
        self.context.store.nodes().is_open()
            && self.has_started
            && !self.has_halted()
            && !matches!(ending, Ending::Failed(_) | Ending::Torn(_))
    }

    /// Whether the program has stopped itself, whatever else has ended the run.
    pub fn has_halted(&self) -> bool {
        self.has_halted || self.workers.iter().any(|worker| worker.lock().has_halted())
    }

    pub fn makes_nodes(&self) -> bool {
        self.context.store.makes_nodes()
    }

    /// Returns whether a fresh node is live, and if so lets facts that are admitted name it. The run can go on.
    pub fn invite(&mut self, node: NodeId) -> bool {
        self.context.store.invite(node).unwrap_or_else(|| {
            self.with_team(|team, scheduler| {
                scheduler.regroup(team);
                // SAFETY: no run is going on, the first worker or the schedule has all that is left of it, and
                // there is no other collection before the next insert batch.
                unsafe {
                    scheduler.collect(team);
                    team.context.store.list_live_nodes();
                }
            });
            self.context.store.invite(node) == Some(true)
        })
    }

    /// Gives a run that can go on these facts, and so many more steps. The next thing is to [start](Self::start) it.
    pub fn admit(&mut self, insert_batch: &InsertBatch, steps: Option<u64>) {
        let fired = self.with_team(|team, _| {
            team.first.prepare(team.context);
            team.context.store.admit(insert_batch, &mut team.first.frame.workspace);
            team.workers().for_each(|worker| worker.steps_in_hand = 0);
            team.firings()
        });
        if self.context.settings.is_deterministic {
            self.context.settings.max_steps = steps.map(|more| fired.saturating_add(more));
        } else {
            self.context.steps = Allowance::new(steps.unwrap_or(u64::MAX));
        }
    }
}
