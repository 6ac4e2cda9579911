//! The schedule of a deterministic run, which depends on neither time nor the number of workers.
//!
//! Each partition is a *lane*, with an agenda, random numbers and fresh names of its own. In a *round*,
//! every lane that has work takes in its mail and does a fixed amount of that work. Lanes touch only their
//! own nodes, so any workers can run them, in any order and with any interruptions. Between rounds the
//! first worker routes the mail in the order of the senders, tries the spanning rules in a fixed order,
//! and fires a quiet rule if nothing else is left. What it sends goes by mail too.

mod foresight;
mod image;
mod lane;
mod queue;
mod rounds;
mod sweeps;

use super::Shared;
use super::team::Team;
use super::worker::{Stop, Worker};
use crate::ir::{Command, Ending, PredicateId, Program};
use crate::plan::{Plan, Relation, RulePlan};
use crate::store::Cradle;
use crate::sync::{Company, Mutex};
use crate::value::Word;
use foresight::Foresight;
use lane::{Lane, Outgoing};
use queue::Queue;
use sweeps::Roll;

/// There are so many lanes at least, if they can have work, and one for every so many nodes.
const LANES: std::ops::RangeInclusive<usize> = 64..=256;
const LANE_NODES: usize = 4096;

pub struct Lockstep {
    lanes: Vec<Mutex<Lane>>,
    /// What each lane, and last the first worker, sent before this round. The inboxes point into it.
    mail: Vec<Vec<Word>>,
    /// What the first worker has sent since.
    outgoing: Outgoing,
    /// In order, the lanes that may have work or have sent something.
    awake: Vec<usize>,
    is_in_round: bool,
    /// Whether the last round took long enough to have been worth sharing.
    was_slow: bool,
    queue: Queue,
    foresight: Foresight,
    roll: Roll,
    /// Whether lanes can affect each other or the output within a round, and so must run in their order.
    is_serial: bool,
    /// The number of the command that stops the program, if it has one.
    stop: Option<Word>,
    /// Whether the steps are used up, and the run goes on only to see if it has ended.
    is_probing: bool,
}

pub fn lane_count(plan: &Plan) -> usize {
    let nodes = plan.program.nodes.count();
    let lanes = (nodes / LANE_NODES).clamp(*LANES.start(), *LANES.end());
    let has_sweeps = plan.rules.iter().flat_map(RulePlan::loops).any(|each| each.sweep.is_some());
    if plan.makes_nodes() || has_sweeps { lanes } else { lanes.min(nodes).max(1) }
}

impl Lockstep {
    pub fn new(program: &Program, plan: &Plan, shared: &Shared, first: &mut Worker) -> Self {
        let count = shared.store.partitions();
        first.frame.workspace.cradle =
            Some(Box::new(Cradle::new(count, count, shared.store.first_fresh())));
        // Local rules that read shared tables must change them at once.
        let shares_nodes = plan.relations.iter().any(Relation::is_guarded);
        let has_effects =
            program.has_command(|command| command == Command::Write) || shared.ledger.is_some();
        let is_stop = |id: &PredicateId| program.predicates[*id].command() == Some(Command::Stop);
        Self {
            lanes: (0..count)
                .map(|number| Mutex::new(Lane::new(shared, number, shares_nodes)))
                .collect(),
            mail: vec![Vec::new(); count + 1],
            outgoing: Outgoing::default(),
            awake: Vec::new(),
            is_in_round: false,
            was_slow: false,
            queue: Queue::default(),
            foresight: Foresight::default(),
            roll: Roll::default(),
            is_serial: shares_nodes || has_effects || program.senses_standings,
            stop: program.predicate_ids().find(is_stop).map(|id| id.0 as Word),
            is_probing: false,
        }
    }

    /// Places the axioms, and deals the nodes out to their lanes.
    pub fn start(&mut self, Team { shared, first, .. }: &mut Team) -> Result<(), Stop> {
        first.frame.workspace.holds.fill(true);
        first.start(shared)?;
        let workspace = &mut first.frame.workspace;
        workspace.holds.fill(false);
        // Back in the order of their making.
        workspace.committer.stock.arrivals.reverse();
        let waiting = first.agenda.split_off(workspace, |_| true);
        for (lane, waiting) in self.lanes.iter().zip(waiting.by_partition(self.lanes.len())) {
            lane.lock().receive(waiting);
        }
        self.awake = (0..self.lanes.len()).collect();
        first.heed_halt(shared)
    }

    /// Runs until nothing can fire. After it has been stopped, it can go on as if it had not been.
    pub fn advance(&mut self, team: &mut Team) -> Result<(), Stop> {
        team.first.prepare(team.shared);
        team.first.frame.workspace.committer.set_company(Company::Alone, false);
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

    /// Follows a stop at the step limit, and goes on as far as the next firing.
    pub fn probe(&mut self, team: &mut Team) -> Result<(), Stop> {
        self.is_probing = true;
        self.advance(team)
    }

    /// Gives the first worker the steps that are left, and returns how many they are.
    fn grant_steps(&self, Team { shared, first, helpers }: &mut Team) -> Result<u64, Stop> {
        let Some(limit) = shared.settings.max_steps else {
            first.steps_in_hand = u64::MAX;
            return Ok(u64::MAX);
        };
        let fired = first.firings + helpers.0.iter().map(|helper| helper.firings).sum::<u64>();
        first.steps_in_hand = limit.saturating_sub(fired);
        if fired > limit || (fired == limit && !self.is_probing) {
            shared.end(Ending::OutOfSteps);
            return Err(Stop);
        }
        Ok(first.steps_in_hand)
    }

    /// Does what the signal asks for. No search may have been made ahead of time.
    fn heed_signal(&mut self, team: &mut Team) -> Result<(), Stop> {
        let Team { shared, first, .. } = team;
        first.hand_in(shared);
        if std::mem::replace(&mut first.ticks_seen, shared.signal.ticks()) != first.ticks_seen {
            first.publish(shared);
            // SAFETY: the helpers have no job.
            unsafe { shared.survey.count_if_due(&shared.store) };
        }
        if shared.signal.is_pausing() {
            shared.signal.unpause();
            self.keep_up(team);
            if team.shared.store.heap.is_collection_due() {
                self.collect(team);
            }
        }
        if team.shared.signal.is_stopping() { Err(Stop) } else { Ok(()) }
    }

    fn keep_up(&mut self, Team { shared, first, .. }: &mut Team) {
        // SAFETY: the helpers have no job and no arrivals, and catch up before their next.
        let moves = unsafe { shared.store.shared.begin_upkeep() };
        if moves.any() {
            first.stock().forward(&moves);
            self.queue.forward(&moves);
            shared.store.shared.finish_upkeep();
            shared.upkeeps.take(1);
        }
        first.start_afresh();
        first.catch_up(shared);
    }

    pub fn collect(&mut self, Team { shared, first, helpers }: &mut Team) {
        let (lanes, mail, outgoing, queue) = (&self.lanes, &self.mail, &self.outgoing, &self.queue);
        // SAFETY: the helpers have no job, and these are all the messages and arrivals besides the first worker's.
        unsafe {
            helpers.collect(shared, first, lanes.len() + 1, |tracer, part| match lanes.get(part) {
                Some(lane) => lane.lock().mark(tracer, mail),
                None => {
                    tracer.mark_messages(&outgoing.words);
                    tracer.mark_arrivals(queue.arrivals());
                }
            });
        }
        first.start_afresh();
    }

    /// Ends a run that has stopped: the first worker takes all nodes, and delivers what is in flight.
    pub fn gather(&mut self, team: &mut Team) -> Option<Ending> {
        let Team { shared, first, .. } = team;
        first.prepare(shared);
        first.store_hand();
        self.outgoing.take_from(&mut first.frame.workspace);
        first.frame.workspace.holds.fill(true);
        for lane in &self.lanes {
            first.take_nodes_of(&mut lane.lock());
        }
        for lane in &self.lanes {
            first.take_inbox_of(shared, &mut lane.lock(), &self.mail);
        }
        for lane in &self.lanes {
            first.take_products_of(shared, &mut lane.lock());
        }
        first.deliver(shared, &std::mem::take(&mut self.outgoing).words);
        // Otherwise it would be a matter of timing which instances are still there.
        if first.set_up_waiting_nodes(shared).is_ok() && shared.store.layout.has_instances {
            self.collect(team);
        }
        team.shared.ending.lock().take()
    }
}
