//! Counts the facts now and then, for the report and for whoever watches the run. A count goes through
//! every node, so they are kept to a small part of the time.

use super::worker::Worker;
use crate::engine::EngineContext;
use crate::engine::store::Store;
use crate::ir::PredicateId;
use crate::plan::Plan;
use crate::run::{ProgressCounters, Sample};
use crate::sync::{Counter, Mutex};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// With so many samples, every other is dropped.
const MOST_SAMPLES: usize = 2000;
const FIRST_INTERVAL: Duration = Duration::from_millis(2);
const VIEWING_INTERVAL: Duration = Duration::from_millis(200);
/// The time between two counts is at least so many times that of one.
const THRIFT: u32 = 50;
/// Counts at steps may take this long in all, and a part of the time besides.
const STEP_ALLOWANCE: Duration = Duration::from_secs(2);
const STEP_SHARE: u32 = 4;

pub struct Sampler {
    progress_counters: Arc<ProgressCounters>,
    keeps_history: bool,
    conflicts: Counter,
    /// The firings of quiet rules.
    pub steps: Counter,
    /// The predicates whose facts can come or go.
    changing: Vec<PredicateId>,
    record: Mutex<Record>,
}

struct Record {
    start: Instant,
    /// Empty before the first count.
    counts: Vec<u64>,
    history: Vec<Sample>,
    /// How many samples of either sort one stands for.
    stride: u32,
    last: Instant,
    last_cost: Duration,
    cost: Duration,
}

impl Sampler {
    pub fn new(
        plan: &Plan,
        progress_counters: &Arc<ProgressCounters>,
        keeps_history: bool,
    ) -> Self {
        let changes = |id: &PredicateId| {
            plan.program.predicates[*id].linear || plan.relations[id.0].is_derived
        };
        let now = Instant::now();
        Self {
            progress_counters: Arc::clone(progress_counters),
            keeps_history,
            conflicts: Counter::default(),
            steps: Counter::default(),
            changing: plan.program.predicate_ids().filter(changes).collect(),
            record: Mutex::new(Record {
                start: now,
                counts: Vec::new(),
                history: Vec::new(),
                stride: 1,
                last: now,
                last_cost: Duration::ZERO,
                cost: Duration::ZERO,
            }),
        }
    }

    pub fn is_due(&self) -> bool {
        if !self.keeps_history && self.progress_counters.is_viewed.get() == 0 {
            return false;
        }
        let record = self.record.lock();
        let interval =
            if self.keeps_history { FIRST_INTERVAL * record.stride } else { VIEWING_INTERVAL };
        record.last.elapsed() >= interval.max(record.last_cost * THRIFT)
    }

    pub fn history(&self) -> Vec<Sample> {
        self.record.lock().history.clone()
    }

    /// Returns the number of facts of each predicate.
    ///
    /// # Safety
    /// No worker is firing.
    pub unsafe fn count(&self, store: &Store, step: Option<u64>) -> Vec<u64> {
        let (record, start) = (&mut *self.record.lock(), Instant::now());
        let all: Vec<PredicateId> =
            (record.counts.len()..store.layout.tables.len()).map(PredicateId).collect();
        record.counts.resize(store.layout.tables.len(), 0);
        // SAFETY: the caller's promise.
        unsafe {
            store.recount(if all.is_empty() { &self.changing } else { &all }, &mut record.counts)
        };
        self.progress_counters.facts.set(1 + record.counts.iter().sum::<u64>());
        (record.last, record.last_cost) = (Instant::now(), start.elapsed());
        record.cost += record.last_cost;
        if self.keeps_history {
            let conflicts = self.conflicts.get();
            record.add(Sample {
                time: start - record.start,
                step,
                conflicts,
                counts: record.counts.clone(),
            });
        }
        record.counts.clone()
    }

    /// # Safety
    /// As for [`Sampler::count`].
    pub unsafe fn count_for_history(&self, store: &Store) {
        if self.keeps_history {
            // SAFETY: the caller's promise.
            unsafe { self.count(store, None) };
        }
    }

    /// # Safety
    /// As for [`Sampler::count`].
    pub unsafe fn count_if_due(&self, store: &Store) {
        if self.is_due() {
            // SAFETY: the caller's promise.
            unsafe { self.count(store, None) };
        }
    }

    fn wants_step(&self) -> bool {
        let record = self.record.lock();
        let is_new = record.history.last().is_none_or(|last| last.step != Some(self.steps.get()));
        is_new
            && self.steps.get().is_multiple_of(record.stride.into())
            && record.cost <= STEP_ALLOWANCE + record.start.elapsed() / STEP_SHARE
    }
}

impl Record {
    fn add(&mut self, sample: Sample) {
        while self.history.len() >= MOST_SAMPLES {
            self.stride = self.stride.saturating_mul(2);
            let mut timed = (0u64..).map(|position| position % 2 == 0);
            self.history.retain(|sample| match sample.step {
                Some(step) => step.is_multiple_of(self.stride.into()) && self.stride < u32::MAX,
                None => timed.next() == Some(true),
            });
        }
        self.history.push(sample);
    }
}

impl Worker {
    /// Tells the sampler what the worker has done since it last did so.
    pub fn publish(&mut self, context: &EngineContext) {
        let now = (self.firings, self.conflict_stats.conflicts);
        let (before, sampler) = (std::mem::replace(&mut self.published, now), &context.sampler);
        if before != now {
            sampler.progress_counters.firings.take(now.0 - before.0);
            sampler.conflicts.take(now.1 - before.1);
        }
    }

    /// # Safety
    /// No rule but a quiet one can fire, and all other workers are idle.
    pub(super) unsafe fn sampler_step(&mut self, context: &EngineContext) {
        let sampler = &context.sampler;
        if sampler.keeps_history && sampler.wants_step() {
            self.publish(context);
            // SAFETY: the caller's promise.
            unsafe { sampler.count(&context.store, Some(sampler.steps.get())) };
        }
    }
}
