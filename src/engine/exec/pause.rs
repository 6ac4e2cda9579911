//! What happens while all workers are between firings: attempts that must be made alone, the
//! compaction of shared tables, and collections.

use super::spanning::AttemptError;
use super::worker::{Stop, Worker};
use crate::engine::EngineContext;
use crate::engine::sched::Offer;
use crate::engine::store::shared::Moves;
use crate::engine::store::{Roots, Tracer};
use crate::engine::work::WordBuffer;
use crate::sync::{ClaimMode, Crew};
use std::sync::Arc;

/// What the pause in progress has found to do.
#[derive(Default)]
pub struct Chores {
    moves: Moves,
    roots: Option<Roots>,
}

impl Worker {
    /// Repeats the last attempt with everyone else paused.
    pub fn attempt_alone(
        &mut self,
        context: &EngineContext,
        crew: &Crew<Offer>,
    ) -> Result<(), Stop> {
        context.signal.pause();
        let mut result = Ok(true);
        self.pause(context, crew, |worker| result = worker.step::<true>(context));
        if result == Err(AttemptError::Stop) { Err(Stop) } else { Ok(()) }
    }

    /// Joins a pause, and runs `alone` in it.
    #[cold]
    pub(super) fn pause(
        &mut self,
        context: &EngineContext,
        crew: &Crew<Offer>,
        alone: impl FnOnce(&mut Self),
    ) {
        let start = std::time::Instant::now();
        crew.pause(|| {
            self.frame.workspace.committer.set_claim_mode(ClaimMode::Alone, true);
            // Another worker may rebuild an index.
            self.start_afresh();
            self.commit_delivered();
            alone(self);
            self.shelve();
            self.publish(context);
        });
        let (store, mut has_led) = (&context.store, false);
        let chores = || Arc::clone(&context.chores.lock());
        // SAFETY: the crew runs these in order while all active workers are here, between firings.
        // The idle ones have no messages and no arrivals, and catch up before they work again.
        unsafe {
            crew.resume(
                || {
                    has_led = true;
                    context.sampler.count_if_due(store);
                    store.prune_large_histories();
                    let moves = store.shared.begin_compaction();
                    context.contention.review(&moves);
                    let roots = store.is_collection_due().then(|| store.begin_collection());
                    if let Some(roots) = &roots {
                        context
                            .contention
                            .inspect(|arrivals| store.tracer(roots).mark_arrivals(arrivals.iter()));
                    }
                    *context.chores.lock() = Arc::new(Chores { moves, roots });
                },
                || {
                    let Chores { moves, roots } = &*chores();
                    if moves.any() {
                        self.spanning_queue().forward(moves);
                    }
                    if let Some(roots) = roots {
                        let mut tracer = store.tracer(roots);
                        self.mark_own(&mut tracer);
                        tracer.mark_shares(&context.partitions);
                    }
                },
                || {
                    let Chores { moves, roots } = &*chores();
                    if moves.any() {
                        store.shared.finish_compaction();
                        context.compactions.take(1);
                    }
                    roots.iter().for_each(|roots| context.finish_collection(roots));
                },
            );
        }
        self.traffic.pauses += u64::from(has_led);
        if self.frame.workspace.committer.take_foreign_refusal() {
            context.contention.charge_bias(start.elapsed());
        }
        self.catch_up(context);
        self.choose_claim_mode(context, self.is_alone);
    }

    /// Marks the worker's messages and arrivals.
    ///
    /// # Safety
    /// As for the tracer's own methods.
    pub(super) unsafe fn mark_own(&self, tracer: &mut Tracer) {
        let (workspace, spanning_queue) =
            (&self.frame.workspace, &self.frame.workspace.committer.spanning_queue);
        let outboxes = workspace.addressed.iter().map(|partition| &workspace.outboxes[*partition]);
        let buffers = outboxes.chain([&workspace.homeward]).map(WordBuffer::words);
        let held_back = self.perturber.iter().flat_map(|perturber| perturber.held_back());
        // SAFETY: the caller's promise.
        unsafe {
            buffers.chain(held_back).for_each(|messages| tracer.mark_messages(messages));
            tracer.mark_inserts(&spanning_queue.held());
            tracer.mark_arrivals(spanning_queue.arrivals.iter().chain(&spanning_queue.unstamped));
        }
    }
}

impl EngineContext {
    /// # Safety
    /// As for [`Store::finish_collection`](crate::engine::store::Store::finish_collection).
    pub(super) unsafe fn finish_collection(&self, roots: &Roots) {
        // SAFETY: the caller's promise.
        self.fresh_survivors.set(unsafe { self.store.finish_collection(roots) }.nodes as u64);
        self.collections.take(1);
    }
}
