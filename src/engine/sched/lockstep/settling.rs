//! Before the first round and after the last: delivers what is in flight, and places the axioms of new nodes.

use super::Lockstep;
use super::passes::Pass;
use crate::engine::EngineContext;
use crate::engine::exec::{Stop, Team};
use crate::engine::remote::PeerCommand;
use crate::run::Ending;
use crate::sync::ClaimMode;

impl Lockstep {
    /// Places the axioms that the store could not load.
    pub fn start(&mut self, team: &mut Team) -> Result<(), Stop> {
        let context = team.context;
        self.take_in(team)?;
        for routine in &context.exclusives.start {
            self.with_all_facts(team, |first, runner| {
                first.fire_exclusive(context, *routine, runner)
            })??;
            self.circulate(team, Pass::Deliver)?;
            if context.store.makes_nodes() {
                self.settle(team)?;
            }
        }
        context.attempts.lookers().for_each(|rule| team.first.spanning_queue().look(rule));
        self.heed_halt(context)
    }

    /// Delivers the facts that the store has deferred.
    pub fn take_in(&mut self, team: &mut Team) -> Result<(), Stop> {
        team.first.prepare(team.context);
        let workspace = &mut team.first.frame.workspace;
        workspace.committer.set_claim_mode(ClaimMode::Alone, false);
        workspace.address_deferred();
        self.is_probing = false;
        self.circulate(team, Pass::Deliver)?;
        if team.context.exclusives.needs_settling { self.settle(team) } else { Ok(()) }
    }

    pub fn heed_halt(&self, context: &EngineContext) -> Result<(), Stop> {
        match self.endings().next() {
            None => Ok(()),
            halt => Err(context.end_at(halt)),
        }
    }

    /// Places the axioms of new nodes, and of those that they make.
    fn settle(&mut self, team: &mut Team) -> Result<(), Stop> {
        let waiting =
            |this: &Self| this.lanes.iter().map(|lane| lane.lock().waiting).sum::<usize>();
        let mut settled = 0;
        while team.context.groups.setup() > 0
            && std::mem::replace(&mut settled, waiting(self)) != settled
        {
            team.context.go_on_settling()?;
            self.visit_all(team, Pass::SetUp)?;
            self.circulate(team, Pass::Deliver)?;
        }
        Ok(())
    }

    pub(super) fn circulate(&mut self, team: &mut Team, pass: Pass) -> Result<(), Stop> {
        self.route(team, false)?;
        self.visit_all(team, pass)
    }

    fn visit_all(&mut self, team: &mut Team, pass: Pass) -> Result<(), Stop> {
        self.wake_all();
        self.pass(team, pass)?;
        self.store_postponed(team);
        self.first_fault().map_or(Ok(()), |fault| Err(team.context.end_at(Some(fault))))
    }

    /// Ends a run that has stopped. Returns another ending if that finds one.
    pub fn gather(&mut self, team: &mut Team) -> Option<Ending> {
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
