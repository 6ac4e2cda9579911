//! What the engine asks of a scheduler, and the start of a run, which is the same under all.

use super::Lockstep;
use crate::engine::exec::{Executor, Stop, Team, Worker};
use crate::engine::jit::Runner;
use crate::run::{Counters, Ending};
use crate::sync::ClaimMode;
use crate::value::Word;

/// Decides what runs when, and on which worker. It is called for a run or a step of its start, never for a firing.
///
/// No rule is firing when a method is called.
pub trait Scheduler: Send {
    /// Fires rules until something stops that. Unless a firing was cut short, the run can then be saved, and
    /// can go on.
    fn advance(&mut self, executor: Executor) -> Ending;

    /// Follows a stop at the step limit, and returns another ending if no further rule would have fired.
    fn confirm_step_limit(&mut self, executor: Executor) -> Ending;

    /// Ends a run that has stopped early: delivers what is in flight, and places the axioms of the nodes that have
    /// had no turn. Returns another ending if that finds one.
    fn drain(&mut self, team: &mut Team) -> Option<Ending>;

    /// Takes all that is left of a run from the helpers.
    fn regroup(&mut self, team: &mut Team);

    /// Delivers the facts that loading or an insertion has deferred in the first worker.
    fn deliver_deferred(&mut self, team: &mut Team) -> Result<(), Stop>;

    /// Delivers what an exclusive rule has sent.
    fn deliver_sent(&mut self, team: &mut Team) -> Result<(), Stop>;

    fn waiting_nodes(&self, team: &Team) -> usize;

    /// Places the axioms of the nodes that wait, which may make more nodes.
    fn set_up_nodes(&mut self, team: &mut Team) -> Result<(), Stop>;

    /// Follows the last axiom or insertion before rules fire.
    fn finish_start(&mut self, team: &mut Team) -> Result<(), Stop>;

    /// Has the first worker run a job with all facts in view, which fires at most one axiom or checks the properties.
    fn exclusively(
        &mut self,
        team: &mut Team,
        job: &mut dyn FnMut(&mut Worker, &Runner),
    ) -> Result<(), Stop>;

    /// Collects garbage, with all that the scheduler holds as roots.
    ///
    /// # Safety
    /// The helpers have nothing left of the run.
    unsafe fn collect(&mut self, team: &mut Team);

    /// Adds its fresh names and random numbers to those that a checkpoint saves of the first worker.
    fn add_to(&self, counters: &mut Counters, team: &mut Team);

    /// Goes on from a checkpoint of any scheduler. The first worker has its waiting nodes and its arrivals, and
    /// `messages` are in flight to this process.
    fn resume_anew(&mut self, team: &mut Team, messages: &[Word]);

    /// Only that schedule saves its place, and runs in several processes.
    fn as_lockstep(&mut self) -> Option<&mut Lockstep> {
        None
    }
}

impl dyn Scheduler + '_ {
    /// Places the axioms that the store could not load.
    pub fn start(&mut self, team: &mut Team) -> Result<(), Stop> {
        let context = team.context;
        self.take_in(team)?;
        for routine in &context.exclusives.start {
            self.with_all_facts(team, |first, runner| {
                first.fire_exclusive(context, *routine, runner)
            })??;
            self.deliver_sent(team)?;
            if context.store.makes_nodes() {
                self.settle(team)?;
            }
        }
        context.attempts.lookers().for_each(|rule| team.first.spanning_queue().look(rule));
        self.finish_start(team)
    }

    /// Delivers what has been inserted since the last run, and places the axioms of its new nodes.
    pub fn restart(&mut self, team: &mut Team) -> Result<(), Stop> {
        team.context.signal.restart();
        self.regroup(team);
        self.take_in(team)?;
        self.finish_start(team)
    }

    /// [`Scheduler::exclusively`], for a job with a result.
    pub fn with_all_facts<T>(
        &mut self,
        team: &mut Team,
        job: impl Fn(&mut Worker, &Runner) -> T,
    ) -> Result<T, Stop> {
        let mut result = None;
        self.exclusively(team, &mut |first, runner| result = Some(job(first, runner)))?;
        Ok(result.expect("the job has run"))
    }

    fn take_in(&mut self, team: &mut Team) -> Result<(), Stop> {
        team.first.prepare(team.context);
        team.first.frame.workspace.committer.set_claim_mode(ClaimMode::Alone, false);
        self.deliver_deferred(team)?;
        if team.context.exclusives.needs_settling { self.settle(team) } else { Ok(()) }
    }

    /// Places the axioms of new nodes, and of those that they make.
    fn settle(&mut self, team: &mut Team) -> Result<(), Stop> {
        let (context, mut settled) = (team.context, 0);
        while context.groups.setup() > 0
            && std::mem::replace(&mut settled, self.waiting_nodes(team)) != settled
        {
            // No rule may see a node without its axioms, so only an abort ends their placing, and only if that may
            // not end by itself.
            if context.signal.is_aborting() && context.store.makes_nodes() {
                return Err(Stop);
            }
            self.set_up_nodes(team)?;
        }
        Ok(())
    }
}
