//! The native engine: workers that run local rules at the nodes of the partitions they hold, and
//! spanning rules on the shared facts that arrive at them.
//!
//! A run starts with one worker holding everything, and ends so too. In between, a worker that has
//! work in several partitions gives some of them to an idle one, and a worker that runs dry lets
//! all of its go.

mod agenda;
mod contention;
mod exclusive;
mod gauges;
mod ledger;
mod pause;
mod perturbation;
mod sharing;
mod spanning;
mod steering;
mod sweeps;
mod watchdog;
mod worker;

pub use gauges::{Gauges, resident_bytes};
pub use perturbation::Perturbation;
pub use watchdog::supervise;

use crate::codegen::{Code, Frame, Groups, Target};
use crate::ir::{Bound, Ending, Host, Listener, PredicateId, State, Tally};
use crate::plan::{self, Plan};
use crate::store::shared::{Jitter, Journal, Scales};
use crate::store::{Board, Sizing, Steering, Store, Workspace};
use crate::sync::{Allowance, Counter, Crew, Mutex, Partitions, Signal};
use crate::value::{Random, Value};
use contention::Contention;
use exclusive::Exclusives;
use ledger::Ledger;
use pause::Chores;
use perturbation::Perturber;
use rayon::{ThreadPool, ThreadPoolBuilder};

use spanning::Attempts;
use std::sync::Arc;
use worker::Worker;

const PARTITIONS_PER_WORKER: usize = 32;
const MAX_PARTITIONS: usize = 2048;
/// The allocation between collections while little is live, for each worker up to a few.
const NURSERY_BYTES: usize = 2 << 20;
const MAX_NURSERIES: usize = 32;
/// The stack is only reserved: memory is used as recursion reaches it.
const STACK_BYTES: usize = 16 << 20;
const RECURSION_BYTES: usize = 512 << 20;
/// The events of a perturbed run stay in memory until it has been verified.
const MOST_NOTED_WORDS: u64 = 1 << 23;

#[derive(Clone, Copy)]
pub struct Settings {
    pub threads: usize,
    pub seed: u64,
    pub max_steps: Option<u64>,
    pub counts_by_rule: bool,
    /// Collect after little allocation, and hand work over at every chance, to exercise both.
    pub restless: bool,
    /// Only for a restless run with a listener.
    pub perturbation: Option<Perturbation>,
}

/// What the workers share.
struct Shared {
    settings: Settings,
    store: Arc<Store>,
    signal: Arc<Signal>,
    groups: Groups,
    code: Code,
    partitions: Partitions,
    steps: Allowance,
    /// The first reason that a worker had to stop the run.
    ending: Mutex<Option<Ending>>,
    attempts: Attempts,
    exclusives: Exclusives,
    contention: Contention,
    ledger: Option<Mutex<Ledger>>,
    /// The numbers of the predicates that bring nodes their axioms.
    birth_tokens: Vec<usize>,
    /// For each group, the rules that read thread facts, which every turn tries.
    thread_alerts: Vec<u32>,
    chores: Mutex<Arc<Chores>>,
    /// How many pauses have moved shared rows.
    upkeeps: Counter,
    collections: Counter,
    fresh_survivors: Counter,
    /// How many polls a worker lets pass between handovers.
    patience: Counter,
    recursion_bytes: usize,
}

pub struct Engine {
    shared: Shared,
    workers: Vec<Mutex<Worker>>,
    pool: ThreadPool,
}

impl Engine {
    /// Compiles a program and loads its axioms. Those from input files are taken out of it.
    pub fn new(
        program: &mut Bound,
        settings: Settings,
        host: &Host,
        signal: &Arc<Signal>,
        listener: Option<Listener>,
    ) -> Result<Self, String> {
        let Settings { threads, perturbation, .. } = settings;
        let recursion_bytes = if program.functions.is_empty() { 0 } else { RECURSION_BYTES };
        let pool =
            ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES + recursion_bytes);
        let pool = pool.thread_name(|index| format!("seethe-{index}")).build();
        let pool = pool.map_err(|error| format!("cannot start {threads} threads: {error}"))?;

        let options = plan::Options {
            exact_steps: settings.max_steps.is_some(),
            takes_notes: listener.is_some(),
            shuffles: perturbation.is_some_and(|plan| plan.shuffles),
        };
        let slabs = program.take_slabs();
        let plan = Plan::new(program, options);
        let groups = Groups::new(&plan);
        let sizing = Sizing {
            workers: threads,
            partitions: if threads == 1 {
                1
            } else {
                (threads * PARTITIONS_PER_WORKER).min(MAX_PARTITIONS)
            },
            least_budget: if settings.restless {
                0
            } else {
                NURSERY_BYTES * threads.min(MAX_NURSERIES)
            },
        };
        let store = Store::new(&plan, groups.count(), Arc::clone(signal), &sizing);
        let store = Arc::new(store.map_err(|error| format!("cannot make the store: {error}"))?);
        let board = store
            .layout
            .standing
            .map(|offset| Arc::new(Board::new(program, host, offset, sizing.partitions, threads)));
        let tickets = Arc::default();
        let scales = perturbation.map(|_| {
            Arc::new(Scales {
                weight: Counter::default(),
                limit: MOST_NOTED_WORDS,
                signal: Arc::clone(signal),
            })
        });
        let frame = |index: usize| {
            let mut workspace = Workspace::new(&store, signal, index);
            workspace.steering = board.as_ref().map(|board| Box::new(Steering::new(board, index)));
            let longest_spin = perturbation.map_or(0, |plan| plan.longest_spin);
            workspace.committer.jitter = settings.restless.then(|| Jitter {
                random: Random::new(!settings.seed, index as u64),
                longest_spin,
            });
            workspace.committer.journal = options
                .takes_notes
                .then(|| Box::new(Journal::new(&tickets, scales.clone(), index, threads)));
            Frame::new(&plan, workspace, Random::new(settings.seed, index as u64))
        };
        let mut frames: Vec<Frame> = (0..threads).map(frame).collect();

        let workspaces: Vec<_> =
            frames.iter_mut().map(|frame| Mutex::new(&mut frame.workspace)).collect();
        let target = Target {
            plan: &plan,
            groups: &groups,
            store: &store,
            signal,
            literal: &|value, ty| store.literal(&mut workspaces[0].lock(), value, ty),
            has_axioms: &|id| {
                program
                    .axioms
                    .get(id.0)
                    .is_some_and(|axioms| !axioms.values.is_empty() || !slabs[id.0].is_empty())
            },
            host,
            is_solo: threads == 1,
            counts_by_rule: settings.counts_by_rule,
            delays: perturbation.is_some_and(|plan| plan.delay > 0),
        };
        let code = pool
            .install(|| Code::compile(&target))
            .map_err(|error| format!("cannot compile the rules: {error}"))?;
        let alerts = |predicate| groups.alerts_of(&plan, predicate);
        // SAFETY: the store is new, and was laid out for this program.
        pool.install(|| unsafe { store.load(program, slabs, &plan, alerts, &workspaces) });
        store.heap.assume_all_live();

        let shared = Shared {
            settings,
            store,
            signal: Arc::clone(signal),
            thread_alerts: groups.thread_alerts(&plan),
            groups,
            attempts: Attempts::new(&plan, &code),
            exclusives: Exclusives::new(&plan, &code),
            code,
            partitions: Partitions::new(sizing.partitions),
            steps: Allowance::new(settings.max_steps.unwrap_or(u64::MAX)),
            ending: Mutex::new(None),
            contention: Contention::new(perturbation.is_none_or(|plan| plan.is_biased)),
            ledger: listener.map(|listener| Mutex::new(Ledger::new(listener))),
            birth_tokens: program.births.iter().map(|birth| birth.token.0).collect(),
            chores: Mutex::default(),
            upkeeps: Counter::default(),
            collections: Counter::default(),
            fresh_survivors: Counter::default(),
            patience: Counter::default(),
            recursion_bytes,
        };
        let perturber = |number: usize| {
            Some(Perturber::new(perturbation?, Random::new(!settings.seed, !number as u64)))
        };
        let workers = frames
            .into_iter()
            .enumerate()
            .map(|(number, frame)| Mutex::new(Worker::new(number, frame, perturber(number))))
            .collect();
        Ok(Self { shared, workers, pool })
    }

    /// Runs until no rule can fire, the steps are used up, a rule fails or the signal stops it.
    pub fn run(&mut self) -> Ending {
        let ending = self.run_and_check();
        self.workers.iter().for_each(|worker| worker.lock().hand_in(&self.shared));
        ending
    }

    fn run_and_check(&mut self) -> Ending {
        let (shared, first) = (&self.shared, &self.workers[0]);
        shared.signal.restart();
        first.lock().claim_everything(shared);
        if self.pool.install(|| first.lock().start(shared)).is_err() {
            return shared.ending.lock().take().unwrap_or(Ending::Stopped);
        }
        let mut ending = self.run_on(self.workers.len());
        if matches!(ending, Ending::OutOfSteps) && self.workers.len() > 1 {
            // Others may have had steps in hand when one ran out. The last are taken alone.
            ending = self.run_on(1);
        }
        if matches!(ending, Ending::Failed(_) | Ending::Torn(_)) {
            return ending;
        }
        let is_quiescent = matches!(ending, Ending::Quiescent);
        self.pool
            .install(|| self.workers[0].lock().check_properties(&self.shared, is_quiescent))
            .unwrap_or(ending)
    }

    fn run_on(&mut self, threads: usize) -> Ending {
        let (shared, workers) = (&self.shared, &self.workers);
        shared.signal.restart();
        workers[0].lock().claim_everything(shared);
        let crew = Crew::new(threads, &shared.signal);
        self.pool.broadcast(|thread| {
            if thread.index() < threads {
                workers[thread.index()].lock().work(shared, &crew, thread.index() == 0);
            }
        });
        let stopped = shared.signal.is_stopping().then_some(Ending::Stopped);
        let ending = shared.ending.lock().take().or(stopped).unwrap_or(Ending::Quiescent);
        if matches!(ending, Ending::Quiescent | Ending::Failed(_) | Ending::Torn(_)) {
            return ending;
        }
        let (first, others) = workers.split_first().expect("there is a worker");
        let mut left: Vec<_> = others.iter().map(|worker| worker.lock().give_up(shared)).collect();
        left.extend(crew.take_offers().into_iter().filter_map(|offer| offer.into_share(0)));
        self.pool.install(|| first.lock().take_over(shared, left)).unwrap_or(ending)
    }

    pub fn tally(&self) -> Tally {
        let mut tally = Tally { collections: self.shared.collections.get(), ..Tally::default() };
        self.workers.iter().for_each(|worker| worker.lock().add_to(&mut tally));
        if !self.shared.settings.counts_by_rule {
            tally.rule_firings.clear();
        }
        tally
    }
}

impl State for Engine {
    fn count(&self, predicate: PredicateId) -> u64 {
        // SAFETY: a run borrows the engine uniquely.
        unsafe { self.shared.store.count(predicate) }
    }

    fn rows(&self, predicate: PredicateId) -> Vec<Value> {
        // SAFETY: a run borrows the engine uniquely.
        unsafe { self.shared.store.rows(predicate) }
    }

    fn parts(&self, predicate: PredicateId) -> Box<dyn Iterator<Item = Vec<Value>> + '_> {
        // SAFETY: the same, and the parts borrow the engine.
        unsafe { self.shared.store.parts(predicate) }
    }
}
