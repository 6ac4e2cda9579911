//! Puts an engine together: plans and compiles a program, and loads its axioms.

use super::exec::{Attempts, Exclusives, LocalClaims, LogMerger, Sampler, Worker};
use super::jit::{Code, Frame, Groups, Rivalry, Target};
use super::remote::Peers;
use super::sched::{Contention, Free, Lockstep, Perturber, Scheduler, lane_count};
use super::snapshot::{Import, Restoring};
use super::store::shared::{Jitter, Journal, Scales};
use super::store::{Sizing, Store, Workspace};
use super::work::{PriorityState, PriorityTable};
use super::{Engine, EngineContext, Settings};
use crate::ir::{Listener, PredicateId};
use crate::plan::{self, Plan};
use crate::run::{Bound, Host, Limit, Limits, Pool};
use crate::sync::{Allowance, Counter, Mutex, Partitions, Signal};
use crate::value::Random;
use crate::value::heap::release_freed_memory;
use std::sync::Arc;
use std::time::{Duration, Instant};

const PARTITIONS_PER_WORKER: usize = 32;
const MAX_PARTITIONS: usize = 2048;
const MAX_NURSERIES: usize = 32;
const RECURSION_BYTES: usize = 512 << 20;
/// The events of a perturbed run stay in memory until it has been verified.
const MOST_NOTED_WORDS: u64 = 1 << 23;
/// No limit stops such a one, so that a run which is stopped at once still has its axioms to show or save.
const SHORT_COMPILATION: Duration = Duration::from_secs(2);

impl Settings {
    fn plan_options(&self, program: &Bound, takes_notes: bool) -> plan::Options {
        plan::Options {
            exact_steps: self.max_steps.is_some() || program.nodes.is_open(),
            splits_matches: self.splits_matches,
            is_deterministic: self.is_deterministic,
            takes_notes,
            joins_as_written: self.joins_as_written,
            ignores_precedence: self.perturbation.is_some(),
            shuffles: self.perturbation.is_some_and(|plan| plan.shuffles),
        }
    }

    fn sizing(&self, plan: &Plan) -> Sizing {
        let workers = self.threads;
        Sizing {
            workers,
            seed: self.seed,
            division: self.network.as_ref().map(|network| network.division()).unwrap_or_default(),
            partitions: match workers {
                _ if self.is_deterministic => lane_count(plan),
                1 => 1,
                _ => (workers * PARTITIONS_PER_WORKER).min(MAX_PARTITIONS),
            },
            least_budget: self.tuning.nursery_bytes * workers.min(MAX_NURSERIES),
            vast_nodes: self.tuning.vast_nodes,
        }
    }

    /// Makes the frame of the worker with some number.
    fn frames(
        &self,
        plan: &Plan,
        store: &Arc<Store>,
        priority_table: Option<Arc<PriorityTable>>,
        signal: &Arc<Signal>,
    ) -> impl Fn(usize) -> Frame {
        let Self { threads, perturbation, is_deterministic, .. } = *self;
        let tickets = Arc::default();
        let scales = perturbation.map(|_| {
            Arc::new(Scales {
                weight: Counter::default(),
                limit: MOST_NOTED_WORDS,
                signal: Arc::clone(signal),
            })
        });
        move |index: usize| {
            let mut workspace = Workspace::new(store, signal, index);
            workspace.steering = priority_table
                .as_ref()
                .map(|priority_table| Box::new(PriorityState::new(priority_table, index)));
            let longest_spin = perturbation.map_or(0, |plan| plan.longest_spin);
            workspace.committer.jitter = (self.tuning.jitters && !is_deterministic)
                .then(|| Jitter { random: Random::new(!self.seed, index as u64), longest_spin });
            workspace.committer.journal = plan
                .options
                .takes_notes
                .then(|| Box::new(Journal::new(&tickets, scales.clone(), index, threads)));
            Frame::new(plan, workspace, Random::new(self.seed, index as u64))
        }
    }

    fn workers(&self, frames: Vec<Frame>) -> Vec<Mutex<Worker>> {
        let worker = |(number, frame): (usize, Frame)| {
            let random = Random::new(!self.seed, !number as u64);
            let perturber = self.perturbation.map(|plan| Perturber::new(plan, random));
            Mutex::new(Worker::new(number, frame, perturber))
        };
        frames.into_iter().enumerate().map(worker).collect()
    }
}

/// Why there is no engine.
#[derive(Debug)]
pub enum Unassembled {
    Failed(String),
    /// A limit came during a long compilation.
    Stopped(Limit),
    /// The schema of the checkpoint is not one of this program.
    Misfit,
}

impl From<String> for Unassembled {
    fn from(reason: String) -> Self {
        Self::Failed(reason)
    }
}

/// What the code is compiled for, besides the plan.
struct Site<'a> {
    settings: &'a Settings,
    host: &'a Host,
    signal: &'a Arc<Signal>,
    groups: Groups,
    store: Arc<Store>,
    priority_table: Option<Arc<PriorityTable>>,
    partitions: usize,
}

impl<'a> Site<'a> {
    fn new(
        (program, plan): (&Bound, &Plan),
        settings: &'a Settings,
        host: &'a Host,
        signal: &'a Arc<Signal>,
    ) -> Result<Self, String> {
        let (groups, sizing) = (Groups::new(plan), settings.sizing(plan));
        let store = Store::new(plan, groups.count(), Arc::clone(signal), &sizing);
        let store = Arc::new(store.map_err(|error| format!("cannot make the store: {error}"))?);
        let priority_table = store.layout.standing.map(|offset| {
            Arc::new(PriorityTable::new(
                program,
                host,
                offset,
                sizing.partitions,
                settings.seen_threads,
            ))
        });
        Ok(Self {
            settings,
            host,
            signal,
            groups,
            store,
            priority_table,
            partitions: sizing.partitions,
        })
    }

    /// Runs on the current pool. Literals are made in `workspace`.
    fn compile(
        &self,
        (program, plan): (&Bound, &Plan),
        has_axioms: &(dyn Fn(PredicateId) -> bool + Sync),
        workspace: &Mutex<&mut Workspace>,
        limits: &Limits,
    ) -> Result<Code, Unassembled> {
        let Self { settings, host, signal, ref groups, ref store, .. } = *self;
        let Settings { threads, is_deterministic, .. } = *settings;
        let target = Target {
            plan,
            groups,
            store,
            signal,
            literal: &|value, ty| store.literal(&mut workspace.lock(), value, ty),
            has_axioms,
            host,
            is_solo: threads == 1 && !is_deterministic && !store.may_be_vast(),
            rivalry: match threads {
                1 => Rivalry::None,
                _ if is_deterministic => Rivalry::Speculative,
                _ => Rivalry::Concurrent,
            },
            counts_by_rule: settings.counts_by_rule,
            may_go_on: settings.saves || program.nodes.is_open(),
            delays: settings.perturbation.is_some_and(|plan| plan.delay > 0),
        };
        let start = Instant::now();
        let heed = || {
            let reached =
                (start.elapsed() > SHORT_COMPILATION).then(|| limits.reached(Instant::now()));
            reached.flatten().map_or(Ok(()), |(limit, _)| Err(Unassembled::Stopped(limit)))
        };
        Code::compile(&target, heed).map_err(|error| match error {
            Unassembled::Failed(reason) => format!("cannot compile the rules: {reason}").into(),
            stopped => stopped,
        })
    }

    fn into_context(
        self,
        (program, plan): (&Bound, &Plan),
        code: Code,
        listener: Option<Listener>,
    ) -> EngineContext {
        let Self { settings, signal, groups, store, priority_table, partitions, .. } = self;
        EngineContext {
            settings: settings.clone(),
            peers: settings.network.clone().map(Peers::new),
            priority_table,
            schema: plan.schema(),
            outline: plan.outline(),
            sampler: Sampler::new(plan, &settings.progress_counters, settings.keeps_history),
            attempts: Attempts::new(plan, &code, &store.shared),
            local_claims: LocalClaims::new(plan, &groups),
            store,
            signal: Arc::clone(signal),
            thread_alerts: groups.thread_alerts(plan),
            groups,
            exclusives: Exclusives::new(plan, &code),
            code,
            partitions: Partitions::new(partitions),
            // A deterministic run hands the steps out itself.
            steps: Allowance::new(if settings.is_deterministic {
                0
            } else {
                settings.max_steps.unwrap_or(u64::MAX)
            }),
            ending: Mutex::new(None),
            contention: Contention::new(settings.perturbation.is_none_or(|plan| plan.is_biased)),
            log_merger: listener.map(|listener| Mutex::new(LogMerger::new(listener))),
            birth_tokens: program.births.iter().map(|birth| birth.token.0).collect(),
            chores: Mutex::default(),
            compactions: Counter::default(),
            collections: Counter::default(),
            fresh_survivors: Counter::default(),
            patience: Counter::default(),
            recursion_bytes: recursion_bytes(program),
        }
    }
}

fn recursion_bytes(program: &Bound) -> usize {
    if program.functions.is_empty() { 0 } else { RECURSION_BYTES }
}

impl Engine {
    /// Compiles a program and loads its axioms. Those from input files are taken out of it.
    pub fn new(
        program: &mut Bound,
        settings: Settings,
        host: &Host,
        (signal, limits): (&Arc<Signal>, &Limits),
        listener: Option<Listener>,
    ) -> Result<Self, Unassembled> {
        let pool = Pool::new(settings.threads, recursion_bytes(program))?;
        let (slabs, program) = (program.take_slabs(), &*program);
        let saved = settings.resumes.as_deref();
        let plan = Plan::new(program, settings.plan_options(program, listener.is_some()), saved);
        let site = Site::new((program, &plan), &settings, host, signal)?;

        let frame = settings.frames(&plan, &site.store, site.priority_table.clone(), signal);
        let mut frames: Vec<Frame> = (0..settings.threads).map(&frame).collect();
        let imports = saved.map(|saved| Import::all(&plan, saved).ok_or(Unassembled::Misfit));
        let restoring =
            imports.transpose()?.map(|imports| Box::new(Restoring::new(frame(0), imports)));
        drop(frame);
        let workspaces: Vec<_> =
            frames.iter_mut().map(|frame| Mutex::new(&mut frame.workspace)).collect();
        let has_axioms = |id: PredicateId| {
            let axioms = program.axioms.get(id.0);
            axioms.is_some_and(|axioms| !axioms.values.is_empty() || !slabs[id.0].is_empty())
        };
        let code =
            pool.install(|| site.compile((program, &plan), &has_axioms, &workspaces[0], limits))?;
        if saved.is_none() {
            let alerts = |predicate| site.groups.alerts_of(&plan, predicate);
            // SAFETY: the store is new, and was laid out for this program.
            pool.install(|| unsafe { site.store.load(program, slabs, &plan, alerts, &workspaces) });
        }
        site.store.heap.assume_all_live();
        // What parsing and compiling took.
        release_freed_memory();

        let context = site.into_context((program, &plan), code, listener);
        let workers = settings.workers(frames);
        let scheduler: Box<dyn Scheduler> = if settings.is_deterministic {
            Box::new(Lockstep::new(program, &plan, &context, &mut workers[0].lock()))
        } else {
            Box::new(Free)
        };
        Ok(Self {
            context,
            workers,
            scheduler,
            restoring,
            has_started: false,
            has_halted: false,
            pool,
        })
    }
}
