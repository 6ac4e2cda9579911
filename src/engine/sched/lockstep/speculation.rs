//! Makes the searches of a batch ahead of time, on all workers, while nothing changes.
//!
//! When its task's turn comes, what a search has found is used only if no commit since could have made it
//! find something else. Otherwise it is made again. So the run is the same with speculation as without, and
//! the clock may decide whether it pays.

use super::queue::BatchEntry;
use crate::engine::EngineContext;
use crate::engine::exec::{Attempt, AttemptError, SearchTask, Team, Worker};
use crate::engine::jit::{Frame, Status};
use crate::engine::store::shared::Detour;
use crate::engine::work::WordBuffer;
use crate::run::TICK;
use crate::sync::{ClaimMode, Mutex};
use crate::value::{Random, Word};
use std::collections::VecDeque;
use std::time::Instant;

/// The tasks that a worker takes at a time.
const CHUNK: usize = 16;
/// The slower way is tried again after at most so many batches.
const LONGEST_STREAK: u32 = 64;
/// The searches are cut short after so many ticks, and so many times what they would take in their turns.
const LEAST_TICKS: u32 = 25;
const PATIENCE: f64 = 4.0;

/// How far a task has got.
struct Speculated {
    /// The claim word of its trigger.
    trigger: Word,
    /// The searches that found nothing, and the random numbers after all that were made.
    passed: u32,
    random: Random,
    /// The place and the number of the matches, if the next found any.
    found: Option<(u64, u64)>,
    /// The predicate of the fact for the hand, whose cells follow the words of the buffers.
    held: Option<usize>,
    /// Where the words of each buffer end.
    ends: [usize; BUFFERS],
}

#[derive(Default)]
struct Chunk {
    speculated_searches: Vec<Option<Speculated>>,
    words: Vec<Word>,
}

#[derive(Default)]
pub struct Speculation {
    chunks: Vec<Mutex<Chunk>>,
    /// The tasks of the batch that have been taken, and those that were speculated.
    taken: usize,
    speculated: usize,
    /// Where in its chunk the words of the next speculated search start.
    start: usize,
    reindexings: u64,
    /// The nanoseconds for a task, without speculation and with it.
    paces: [f64; 2],
    /// The batches since the slower way was tried, and how many there may be.
    streak: u32,
    patience: u32,
}

/// A batch that is being timed.
pub struct Trial {
    start: Instant,
    tasks: usize,
    speculates: bool,
}

const BUFFERS: usize = 5;

/// All that a search leaves for its commit.
fn buffers(frame: &mut Frame) -> [&mut WordBuffer; BUFFERS] {
    let (workspace, transaction) =
        (&mut frame.workspace.deferred, &mut frame.workspace.committer.transaction);
    [
        &mut transaction.reads,
        &mut transaction.claims,
        &mut transaction.writes,
        &mut transaction.inserts,
        workspace,
    ]
}

impl Speculation {
    pub fn is_pending(&self) -> bool {
        self.taken < self.speculated
    }

    fn is_faster(&self) -> bool {
        self.paces[1] < self.paces[0]
    }

    pub fn prepare(
        &mut self,
        Team { context, first, helpers }: &mut Team,
        batch: &VecDeque<BatchEntry>,
    ) -> Option<Trial> {
        let least = context.settings.tuning.least_speculated;
        if helpers.0.is_empty() || context.log_merger.is_some() || batch.len() < least.unwrap_or(0)
        {
            return None;
        }
        let speculates = least.is_none() || self.is_faster() != (self.streak >= self.patience);
        let trial = Some(Trial { start: Instant::now(), tasks: batch.len(), speculates });
        if !speculates {
            return trial;
        }
        let count = batch.len().div_ceil(CHUNK);
        self.chunks.resize_with(count.max(self.chunks.len()), Mutex::default);
        // A match that no firing will come to may have a head that does not end.
        context.signal.light_fuse(
            LEAST_TICKS
                + (PATIENCE * self.paces[0] * batch.len() as f64 / TICK.as_nanos() as f64) as u32,
        );
        let own_random = first.frame.random.clone();
        helpers.each(context, first, (count, true), |worker, number| {
            let chunk = &mut *self.chunks[number].lock();
            chunk.speculated_searches.clear();
            chunk.words.clear();
            // Searches prune the chains that they go along.
            worker.frame.workspace.committer.set_claim_mode(ClaimMode::Open, true);
            for task in batch.range(number * CHUNK..).take(CHUNK) {
                let speculated_search = worker.speculate(context, task.clone(), &mut chunk.words);
                chunk.speculated_searches.push(speculated_search);
            }
            worker.frame.workspace.committer.set_claim_mode(ClaimMode::Alone, false);
        });
        first.frame.random = own_random;
        context.signal.snuff_fuse();
        (self.taken, self.speculated, self.reindexings) =
            (0, batch.len(), first.spanning_queue().reindexings);
        first.frame.workspace.committer.detour = Detour::Announce;
        trial
    }

    /// Moves the next task of the batch past the searches that would find nothing. Returns whether the
    /// transaction now holds what its search in hand would find.
    #[inline]
    pub fn take(
        &mut self,
        context: &EngineContext,
        first: &mut Worker,
        task: &mut BatchEntry,
    ) -> bool {
        if !self.is_pending() {
            return false;
        }
        let (chunk, position) = (&*self.chunks[self.taken / CHUNK].lock(), self.taken % CHUNK);
        self.taken += 1;
        self.start = if position == 0 { 0 } else { self.start };
        let (Some(speculated_search), SearchTask::Arrival(arrival)) =
            (&chunk.speculated_searches[position], &mut task.search_task)
        else {
            return false;
        };
        for (buffer, end) in buffers(&mut first.frame).into_iter().zip(speculated_search.ends) {
            buffer.append(&chunk.words[std::mem::replace(&mut self.start, end)..end]);
        }
        let hand = &mut first.spanning_queue().hand;
        if speculated_search.held.is_some() {
            let cells = hand.next_cells();
            cells.copy_from_slice(&chunk.words[self.start..][..cells.len()]);
            self.start += cells.len();
        }
        let committer = &first.frame.workspace.committer;
        // A deferred fault makes lookups scan, and may have arisen since.
        let is_sure = context.store.has_no_deferred_faults();
        // SAFETY: the rows were read since the last compaction, which ends all speculated searches.
        let holds = is_sure
            && arrival.observe() == Some(speculated_search.trigger)
            && committer.spanning_queue.reindexings == self.reindexings
            && unsafe { committer.is_current() && committer.can_claim() };
        if holds {
            (arrival.searched, task.random) =
                (arrival.searched + speculated_search.passed, speculated_search.random.clone());
            task.fired = if speculated_search.passed > 0 { 0 } else { task.fired };
        }
        match speculated_search.found.filter(|_| holds) {
            Some(found) => {
                (first.frame.place, first.frame.matches) = found;
                speculated_search
                    .held
                    .inspect(|predicate| first.spanning_queue().hand.next_predicate = *predicate);
            }
            None => buffers(&mut first.frame).into_iter().for_each(WordBuffer::clear),
        }
        holds && speculated_search.found.is_some()
    }

    /// Forgets what is left, which so many tasks are.
    pub fn review(&mut self, first: &mut Worker, trial: Option<Trial>, left: usize) {
        (self.speculated, first.frame.workspace.committer.detour) = (0, Detour::None);
        let Some(Trial { start, tasks, speculates }) = trial.filter(|trial| left < trial.tasks)
        else {
            return;
        };
        let (pace, was_faster) =
            (start.elapsed().as_nanos() as f64 / (tasks - left) as f64, self.is_faster());
        let known = &mut self.paces[usize::from(speculates)];
        if speculates == was_faster {
            (*known, self.streak) = (0.75 * *known + 0.25 * pace, self.streak + 1);
        } else {
            (*known, self.streak) = (pace, 0);
            self.patience = if self.is_faster() == was_faster {
                (2 * self.patience + 1).min(LONGEST_STREAK)
            } else {
                2
            };
        }
    }
}

impl Worker {
    /// Makes a task's searches as far as the first match, and adds what they leave to `words`.
    fn speculate(
        &mut self,
        context: &EngineContext,
        mut task: BatchEntry,
        words: &mut Vec<Word>,
    ) -> Option<Speculated> {
        let trigger = task.search_task.arrival()?.observe()?;
        let (mut passed, mut status) = (0, Status::Proceed);
        self.frame.random = task.random.clone();
        while status == Status::Proceed
            && let Some((attempt, trigger)) =
                task.search(context).filter(|(attempt, _)| attempt.can_speculate)
        {
            self.frame.place = 0;
            // SAFETY: the row is that of an arrival, which each compaction has forwarded.
            status = unsafe { context.code.run(&mut self.frame, attempt.routine, trigger) };
            passed += u32::from(status == Status::Proceed && task.pass());
        }
        let found = (self.frame.place, std::mem::take(&mut self.frame.matches));
        let held = self.spanning_queue().hand.drop_next().filter(|_| status == Status::Matched);
        let speculated_search =
            matches!(status, Status::Proceed | Status::Matched).then(|| Speculated {
                trigger,
                passed,
                random: self.frame.random.clone(),
                found: (status == Status::Matched).then_some(found),
                held,
                ends: buffers(&mut self.frame).map(|buffer| {
                    words.extend_from_slice(buffer.words());
                    words.len()
                }),
            });
        if held.is_some() {
            words.extend_from_slice(self.spanning_queue().hand.next_cells());
        }
        self.frame.dismiss_rule_fault();
        self.frame.workspace.deferred.clear();
        self.frame.workspace.committer.transaction.clear();
        speculated_search
    }

    /// Commits the match that [`Speculation::take`] has put in the transaction.
    pub(super) fn commit_speculated(
        &mut self,
        context: &EngineContext,
        attempt: &Attempt,
    ) -> Result<bool, AttemptError> {
        self.keep_place();
        self.conclude_attempt(context, attempt, Status::Matched, self.frame.random.clone())
    }
}
