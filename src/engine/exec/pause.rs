//! What happens while all workers are between firings: attempts that must be made alone, the
//! upkeep of shared tables, and collections.

use super::spanning::Setback;
use super::worker::{Stop, Worker};
use crate::engine::Shared;
use crate::engine::sched::Offer;
use crate::engine::store::shared::Moves;
use crate::engine::store::{Roots, Tracer};
use crate::engine::work::WordBuffer;
use crate::sync::{Company, Crew};
use std::sync::Arc;

/// What the pause in progress has found to do.
#[derive(Default)]
pub struct Chores {
    moves: Moves,
    roots: Option<Roots>,
}

impl Worker {
    /// Repeats the last attempt with everyone else paused.
    pub fn attempt_alone(&mut self, shared: &Shared, crew: &Crew<Offer>) -> Result<(), Stop> {
        shared.signal.pause();
        let mut result = Ok(true);
        self.pause(shared, crew, |worker| result = worker.step::<true>(shared));
        if result == Err(Setback::Stop) { Err(Stop) } else { Ok(()) }
    }

    /// Joins a pause, and runs `alone` in it.
    #[cold]
    pub(super) fn pause(
        &mut self,
        shared: &Shared,
        crew: &Crew<Offer>,
        alone: impl FnOnce(&mut Self),
    ) {
        let start = std::time::Instant::now();
        crew.pause(|| {
            self.frame.workspace.committer.set_company(Company::Alone, true);
            // Another worker may rebuild an index.
            self.start_afresh();
            self.commit_delivered();
            alone(self);
            self.shelve();
            self.publish(shared);
        });
        let (store, mut has_led) = (&shared.store, false);
        let chores = || Arc::clone(&shared.chores.lock());
        // SAFETY: the crew runs these in order while all active workers are here, between firings.
        // The idle ones have no messages and no arrivals, and catch up before they work again.
        unsafe {
            crew.resume(
                || {
                    has_led = true;
                    shared.survey.count_if_due(store);
                    store.prune_large_histories();
                    let moves = store.shared.begin_upkeep();
                    shared.contention.review(&moves);
                    let roots = store.is_collection_due().then(|| store.begin_collection());
                    if let Some(roots) = &roots {
                        shared
                            .contention
                            .inspect(|arrivals| store.tracer(roots).mark_arrivals(arrivals.iter()));
                    }
                    *shared.chores.lock() = Arc::new(Chores { moves, roots });
                },
                || {
                    let Chores { moves, roots } = &*chores();
                    if moves.any() {
                        self.stock().forward(moves);
                    }
                    if let Some(roots) = roots {
                        let mut tracer = store.tracer(roots);
                        self.mark_own(&mut tracer);
                        tracer.mark_shares(&shared.partitions);
                    }
                },
                || {
                    let Chores { moves, roots } = &*chores();
                    if moves.any() {
                        store.shared.finish_upkeep();
                        shared.upkeeps.take(1);
                    }
                    roots.iter().for_each(|roots| shared.finish_collection(roots));
                },
            );
        }
        self.traffic.pauses += u64::from(has_led);
        if self.frame.workspace.committer.take_foreign_refusal() {
            shared.contention.charge_bias(start.elapsed());
        }
        self.catch_up(shared);
        self.keep_company(shared, self.is_alone);
    }

    /// Marks the worker's messages and arrivals.
    ///
    /// # Safety
    /// As for the tracer's own methods.
    pub(super) unsafe fn mark_own(&self, tracer: &mut Tracer) {
        let (workspace, stock) = (&self.frame.workspace, &self.frame.workspace.committer.stock);
        let outboxes = workspace.addressed.iter().map(|partition| &workspace.outboxes[*partition]);
        let buffers = outboxes.chain([&workspace.homeward]).map(WordBuffer::words);
        let held_back = self.perturber.iter().flat_map(|perturber| perturber.held_back());
        // SAFETY: the caller's promise.
        unsafe {
            buffers.chain(held_back).for_each(|messages| tracer.mark_messages(messages));
            tracer.mark_inserts(&stock.held());
            tracer.mark_arrivals(stock.arrivals.iter().chain(&stock.unstamped));
        }
    }
}

impl Shared {
    /// # Safety
    /// As for [`Store::finish_collection`](crate::engine::store::Store::finish_collection).
    pub(super) unsafe fn finish_collection(&self, roots: &Roots) {
        // SAFETY: the caller's promise.
        self.fresh_survivors.set(unsafe { self.store.finish_collection(roots) }.nodes as u64);
        self.collections.take(1);
    }
}
