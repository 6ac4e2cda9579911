//! Runs the pieces of a quiet rule's loop on all workers.
//!
//! The leader holds every partition, and the others are idle until it offers them the job. While
//! it has help, all that the pieces send goes by mail, and is delivered after the firing.

use super::worker::Worker;
use crate::engine::EngineContext;
use crate::engine::jit::{Extent, Frame, ParallelLoopRequest, Routine, Status};
use crate::engine::sched::Offer;
use crate::engine::store::Workspace;
use crate::engine::store::shared::Transaction;
use crate::run::Ending;
use crate::sync::{Counter, Crew, Mutex, relax};
use crate::value::{Fault, Word};
use std::cell::Cell;
use std::sync::Arc;

const MOST_INT_PIECES: u64 = 1 << 14;

pub struct Job {
    routine: Routine,
    environment: usize,
    pieces: Vec<[Word; 2]>,
    /// The leader's list of the nodes, for loops further in.
    nodes: Vec<Word>,
    taken: Counter,
    results: Mutex<Results>,
}

/// What the helpers have handed in.
#[derive(Default)]
struct Results {
    helpers: usize,
    has_failed: bool,
    transaction: Transaction,
    parts: Vec<Word>,
}

fn pieces(context: &EngineContext, frame: &Frame, request: &ParallelLoopRequest) -> Vec<[Word; 2]> {
    match request.site.extent {
        Extent::Nodes => frame.workspace.census.all.words().as_chunks().0.to_vec(),
        Extent::Rows(predicate) => {
            let table = context.store.shared.get(predicate.0).expect("the predicate is shared");
            table
                .pieces(context.settings.tuning.piece)
                .into_iter()
                .map(|rows| [rows.start.address(), rows.end.address()])
                .collect()
        }
        Extent::Ints => {
            let ints = &request.ints;
            let length = (ints.end.abs_diff(ints.start) / MOST_INT_PIECES)
                .max(context.settings.tuning.piece as u64);
            let piece = |start: i64| {
                [start as Word, start.saturating_add_unsigned(length).min(ints.end) as Word]
            };
            ints.clone().step_by(length as usize).map(piece).collect()
        }
    }
}

/// Runs a parallel loop, with help if it is large. Returns whether no piece failed.
pub fn lead(
    context: &EngineContext,
    crew: &Crew<Offer>,
    frame: &mut Frame,
    request: &ParallelLoopRequest,
    had_help: &Cell<bool>,
) -> bool {
    let job = Job {
        routine: context.code.piece(request.site.rule, request.site.number),
        environment: request.environment,
        pieces: pieces(context, frame, request),
        nodes: frame.workspace.census.all.words().to_vec(),
        taken: Counter::default(),
        results: Mutex::default(),
    };
    let is_large = job.pieces.len() >= context.settings.tuning.least_pieces;
    if !is_large || crew.size() == 1 {
        return job.run(context, frame, |_| {});
    }

    let (offers, job) = (crew.size().min(job.pieces.len()) - 1, Arc::new(job));
    (0..offers).for_each(|_| crew.offer(Offer::ParallelLoop(Arc::clone(&job))));
    frame.workspace.holds.fill(false);
    let has_finished = job.run(context, frame, |workspace| mail(context, workspace));
    frame.workspace.holds.fill(true);
    let (helpers, mut tries) = (offers - crew.take_offers().len(), 0);
    while job.results.lock().helpers < helpers {
        relax(&mut tries);
    }
    let mut results = job.results.lock();
    had_help.set(true);
    frame.workspace.committer.transaction.absorb(&mut results.transaction);
    frame.parts.append(&results.parts);
    has_finished && !results.has_failed
}

/// Posts what a piece has sent, while that is still in the cache.
fn mail(context: &EngineContext, workspace: &mut Workspace) {
    workspace.address_deferred();
    while let Some(partition) = workspace.addressed.pop() {
        let claim = context.partitions.post(partition, workspace.outboxes[partition].words());
        assert!(claim.is_none(), "the leader holds every partition");
        workspace.outboxes[partition].close();
    }
}

impl Job {
    /// Takes pieces until none is left. Returns whether none failed.
    fn run(
        &self,
        context: &EngineContext,
        frame: &mut Frame,
        after_piece: impl Fn(&mut Workspace),
    ) -> bool {
        frame.environment = self.environment;
        while let Some(piece) = self.pieces.get(self.taken.take(1) as usize) {
            // SAFETY: the leader's firing is exclusive and waits for its helpers, and the plan has
            // made sure that pieces do not touch each other's facts.
            if unsafe { context.code.run(frame, self.routine, *piece) } == Status::Fault {
                // SAFETY: the code has just returned with a fault.
                let failure = unsafe { frame.take_rule_fault() }.failure;
                if failure.fault != Fault::Interrupted {
                    context.end(Ending::Failed(failure));
                }
                return false;
            }
            after_piece(&mut frame.workspace);
        }
        true
    }
}

impl Worker {
    pub(super) fn help(&mut self, context: &EngineContext, job: &Job) {
        self.prepare(context);
        self.frame.workspace.census.adopt(&job.nodes);
        self.frame.workspace.bulk_births = Some(0);
        let has_finished = job.run(context, &mut self.frame, |workspace| mail(context, workspace));
        self.frame.workspace.bulk_births = None;
        self.frame.workspace.deferred.clear();
        self.post(context);
        let mut results = job.results.lock();
        results.transaction.absorb(&mut self.frame.workspace.committer.transaction);
        results.parts.extend(self.frame.parts.words());
        self.frame.parts.clear();
        results.has_failed |= !has_finished;
        results.helpers += 1;
    }
}
