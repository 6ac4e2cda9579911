//! The deterministic schedule as a [`Scheduler`].

use super::Lockstep;
use super::passes::Pass;
use crate::engine::exec::{Executor, Stop, Team, Worker};
use crate::engine::jit::Runner;
use crate::engine::sched::Scheduler;
use crate::run::{Counters, Ending};
use crate::value::Word;
use std::time::Instant;

impl Scheduler for Lockstep {
    fn advance(&mut self, executor: Executor) -> Ending {
        executor.context.signal.restart();
        let result = executor.with_team(|team| {
            let start = Instant::now();
            let result = self.run_rounds(team);
            team.first.busy += start.elapsed();
            result
        });
        executor.context.ending_of(result).unwrap_or(Ending::Quiescent)
    }

    /// It goes on as far as the next firing.
    fn confirm_step_limit(&mut self, executor: Executor) -> Ending {
        self.is_probing = true;
        self.advance(executor)
    }

    fn drain(&mut self, team: &mut Team) -> Option<Ending> {
        self.gather(team)
    }

    /// The helpers keep nothing after a pass.
    fn regroup(&mut self, _: &mut Team) {}

    fn deliver_deferred(&mut self, team: &mut Team) -> Result<(), Stop> {
        team.first.frame.workspace.address_deferred();
        self.is_probing = false;
        self.deliver_sent(team)
    }

    fn deliver_sent(&mut self, team: &mut Team) -> Result<(), Stop> {
        self.circulate(team, Pass::Deliver)
    }

    fn waiting_nodes(&self, _: &Team) -> usize {
        self.lanes.iter().map(|lane| lane.lock().waiting).sum()
    }

    fn set_up_nodes(&mut self, team: &mut Team) -> Result<(), Stop> {
        self.visit_all(team, Pass::SetUp)?;
        self.deliver_sent(team)
    }

    /// An axiom may have stopped the program.
    fn finish_start(&mut self, team: &mut Team) -> Result<(), Stop> {
        self.endings().next().map_or(Ok(()), |halt| Err(team.context.end_at(Some(halt))))
    }

    fn exclusively(
        &mut self,
        team: &mut Team,
        job: &mut dyn FnMut(&mut Worker, &Runner),
    ) -> Result<(), Stop> {
        self.with_all_facts(team, job)
    }

    /// # Safety
    /// See the trait.
    unsafe fn collect(&mut self, team: &mut Team) {
        self.collect_here(team);
    }

    fn add_to(&self, counters: &mut Counters, team: &mut Team) {
        self.add_lanes_to(counters, team.first);
    }

    fn resume_anew(&mut self, team: &mut Team, messages: &[Word]) {
        self.begin_anew(team.context, team.first, messages);
    }

    fn as_lockstep(&mut self) -> Option<&mut Lockstep> {
        Some(self)
    }
}
