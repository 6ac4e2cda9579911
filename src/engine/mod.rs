//! The native engine: workers that run local rules at the nodes of the partitions they hold, and
//! spanning rules on the shared facts that arrive at them.

mod assembly;
mod exec;
mod jit;
mod open_runs;
#[cfg(all(test, not(feature = "loom")))]
mod properties;
mod readout;
mod remote;
mod sched;
mod snapshot;
mod store;
mod work;

pub use assembly::Unassembled;
#[cfg(feature = "cluster")]
pub use remote::Letter;
pub use remote::{Network, Verdict};
pub use sched::{Perturbation, Tuning};
pub use snapshot::Unsaved;
pub use store::Workspace;

use crate::ir::PredicateId;
use crate::run::{Ending, Limit, Pool, ProgressCounters, Schema};
use crate::sync::{Allowance, Counter, Mutex, Partitions, Signal};
use exec::{Attempts, Chores, Exclusives, Executor, LogMerger, Sampler, Stop, Team, Worker};
use jit::{Code, Groups, Runner};
use remote::Peers;
use sched::{Contention, Scheduler};
use std::sync::Arc;
use store::Store;
use store::shared::entries;
use work::PriorityTable;

#[derive(Clone, Default)]
pub struct Settings {
    pub threads: usize,
    /// The number of threads that the program was bound to.
    pub seen_threads: usize,
    pub seed: u64,
    pub max_steps: Option<u64>,
    /// For these two, see [`plan::Options`](crate::plan::Options).
    pub splits_matches: bool,
    pub joins_as_written: bool,
    pub is_deterministic: bool,
    /// Whether the run is to be [saved](Engine::save), and the schema of the state with which it is
    /// [restored](Engine::restore) instead of being given its axioms.
    pub saves: bool,
    pub resumes: Option<Arc<Schema>>,
    pub counts_by_rule: bool,
    pub keeps_history: bool,
    pub progress_counters: Arc<ProgressCounters>,
    pub tuning: Tuning,
    /// Only for a [restless](Tuning::RESTLESS) run with a listener.
    pub perturbation: Option<Perturbation>,
    /// For a deterministic run in several processes, whose spanning rules read no facts at nodes.
    pub network: Option<Arc<dyn Network>>,
}

/// What the workers share.
struct EngineContext {
    settings: Settings,
    peers: Option<Peers>,
    store: Arc<Store>,
    signal: Arc<Signal>,
    groups: Groups,
    code: Code,
    priority_table: Option<Arc<PriorityTable>>,
    /// Of the plan.
    schema: Schema,
    outline: u64,
    sampler: Sampler,
    partitions: Partitions,
    steps: Allowance,
    /// The first reason that a worker had to stop the run.
    ending: Mutex<Option<Ending>>,
    attempts: Attempts,
    local_claims: Option<exec::LocalClaims>,
    exclusives: Exclusives,
    contention: Contention,
    log_merger: Option<Mutex<LogMerger>>,
    /// The numbers of the predicates that bring nodes their axioms.
    birth_tokens: Vec<usize>,
    /// For each group, the rules that read thread facts, which every turn tries.
    thread_alerts: Vec<u32>,
    chores: Mutex<Arc<Chores>>,
    /// How many pauses have moved shared rows.
    compactions: Counter,
    collections: Counter,
    fresh_survivors: Counter,
    /// How many polls a worker lets pass between handovers.
    patience: Counter,
    recursion_bytes: usize,
}

pub struct Engine {
    context: EngineContext,
    workers: Vec<Mutex<Worker>>,
    scheduler: Box<dyn Scheduler>,
    restoring: Option<Box<snapshot::Restoring>>,
    has_started: bool,
    /// Whether a run has been concluded as halted.
    has_halted: bool,
    pool: Pool,
}

impl Engine {
    /// Runs until no rule can fire, the steps are used up, a rule fails or the signal stops it.
    pub fn run(&mut self) -> Ending {
        let ending = self.start().unwrap_or_else(|| self.advance());
        self.conclude(ending)
    }

    fn parts(&mut self) -> (Executor<'_>, &mut dyn Scheduler) {
        let Self { context, workers, pool, scheduler, .. } = self;
        (Executor { context, workers, pool }, &mut **scheduler)
    }

    fn with_team<T: Send>(
        &mut self,
        job: impl FnOnce(&mut Team, &mut dyn Scheduler) -> T + Send,
    ) -> T {
        let (executor, scheduler) = self.parts();
        executor.with_team(|team| job(team, scheduler))
    }

    /// Places the axioms that are left, unless the run has been restored, or else what has been admitted. Returns
    /// the ending if that ends it.
    pub fn start(&mut self) -> Option<Ending> {
        let result = if self.has_started && self.context.store.nodes().is_open() {
            self.with_team(|team, scheduler| scheduler.restart(team))
        } else if self.has_started {
            Ok(())
        } else {
            self.with_team(|team, scheduler| scheduler.start(team))
        };
        self.has_started = result.is_ok();
        // SAFETY: no run is going on.
        unsafe { self.context.sampler.count_for_history(&self.context.store) };
        self.context.ending_of(result).filter(|_| !self.has_started)
    }

    /// See [`Scheduler::advance`].
    pub fn advance(&mut self) -> Ending {
        let (executor, scheduler) = self.parts();
        scheduler.advance(executor)
    }

    /// Whether the run, which has come to this ending, can be saved and go on exactly where it was.
    pub fn can_save(&self, ending: &Ending) -> bool {
        let is_exact =
            !(self.context.settings.is_deterministic && self.context.signal.is_aborting());
        self.has_started
            && is_exact
            && !self.context.is_lost()
            && !matches!(ending, Ending::Failed(_) | Ending::Torn(_))
    }

    /// Ends the run: delivers what is in flight, and checks the properties. Returns the last word on it.
    pub fn conclude(&mut self, mut ending: Ending) -> Ending {
        if self.context.is_lost() {
            return ending;
        }
        // A run that goes on from its checkpoint will write them.
        let is_saved = self.context.settings.saves && self.can_save(&ending);
        self.context
            .priority_table
            .iter()
            .filter(|_| is_saved)
            .for_each(|priority_table| priority_table.hold_lines());
        if matches!(ending, Ending::OutOfSteps) {
            let (executor, scheduler) = self.parts();
            ending = scheduler.confirm_step_limit(executor);
        }
        self.has_halted |= matches!(ending, Ending::Halted);
        let has_state = !matches!(ending, Ending::Failed(_) | Ending::Torn(_));
        let is_quiescent = matches!(ending, Ending::Quiescent);
        let other = self.with_team(|team, scheduler| {
            let context = team.context;
            let gathered = (has_state && !is_quiescent).then(|| scheduler.drain(team)).flatten();
            // Otherwise each variable that has been bound since the last collection would be read out.
            if is_quiescent && context.store.layout.variables.is_some() {
                // SAFETY: no run is going on, and no worker has work left.
                unsafe { scheduler.collect(team) };
            }
            let other = gathered.or_else(|| {
                (has_state && context.exclusives.has_properties()).then_some(())?;
                let check = |first: &mut Worker, runner: &Runner| {
                    first.check_properties(context, is_quiescent, runner)
                };
                scheduler.with_all_facts(team, check).ok()?
            });
            for worker in team.workers() {
                worker.hand_in(context);
                worker.publish(context);
            }
            // SAFETY: no run is going on.
            unsafe { context.sampler.count_for_history(&context.store) };
            other
        });
        if !matches!(ending, Ending::OutOfSteps | Ending::Stopped) {
            self.context
                .priority_table
                .iter()
                .for_each(|priority_table| priority_table.release_lines());
        }
        self.has_halted |= matches!(other, Some(Ending::Halted));
        other.unwrap_or(ending)
    }

    /// This process's facts of each predicate, with those that a firing which was cut short would have made.
    pub fn counts(&self) -> Vec<u64> {
        let store = &self.context.store;
        let all: Vec<PredicateId> = (0..store.layout.tables.len()).map(PredicateId).collect();
        let mut counts = vec![0; all.len()];
        // SAFETY: a run borrows the engine uniquely.
        unsafe { store.recount(&all, &mut counts) };
        for worker in &self.workers {
            let workspace = &worker.lock().frame.workspace;
            // SAFETY: generated code writes whole entries, for tables of the store.
            unsafe { entries(workspace.committer.transaction.inserts.words()) }
                .for_each(|(table, _)| counts[table.shape.predicate] += 1);
        }
        counts
    }

    pub fn schema(&self) -> &Schema {
        &self.context.schema
    }

    /// See [`Plan::outline`](crate::plan::Plan::outline).
    pub fn outline(&self) -> u64 {
        self.context.outline
    }

    /// The first limit that another process has come to.
    pub fn limit_elsewhere(&self) -> Option<Limit> {
        *self.context.peers.as_ref()?.limit.lock()
    }
}

impl EngineContext {
    fn ending_of(&self, result: Result<(), Stop>) -> Option<Ending> {
        self.ending.lock().take().or(result.err().map(|Stop| Ending::Stopped))
    }
}
