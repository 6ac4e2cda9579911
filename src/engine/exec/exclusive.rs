//! What a worker does with the whole state in view: axioms, quiet rules and properties.

use super::parallel_loops;
use super::worker::{Stop, Worker};
use crate::engine::EngineContext;
use crate::engine::jit::{Code, Errand, Frame, Routine, Runner, Status};
use crate::engine::sched::Offer;
use crate::ir::Role;
use crate::plan::Plan;
use crate::run::Ending;
use crate::sync::{ClaimMode, Crew};
use crate::value::Fault;
use std::cell::Cell;

/// The rules of each exclusive role, in order.
pub struct Exclusives {
    pub start: Vec<Routine>,
    pub quiet: Vec<Routine>,
    invariants: Vec<Routine>,
    finals: Vec<Routine>,
    /// Whether any of them reads private tables.
    pub visit_nodes: bool,
    /// Whether some rule can see the axioms of a node before it has had a turn.
    pub needs_settling: bool,
}

impl Exclusives {
    pub fn has_properties(&self) -> bool {
        !(self.invariants.is_empty() && self.finals.is_empty())
    }

    pub fn new(plan: &Plan, code: &Code) -> Self {
        let [start, quiet, invariants, finals] =
            [Role::Start, Role::Quiet, Role::Invariant, Role::Final]
                .map(|role| plan.rules_in(role).map(|rule| code.attempt(rule, 0)).collect());
        let others = &plan.rules[plan.local_rules().len()..];
        let visit_nodes = others.iter().flat_map(|rule| &rule.rows).any(|slot| !slot.is_shared);
        Self { start, quiet, invariants, finals, visit_nodes, needs_settling: !others.is_empty() }
    }
}

/// For the axioms and the properties of a run in one process.
pub fn no_errands(_: &mut Frame, _: Errand) -> bool {
    unreachable!("only quiet rules have parallel loops")
}

impl Worker {
    /// The error is as from [`Worker::take_fault`].
    pub fn set_up_waiting_nodes(&mut self, context: &EngineContext) -> Result<(), Option<Ending>> {
        if context.groups.setup() == 0 {
            return Ok(());
        }
        for node in self.agenda.waiting(&self.frame.workspace).concat() {
            // SAFETY: a node is on the agenda of the worker that holds its partition, and lives while it is.
            if unsafe { context.code.fire(&mut self.frame, node, context.groups.setup()) }
                == Status::Fault
            {
                return Err(self.take_fault(context));
            }
            self.deliver_own(context, |frame| &mut frame.workspace.homeward);
        }
        Ok(())
    }

    pub fn list_records(&mut self, context: &EngineContext) {
        if context.exclusives.visit_nodes {
            self.frame.workspace.census.take(&context.store, context.settings.tuning.piece);
        }
    }

    /// Fires the first quiet rule that can fire, and returns whether there was one. All other
    /// workers are idle.
    pub(super) fn fire_quiet(
        &mut self,
        context: &EngineContext,
        crew: &Crew<Offer>,
    ) -> Result<bool, Stop> {
        if context.exclusives.quiet.is_empty() {
            return Ok(false);
        }
        self.claim_everything(context);
        self.list_records(context);
        self.frame.workspace.committer.set_claim_mode(ClaimMode::Alone, false);
        let had_help = Cell::new(false);
        let runner = |frame: &mut Frame, errand: Errand| match errand {
            Errand::ParallelLoop(request) => {
                parallel_loops::lead(context, crew, frame, &request, &had_help)
            }
            Errand::Fetch(_) => unreachable!("a free run is in one process"),
        };
        let has_fired = self.fire_first_quiet(context, &runner)?;
        if context.local_claims.is_some() {
            // Spanning rules must see which local ones the firing has alerted.
            self.exchange(context);
        }
        self.put_oldest_first();
        if has_fired && had_help.get() {
            self.deal_out_partitions(context, crew);
        }
        Ok(has_fired)
    }

    /// The worker has the only access to every node, and has listed them.
    pub fn fire_first_quiet(
        &mut self,
        context: &EngineContext,
        runner: &Runner,
    ) -> Result<bool, Stop> {
        // SAFETY: see above.
        unsafe { self.sampler_step(context) };
        for routine in &context.exclusives.quiet {
            if self.fire_exclusive(context, *routine, runner)? {
                context.sampler.steps.take(1);
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn fire_exclusive(
        &mut self,
        context: &EngineContext,
        routine: Routine,
        runner: &Runner,
    ) -> Result<bool, Stop> {
        let fuel = self.steps_in_hand(context).min(1) as i64;
        (self.frame.fuel, self.frame.workspace.bulk_births) = (fuel, Some(0));
        // SAFETY: the worker has the only access to every node, and the records are listed.
        let status = self
            .frame
            .with_runner(runner, |frame| unsafe { context.code.run(frame, routine, [0; 2]) });
        self.frame.workspace.bulk_births = None;
        match status {
            Status::Matched => {}
            Status::Proceed | Status::Conflict | Status::Contested => return Ok(false),
            Status::Yield | Status::OutOfSteps => {
                context.end(Ending::OutOfSteps);
                return Err(Stop);
            }
            Status::Fault => {
                self.note_fault(context);
                return Err(Stop);
            }
        }
        self.count((fuel - self.frame.fuel) as u64);
        self.dispatch_deferred(context);
        Ok(true)
    }

    /// Another ending, if the state breaks a property. No run is going on, nothing is in flight,
    /// and the records are listed.
    pub fn check_properties(
        &mut self,
        context: &EngineContext,
        is_quiescent: bool,
        runner: &Runner,
    ) -> Option<Ending> {
        let Exclusives { invariants, finals, .. } = &context.exclusives;
        let properties = invariants.iter().chain(finals.iter().filter(|_| is_quiescent));
        self.prepare(context);
        // SAFETY: no run is going on.
        context.store.shared.iter().for_each(|table| unsafe { table.reindex(true) });
        let mut violations = Vec::new();
        for routine in properties {
            // SAFETY: the same, and the records are listed.
            let check = |frame: &mut Frame| unsafe { context.code.run(frame, *routine, [0; 2]) };
            if self.frame.with_runner(runner, check) == Status::Fault {
                // SAFETY: the code has just returned with a fault.
                let failure = unsafe { self.frame.take_rule_fault() }.failure;
                match (&failure.fault, failure.rule) {
                    (Fault::Violation, _) => violations.push(failure),
                    (Fault::Interrupted, Some(rule)) => return Some(Ending::Torn(rule)),
                    _ => return Some(Ending::Failed(failure)),
                }
            }
        }
        (!violations.is_empty()).then(|| Ending::violated(violations, is_quiescent))
    }
}
