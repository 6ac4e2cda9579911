//! Makes the searches of a batch ahead of time, on all workers, while nothing changes.
//!
//! When its task's turn comes, what a search has found is used only if no commit since could have made it
//! find something else. Otherwise it is made again. So the run is the same with foresight as without, and
//! the clock may decide whether it pays.

use super::queue::Task;
use crate::engine::Shared;
use crate::engine::exec::{Attempt, Quarry, Setback, Team, Worker};
use crate::engine::jit::{Frame, Status};
use crate::engine::store::shared::Detour;
use crate::engine::work::WordBuffer;
use crate::run::TICK;
use crate::sync::{Company, Mutex};
use crate::value::{Random, Word};
use std::collections::VecDeque;
use std::time::Instant;

/// The tasks that a worker takes at a time, and the fewest that are worth it.
const CHUNK: usize = 16;
const LEAST_TASKS: usize = 4 * CHUNK;
/// The slower way is tried again after at most so many batches.
const LONGEST_STREAK: u32 = 64;
/// The searches are cut short after so many ticks, and so many times what they would take in their turns.
const LEAST_TICKS: u32 = 25;
const PATIENCE: f64 = 4.0;

/// How far a task has got.
struct Forecast {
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
    forecasts: Vec<Option<Forecast>>,
    words: Vec<Word>,
}

#[derive(Default)]
pub struct Foresight {
    chunks: Vec<Mutex<Chunk>>,
    /// The tasks of the batch that have been taken, and those that were foreseen.
    taken: usize,
    foreseen: usize,
    /// Where in its chunk the words of the next forecast start.
    start: usize,
    reindexings: u64,
    /// The nanoseconds for a task, without foresight and with it.
    paces: [f64; 2],
    /// The batches since the slower way was tried, and how many there may be.
    streak: u32,
    patience: u32,
}

/// A batch that is being timed.
pub struct Trial {
    start: Instant,
    tasks: usize,
    foresees: bool,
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

impl Foresight {
    pub fn is_pending(&self) -> bool {
        self.taken < self.foreseen
    }

    fn is_faster(&self) -> bool {
        self.paces[1] < self.paces[0]
    }

    pub fn prepare(
        &mut self,
        Team { shared, first, helpers }: &mut Team,
        batch: &VecDeque<Task>,
    ) -> Option<Trial> {
        let is_restless = shared.settings.restless;
        if helpers.0.is_empty()
            || shared.ledger.is_some()
            || (batch.len() < LEAST_TASKS && !is_restless)
        {
            return None;
        }
        let foresees = is_restless || self.is_faster() != (self.streak >= self.patience);
        let trial = Some(Trial { start: Instant::now(), tasks: batch.len(), foresees });
        if !foresees {
            return trial;
        }
        let count = batch.len().div_ceil(CHUNK);
        self.chunks.resize_with(count.max(self.chunks.len()), Mutex::default);
        // A match that no firing will come to may have a head that does not end.
        shared.signal.light_fuse(
            LEAST_TICKS
                + (PATIENCE * self.paces[0] * batch.len() as f64 / TICK.as_nanos() as f64) as u32,
        );
        let own_random = first.frame.random.clone();
        helpers.each(shared, first, (count, true), |worker, number| {
            let chunk = &mut *self.chunks[number].lock();
            chunk.forecasts.clear();
            chunk.words.clear();
            // Searches prune the chains that they go along.
            worker.frame.workspace.committer.set_company(Company::Open, true);
            for task in batch.range(number * CHUNK..).take(CHUNK) {
                let forecast = worker.foresee(shared, task.clone(), &mut chunk.words);
                chunk.forecasts.push(forecast);
            }
            worker.frame.workspace.committer.set_company(Company::Alone, false);
        });
        first.frame.random = own_random;
        shared.signal.snuff_fuse();
        (self.taken, self.foreseen, self.reindexings) = (0, batch.len(), first.stock().reindexings);
        first.frame.workspace.committer.detour = Detour::Announce;
        trial
    }

    /// Moves the next task of the batch past the searches that would find nothing. Returns whether the
    /// transaction now holds what its search in hand would find.
    #[inline]
    pub fn take(&mut self, shared: &Shared, first: &mut Worker, task: &mut Task) -> bool {
        if !self.is_pending() {
            return false;
        }
        let (chunk, position) = (&*self.chunks[self.taken / CHUNK].lock(), self.taken % CHUNK);
        self.taken += 1;
        self.start = if position == 0 { 0 } else { self.start };
        let (Some(forecast), Quarry::Arrival(arrival)) =
            (&chunk.forecasts[position], &mut task.quarry)
        else {
            return false;
        };
        for (buffer, end) in buffers(&mut first.frame).into_iter().zip(forecast.ends) {
            buffer.append(&chunk.words[std::mem::replace(&mut self.start, end)..end]);
        }
        let hand = &mut first.stock().hand;
        if forecast.held.is_some() {
            let cells = hand.next_cells();
            cells.copy_from_slice(&chunk.words[self.start..][..cells.len()]);
            self.start += cells.len();
        }
        let committer = &first.frame.workspace.committer;
        // A doubt makes lookups scan, and may have been cast since.
        let is_sure = shared.store.has_no_doubts();
        // SAFETY: the rows were read since the last upkeep, which ends all forecasts.
        let holds = is_sure
            && arrival.observe() == Some(forecast.trigger)
            && committer.stock.reindexings == self.reindexings
            && unsafe { committer.is_current() && committer.can_claim() };
        if holds {
            (arrival.searched, task.random) =
                (arrival.searched + forecast.passed, forecast.random.clone());
            task.fired = if forecast.passed > 0 { 0 } else { task.fired };
        }
        match forecast.found.filter(|_| holds) {
            Some(found) => {
                (first.frame.place, first.frame.matches) = found;
                forecast.held.inspect(|predicate| first.stock().hand.next_predicate = *predicate);
            }
            None => buffers(&mut first.frame).into_iter().for_each(WordBuffer::clear),
        }
        holds && forecast.found.is_some()
    }

    /// Forgets what is left, which so many tasks are.
    pub fn review(&mut self, first: &mut Worker, trial: Option<Trial>, left: usize) {
        (self.foreseen, first.frame.workspace.committer.detour) = (0, Detour::None);
        let Some(Trial { start, tasks, foresees }) = trial.filter(|trial| left < trial.tasks)
        else {
            return;
        };
        let (pace, was_faster) =
            (start.elapsed().as_nanos() as f64 / (tasks - left) as f64, self.is_faster());
        let known = &mut self.paces[usize::from(foresees)];
        if foresees == was_faster {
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
    fn foresee(
        &mut self,
        shared: &Shared,
        mut task: Task,
        words: &mut Vec<Word>,
    ) -> Option<Forecast> {
        let trigger = task.quarry.arrival()?.observe()?;
        let (mut passed, mut status) = (0, Status::Proceed);
        self.frame.random = task.random.clone();
        while status == Status::Proceed
            && let Some((attempt, trigger)) =
                task.search(shared).filter(|(attempt, _)| attempt.is_foreseeable)
        {
            self.frame.place = 0;
            // SAFETY: the row is that of an arrival, which each upkeep has forwarded.
            status = unsafe { shared.code.run(&mut self.frame, attempt.routine, trigger) };
            passed += u32::from(status == Status::Proceed && task.pass());
        }
        let found = (self.frame.place, std::mem::take(&mut self.frame.matches));
        let held = self.stock().hand.drop_next().filter(|_| status == Status::Matched);
        let forecast = matches!(status, Status::Proceed | Status::Matched).then(|| Forecast {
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
            words.extend_from_slice(self.stock().hand.next_cells());
        }
        self.frame.dismiss_mishap();
        self.frame.workspace.deferred.clear();
        self.frame.workspace.committer.transaction.clear();
        forecast
    }

    /// Commits the match that [`Foresight::take`] has put in the transaction.
    pub(super) fn commit_foreseen(
        &mut self,
        shared: &Shared,
        attempt: &Attempt,
    ) -> Result<bool, Setback> {
        self.keep_place();
        self.conclude_attempt(shared, attempt, Status::Matched, self.frame.random.clone())
    }
}
