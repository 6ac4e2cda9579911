//! The schedule of a deterministic run, which depends on neither time nor the number of workers.
//!
//! Each partition is a *lane*, with an agenda, random numbers and fresh names of its own. In a *round*,
//! every lane that has work takes in its mail and does a fixed amount of that work. Lanes touch only their
//! own nodes, so any workers can run them, in any order and with any interruptions. Between rounds the
//! first worker routes the mail in the order of the senders, tries the spanning rules in a fixed order,
//! and fires a quiet rule if nothing else is left. What it sends goes by mail too.
//!
//! Nor does it matter which process has a lane. So a run in several processes is this schedule, with each
//! running its own lanes, and the coordinator's first worker doing what comes between the rounds.

mod collect;
mod lane;
mod parallel_loops;
mod passes;
mod place;
mod post;
mod queue;
mod quiet;
mod rounds;
mod scheduler;
mod settling;
mod speculation;

pub use lane::Lane;
pub use post::{News, Outgoing};

use crate::engine::EngineContext;
use crate::engine::exec::{Stop, Team, Worker};
use crate::engine::work::FreshNodeAllocator;
use crate::ir::{Command, PredicateId, Program};
use crate::plan::{Plan, Relation, RulePlan};
use crate::run::{Ending, Placement};
use crate::sync::{ClaimMode, Mutex};
use crate::value::Word;
use queue::Queue;
use quiet::Roll;
use speculation::Speculation;
use std::ops::Range;

pub struct Lockstep {
    /// After them come as many *desks*. Those have no nodes, and serve the parallel loops that the coordinator runs alone.
    pub lanes: Vec<Mutex<Lane>>,
    /// The lanes of this process.
    pub own: Range<usize>,
    /// So many of the first desks may have sent something.
    desks_used: usize,
    /// What each lane, each desk, and last the first worker, sent before this round. The inboxes point into it.
    pub mail: Vec<Vec<Word>>,
    /// What the first worker has sent since.
    outgoing: Outgoing,
    /// In order, the lanes of all processes that may have work or have sent something.
    pub awake: Vec<usize>,
    is_in_round: bool,
    /// Whether the last pass took long enough to have been worth sharing.
    was_slow: bool,
    queue: Queue,
    speculation: Speculation,
    pub roll: Roll,
    /// Whether lanes can affect each other or the output within a round, and so must run in their order.
    is_serial: bool,
    /// The number of the command that stops the program, if it has one.
    stop: Option<Word>,
    /// Whether the steps are used up, and the run goes on only to see if it has ended.
    is_probing: bool,
}

pub fn lane_count(plan: &Plan) -> usize {
    let (nodes, lanes) = (plan.program.nodes.count(), Placement::lanes(&plan.program.nodes));
    let has_parallel_loops =
        plan.rules.iter().flat_map(RulePlan::loops).any(|each| each.parallel_loop.is_some());
    let can_grow = plan.makes_nodes() || plan.program.nodes.is_open();
    if can_grow || has_parallel_loops { lanes } else { lanes.min(nodes).max(1) }
}

impl Lockstep {
    /// Takes over the nodes that wait, and the axioms that are left, from the first worker.
    pub fn new(
        program: &Program,
        plan: &Plan,
        context: &EngineContext,
        first: &mut Worker,
    ) -> Self {
        let count = context.store.partitions();
        first.frame.workspace.fresh_node_allocator =
            Some(Box::new(FreshNodeAllocator::new(None, count, context.store.first_fresh())));
        // Local rules that read shared tables must change them at once.
        let shares_nodes = plan.relations.iter().any(Relation::is_guarded);
        let has_effects = program.has_command(|command| command == Command::Write)
            || context.log_merger.is_some();
        let is_stop = |id: &PredicateId| program.predicates[*id].command() == Some(Command::Stop);
        let lanes: Vec<Mutex<Lane>> = (0..2 * count)
            .map(|number| Mutex::new(Lane::new(context, number, shares_nodes)))
            .collect();
        let waiting =
            first.agenda.split_off(&mut first.frame.workspace, |_| true).by_partition(count);
        lanes.iter().zip(waiting).for_each(|(lane, waiting)| lane.lock().receive(waiting));
        first.frame.workspace.address_deferred();
        first.frame.workspace.deferred = Default::default();
        Self {
            mail: vec![Vec::new(); lanes.len() + 1],
            lanes,
            own: context.store.own_partitions(),
            desks_used: 0,
            outgoing: Outgoing::default(),
            awake: Vec::new(),
            is_in_round: false,
            was_slow: false,
            queue: Queue::default(),
            speculation: Speculation::default(),
            roll: Roll::default(),
            is_serial: shares_nodes || has_effects || program.senses_standings,
            stop: program.predicate_ids().find(is_stop).map(|id| id.0 as Word),
            is_probing: false,
        }
    }

    /// Of the lanes.
    pub fn count(&self) -> usize {
        self.lanes.len() / 2
    }

    fn own_awake(&self) -> &[usize] {
        let [start, end] = [self.own.start, self.own.end]
            .map(|bound| self.awake.partition_point(|lane| *lane < bound));
        &self.awake[start..end]
    }

    fn wake_all(&mut self) {
        self.awake = (0..self.count()).collect();
    }

    pub fn is_in_round(&self) -> bool {
        self.is_in_round
    }

    /// Runs until nothing can fire. After it has been stopped, it can go on as if it had not been.
    fn run_rounds(&mut self, team: &mut Team) -> Result<(), Stop> {
        team.first.prepare(team.context);
        team.first.frame.workspace.committer.set_claim_mode(ClaimMode::Alone, false);
        loop {
            if self.is_in_round {
                self.finish_round(team)?;
            }
            self.span(team)?;
            if !self.begin_round(team)?
                && !self.queue.has_work(team.first)
                && !self.fire_quiet(team)?
            {
                return Ok(());
            }
        }
    }

    /// Gives the first worker the steps that are left, and returns how many they are.
    fn grant_steps(&self, team: &mut Team) -> Result<u64, Stop> {
        let Some(limit) = team.context.settings.max_steps else {
            team.first.steps_in_hand = u64::MAX;
            return Ok(u64::MAX);
        };
        let (fired, Team { context, first, .. }) = (team.firings(), team);
        first.steps_in_hand = limit.saturating_sub(fired);
        if fired > limit || (fired == limit && !self.is_probing) {
            context.end(Ending::OutOfSteps);
            return Err(Stop);
        }
        Ok(first.steps_in_hand)
    }

    /// Does what the signal asks for. No search may have been made ahead of time.
    fn heed_signal(&mut self, team: &mut Team) -> Result<(), Stop> {
        let Team { context, first, .. } = team;
        first.hand_in(context);
        if std::mem::replace(&mut first.ticks_seen, context.signal.ticks()) != first.ticks_seen {
            first.publish(context);
            // SAFETY: the helpers have no job.
            unsafe { context.sampler.count_if_due(&context.store) };
        }
        if context.signal.is_pausing() {
            context.signal.unpause();
            self.compact_tables(team);
            if team.context.store.is_collection_due() {
                self.collect_here(team);
            }
        }
        if team.context.signal.is_stopping() { Err(Stop) } else { Ok(()) }
    }

    fn compact_tables(&mut self, Team { context, first, .. }: &mut Team) {
        // SAFETY: the helpers have no job and no arrivals, and catch up before their next.
        let moves = unsafe {
            context.store.prune_large_histories();
            context.store.shared.begin_compaction()
        };
        if moves.any() {
            first.spanning_queue().forward(&moves);
            self.queue.forward(&moves);
            context.store.shared.finish_compaction();
            context.compactions.take(1);
        }
        first.start_afresh();
        first.catch_up(context);
    }
}
