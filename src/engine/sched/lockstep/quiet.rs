//! The exclusive rules of a deterministic run, which the first worker fires while no lane runs.

use super::Lockstep;
use super::passes::Pass;
use crate::engine::exec::{Stop, Team, Worker};
use crate::engine::jit::{Errand, Frame, Runner};
use crate::engine::remote::{Pages, remove_consumed};
use crate::value::Word;
use std::cell::RefCell;

/// This process's nodes, lane by lane.
#[derive(Default)]
pub struct Roll {
    /// The nodes that had been made, and the collections, before it was taken.
    taken_at: Option<(u64, u64)>,
    /// For each lane, the starts and ends of stretches of records.
    pub lanes: Vec<Vec<Word>>,
    pub all: Vec<Word>,
}

impl Roll {
    pub fn of(&self, lane: usize) -> &[Word] {
        self.lanes.get(lane).map_or(&[], Vec::as_slice)
    }
}

impl Lockstep {
    /// Fires the first quiet rule that can fire, and returns whether there was one.
    pub(super) fn fire_quiet(&mut self, team: &mut Team) -> Result<bool, Stop> {
        let context = team.context;
        if context.exclusives.quiet.is_empty() {
            return Ok(false);
        }
        self.heed_signal(team)?;
        self.grant_steps(team)?;
        let has_fired =
            self.with_all_facts(team, |first, runner| first.fire_first_quiet(context, runner))??;
        if has_fired && context.local_claims.is_some() {
            // Spanning rules must see which local ones the firing has alerted.
            self.circulate(team, Pass::Deliver)?;
        }
        Ok(has_fired)
    }

    /// Runs a job that fires at most one exclusive rule. It fails if the network does.
    pub fn with_all_facts<T>(
        &mut self,
        team: &mut Team,
        job: impl FnOnce(&mut Worker, &Runner) -> T,
    ) -> Result<T, Stop> {
        self.call_roll(team);
        let Team { context, first, helpers } = team;
        let between_parallel_loops =
            RefCell::new((helpers, std::mem::take(&mut self.outgoing), false, 0));
        let runner = |frame: &mut Frame, errand: Errand| match errand {
            Errand::Fetch(wanted) => context
                .followers()
                .is_some_and(|peers| self.fetch(context, peers, frame, wanted).is_ok()),
            Errand::ParallelLoop(request) => {
                let (helpers, outgoing, has_used_lanes, desks) =
                    &mut *between_parallel_loops.borrow_mut();
                outgoing.take_from(&mut frame.workspace);
                let (seats, has_finished) = self.parallel_loop(context, helpers, frame, &request);
                *has_used_lanes |= request.site.is_local;
                *desks = if request.site.is_local { *desks } else { seats.max(*desks) };
                has_finished
            }
        };
        let result = job(first, &runner);
        let (_, outgoing, has_used_lanes, desks) = between_parallel_loops.into_inner();
        (self.outgoing, self.desks_used) = (outgoing, desks.max(self.desks_used));
        if has_used_lanes {
            self.wake_all();
        }
        if let Some(peers) = context.followers() {
            let removed = remove_consumed(context, peers, &mut first.frame);
            first.frame.workspace.pages = Pages::default();
            removed?;
        }
        if context.is_lost() { Err(Stop) } else { Ok(result) }
    }

    /// Gives the first worker the nodes, in an order that does not depend on where they lie.
    pub fn call_roll(&mut self, Team { context, first, .. }: &mut Team) {
        let workspace = &mut first.frame.workspace;
        if !context.exclusives.visit_nodes {
            return;
        }
        let mut made = context.store.nodes().latecomers() as u64;
        if context.store.makes_nodes() {
            let births = self.lanes.iter().map(|lane| lane.lock().fresh_node_allocator().births);
            made += births
                .chain(
                    workspace
                        .fresh_node_allocator
                        .as_ref()
                        .map(|fresh_node_allocator| fresh_node_allocator.births),
                )
                .sum::<u64>();
            made += context.store.nodes_named();
        }
        // Restoring leaves dead records even if no rule makes nodes, and a collection frees their blocks.
        let now = (made, context.collections.get());
        if self.roll.taken_at.replace(now) == Some(now) {
            return workspace.census.keep();
        }
        // SAFETY: the helpers have no job.
        self.roll.lanes = unsafe { context.store.records_by_partition() };
        self.roll.all = self.roll.lanes.concat();
        workspace.census.adopt(&self.roll.all);
    }
}
