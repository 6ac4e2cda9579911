//! Before the first round and after the last: delivers what is in flight, and places the axioms of new nodes.

use super::Lockstep;
use super::passes::Pass;
use crate::engine::exec::{Stop, Team};
use crate::engine::remote::PeerCommand;
use crate::run::Ending;

impl Lockstep {
    pub(super) fn circulate(&mut self, team: &mut Team, pass: Pass) -> Result<(), Stop> {
        self.route(team, false)?;
        self.visit_all(team, pass)
    }

    pub(super) fn visit_all(&mut self, team: &mut Team, pass: Pass) -> Result<(), Stop> {
        self.wake_all();
        self.pass(team, pass)?;
        self.store_postponed(team);
        self.first_fault().map_or(Ok(()), |fault| Err(team.context.end_at(Some(fault))))
    }

    /// Ends a run that has stopped. Returns another ending if that finds one.
    pub(super) fn gather(&mut self, team: &mut Team) -> Option<Ending> {
        let context = team.context;
        team.first.prepare(context);
        team.first.store_hand();
        self.queue.chain = None;
        let mut gather = || {
            self.visit_all(team, Pass::Deliver)?;
            let set_up = self.circulate(team, Pass::SetUp);
            self.circulate(team, Pass::Deliver).and(set_up)?;
            // Otherwise it would be a matter of timing which instances are still there.
            if context.store.layout.has_instances {
                context
                    .followers()
                    .map_or(Ok(()), |peers| peers.command(PeerCommand::Collect, |_, _| {}))?;
                self.collect_everywhere(team)?;
            }
            Ok(())
        };
        let _: Result<(), Stop> = gather();
        context.ending.lock().take()
    }
}
