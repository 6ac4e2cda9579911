//! The workers in the hands of one thread, which gives them a job and waits for it. That is how a
//! deterministic run works, and how any run is tidied once it has stopped.

use super::worker::Worker;
use crate::engine::EngineContext;
use crate::engine::remote::Peers;
use crate::engine::store::Tracer;
use crate::run::Pool;
use crate::sync::{Counter, Mutex};
use std::time::Instant;

/// The workers and their threads, on which a scheduler runs.
#[derive(Clone, Copy)]
pub struct Executor<'a> {
    pub context: &'a EngineContext,
    pub workers: &'a [Mutex<Worker>],
    pub pool: &'a Pool,
}

impl Executor<'_> {
    pub fn with_team<T: Send>(self, job: impl FnOnce(&mut Team) -> T + Send) -> T {
        let Self { context, workers, pool } = self;
        pool.install(|| {
            let mut locked: Vec<_> = workers.iter().map(Mutex::lock).collect();
            let (first, others) = locked.split_first_mut().expect("there is a worker");
            let helpers = &mut Helpers(others.iter_mut().map(|worker| &mut **worker).collect());
            job(&mut Team { context, first, helpers })
        })
    }
}

/// All workers but the first. It is used on a thread of the engine's pool.
pub struct Helpers<'a>(pub Vec<&'a mut Worker>);

pub struct Team<'a, 'b> {
    pub context: &'a EngineContext,
    pub first: &'a mut Worker,
    pub helpers: &'a mut Helpers<'b>,
}

impl Team<'_, '_> {
    pub fn workers(&mut self) -> impl Iterator<Item = &mut Worker> {
        std::iter::once(&mut *self.first)
            .chain(self.helpers.0.iter_mut().map(|worker| &mut **worker))
    }

    /// In all processes.
    pub fn firings(&mut self) -> u64 {
        let elsewhere = self.context.peers.as_ref().map_or(0, Peers::firings_elsewhere);
        elsewhere + self.workers().map(|worker| worker.firings).sum::<u64>()
    }
}

/// The numbers below a count, cut into a stretch for each hand.
pub struct Tasks {
    count: usize,
    taken: Vec<Counter>,
}

impl Tasks {
    /// Those of a hand's own stretch, which its cache may still hold from the last time, and then the
    /// others. No two hands get the same.
    pub fn of(&self, hand: usize) -> impl Iterator<Item = usize> {
        let hands = self.taken.len();
        (hand..hands).chain(0..hand).flat_map(move |stretch| {
            let [start, end] = [stretch, stretch + 1].map(|stretch| stretch * self.count / hands);
            std::iter::repeat_with(move || start + self.taken[stretch].take(1) as usize)
                .take_while(move |task| *task < end)
        })
    }
}

impl Helpers<'_> {
    /// Divides `count` tasks. The caller runs `lead` as hand zero, and each helper that there is a task for
    /// runs `help` with the number of its hand.
    pub fn divide(
        &mut self,
        context: &EngineContext,
        count: usize,
        lead: impl FnOnce(&Tasks),
        help: impl Fn(&mut Worker, &Tasks, usize) + Sync,
    ) {
        let hands = count.clamp(1, self.0.len() + 1);
        let tasks = &Tasks { count, taken: (0..hands).map(|_| Counter::default()).collect() };
        rayon::in_place_scope(|scope| {
            for (worker, hand) in self.0.iter_mut().zip(1..hands) {
                let help = &help;
                scope.spawn(move |_| {
                    let start = Instant::now();
                    worker.prepare(context);
                    help(worker, tasks, hand);
                    worker.publish(context);
                    worker.holding.handovers += 1;
                    worker.busy += start.elapsed();
                });
            }
            lead(tasks);
        });
    }

    /// Runs `job` on each number below `count`, on all workers if it `is_large` and else on the first.
    pub fn each(
        &mut self,
        context: &EngineContext,
        first: &mut Worker,
        (count, is_large): (usize, bool),
        job: impl Fn(&mut Worker, usize) + Sync,
    ) {
        if !is_large || count < 2 || self.0.is_empty() {
            return (0..count).for_each(|task| job(first, task));
        }
        let work = |worker: &mut Worker, tasks: &Tasks, hand| {
            tasks.of(hand).for_each(|task| job(worker, task))
        };
        self.divide(context, count, |tasks| work(first, tasks, 0), work);
    }

    /// Collects garbage. `mark` is called with each number below `parts`, to mark what no worker has.
    /// When all that has been marked, `last` may mark more.
    ///
    /// # Safety
    /// No worker is firing, and only the first has messages or arrivals.
    pub unsafe fn collect(
        &mut self,
        context: &EngineContext,
        first: &mut Worker,
        parts: usize,
        mark: impl Fn(&mut Tracer, usize) + Sync,
        last: impl FnOnce(&mut Tracer),
    ) {
        let store = &context.store;
        // SAFETY: the caller's promise, and every worker catches up before it is used again.
        unsafe {
            let roots = store.begin_collection();
            first.mark_own(&mut store.tracer(&roots));
            let trace = |tasks: &Tasks, hand: usize| {
                let mut tracer = store.tracer(&roots);
                tasks
                    .of(hand)
                    .filter(|part| *part < parts)
                    .for_each(|part| mark(&mut tracer, part));
                tracer.mark_shares(&context.partitions);
            };
            let count = parts.max(self.0.len() + 1);
            self.divide(
                context,
                count,
                |tasks| trace(tasks, 0),
                |_, tasks, hand| trace(tasks, hand),
            );
            last(&mut store.tracer(&roots));
            context.finish_collection(&roots);
        }
        first.catch_up(context);
    }
}
