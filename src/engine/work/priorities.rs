//! The standings of nodes, in a program that steers or senses the scheduler.
//!
//! A node never leaves its partition. Its *thread* says whose thread facts its turns see, and need not
//! be the worker that runs it. The nodes here are live, and those that are changed are held.

use super::buffer::WordBuffer;
use super::priority_queue::PriorityQueue;
use crate::engine::store::Workspace;
use crate::engine::store::layout::{STANDING_WORDS, record};
use crate::ir::{Command, Directives, Program, Sensor, Sight, Standing, Turn};
use crate::run::Host;
use crate::sync::{Counter, Hint, Latch, Mutex};
use crate::value::Word;
use crate::value::word::{self, WORD_BYTES};
use std::sync::Arc;

#[derive(Default)]
struct Thread {
    latch: Latch,
    pinned: Counter,
    /// Those of the worker with its number, when that last began a turn.
    waiting: Counter,
}

/// What the workers share.
pub struct PriorityTable {
    directives: Directives,
    host: Host,
    held_lines: Mutex<Option<Vec<String>>>,
    /// Of the standing in a record.
    offset: usize,
    partitions: usize,
    threads: Vec<Thread>,
    pub is_ranked: bool,
    has_thread_facts: bool,
}

/// One worker's part.
pub struct PriorityState {
    pub priority_table: Arc<PriorityTable>,
    pub priority_queue: PriorityQueue,
    pub has_halted: bool,
    worker: usize,
    running: Option<Word>,
    pub turn: Turn,
}

impl PriorityTable {
    pub fn new(
        program: &Program,
        host: &Host,
        offset: usize,
        partitions: usize,
        threads: usize,
    ) -> Self {
        Self {
            directives: program.directives,
            host: host.clone(),
            held_lines: Mutex::default(),
            offset,
            partitions,
            threads: (0..threads).map(|_| Thread::default()).collect(),
            is_ranked: program.is_ranked(),
            has_thread_facts: program.has_thread_facts(),
        }
    }

    #[inline]
    fn cells(&self, node: Word) -> &[Hint; STANDING_WORDS] {
        // SAFETY: see the module; these words of a record are only ever used as hints.
        unsafe { &*word::node_record(node).add(self.offset).cast() }
    }

    #[inline]
    fn standing(&self, node: Word) -> Standing {
        let [temporary, default, placement] = self.cells(node);
        Standing { temporary: temporary.get(), default: default.get(), placement: placement.get() }
    }

    #[inline]
    pub fn set_standing(&self, node: Word, Standing { temporary, default, placement }: Standing) {
        self.cells(node)
            .iter()
            .zip([temporary, default, placement])
            .for_each(|(cell, value)| cell.set(value));
    }

    /// It names the node's thread, since its block may be another under other partitions.
    pub fn standing_to_save(&self, node: Word) -> Standing {
        let mut standing = self.standing(node);
        standing.place(self.thread_of(node), standing.is_pinned());
        standing
    }

    /// Keeps the lines of `write-string` back from now on.
    pub fn hold_lines(&self) {
        *self.held_lines.lock() = Some(Vec::new());
    }

    /// Those that have been kept back so far.
    pub fn take_lines(&self) -> Vec<String> {
        self.held_lines.lock().as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn release_lines(&self) {
        self.held_lines.lock().take().iter().flatten().for_each(|line| self.host.write(line));
    }

    pub fn write(&self, line: &str) {
        match &mut *self.held_lines.lock() {
            Some(lines) => lines.push(line.to_owned()),
            None => self.host.write(line),
        }
    }

    /// For a node that has had none.
    pub fn restore_standing(&self, node: Word, standing: Standing) {
        self.count_pin(standing, 1);
        self.set_standing(node, standing);
    }

    #[inline]
    pub fn urgency(&self, node: Word) -> u64 {
        self.standing(node).urgency(&self.directives)
    }

    /// Until it has run or been placed, a node belongs to the thread of its block.
    fn thread_of(&self, node: Word) -> usize {
        self.standing(node)
            .thread()
            .unwrap_or(word::node_partition(node) * self.threads.len() / self.partitions)
    }

    fn count_pin(&self, standing: Standing, change: i64) {
        if let Some(thread) = standing.thread().filter(|_| standing.is_pinned()) {
            self.threads[thread].pinned.take(change as u64);
        }
    }
}

impl PriorityState {
    /// There may be more workers than the threads that the program sees.
    pub fn new(priority_table: &Arc<PriorityTable>, worker: usize) -> Self {
        let worker = worker % priority_table.threads.len();
        Self {
            priority_queue: PriorityQueue::new(priority_table.offset + STANDING_WORDS * WORD_BYTES),
            priority_table: Arc::clone(priority_table),
            has_halted: false,
            worker,
            running: None,
            turn: Turn { thread: worker, ..Turn::default() },
        }
    }

    pub fn rank_all(&mut self, nodes: &mut WordBuffer) {
        nodes
            .words()
            .iter()
            .for_each(|node| self.priority_queue.push(*node, self.priority_table.urgency(*node)));
        nodes.clear();
    }

    /// Returns false if another turn has the facts of the node's thread.
    pub fn begin_turn(&mut self, node: Word, waiting: usize) -> bool {
        let (priority_table, mut standing) =
            (&self.priority_table, self.priority_table.standing(node));
        let stays = standing.is_pinned() || priority_table.directives.is_static;
        let thread = if stays { priority_table.thread_of(node) } else { self.worker };
        if priority_table.has_thread_facts && !priority_table.threads[thread].latch.try_close() {
            return false;
        }
        standing.place(thread, standing.is_pinned());
        priority_table.set_standing(node, standing);
        priority_table.threads[self.worker].waiting.set(waiting as u64);
        (self.running, self.turn) = (Some(node), Turn { thread, ..Turn::default() });
        true
    }

    /// Takes up a turn that was saved.
    pub fn restore_turn(&mut self, node: Word, turn: Turn) {
        (self.running, self.turn) = (Some(node), turn);
    }

    /// Does nothing if the turn has been ended already.
    pub fn end_turn(&mut self, is_finished: bool) {
        let Some(node) = self.running.take() else { return };
        if is_finished {
            self.priority_table.set_standing(
                node,
                Standing { temporary: 0, ..self.priority_table.standing(node) },
            );
        }
        if self.priority_table.has_thread_facts {
            self.priority_table.threads[self.turn.thread].latch.open();
        }
        self.turn = Turn { thread: self.worker, ..Turn::default() };
    }

    pub fn sense(&self, sensor: Sensor, arguments: &[Word]) -> Word {
        let (priority_table, mut sight) = (&*self.priority_table, Sight::default());
        if sensor.is_about_node() {
            let (standing, thread) =
                (priority_table.standing(arguments[0]), priority_table.thread_of(arguments[0]));
            let Thread { pinned, waiting, .. } = &priority_table.threads[thread];
            sight = Sight { standing, thread, pinned: pinned.get(), waiting: waiting.get() };
        }
        let ints: [i64; 4] =
            std::array::from_fn(|at| arguments.get(at).map_or(0, |int| *int as i64));
        sensor.read(
            sight,
            self.turn,
            &ints,
            priority_table.threads.len(),
            &priority_table.directives,
        )
    }
}

impl Workspace {
    /// # Safety
    /// See the module. `field` is live at the type of the command's field.
    #[inline]
    pub unsafe fn obey(&mut self, command: Command, node: Word, field: Word) {
        let steering = self.steering.as_mut().expect("the program is steered");
        let (priority_table, is_running) =
            (&*steering.priority_table, steering.running == Some(node));
        match command {
            Command::Stop => steering.has_halted = true,
            // SAFETY: the caller's promise.
            Command::Write => priority_table.write(unsafe { word::text(field) }),
            Command::CountProved | Command::CountConsumed => steering.turn.count(command, field),
            _ => {
                let (before, mut standing) =
                    (priority_table.standing(node), priority_table.standing(node));
                standing.obey(command, field, is_running, &priority_table.directives);
                if standing.placement != before.placement {
                    priority_table.count_pin(before, -1);
                    priority_table.count_pin(standing, 1);
                }
                if standing != before {
                    priority_table.set_standing(node, standing);
                    steering
                        .priority_queue
                        .change(node, standing.urgency(&priority_table.directives));
                }
            }
        }
        // SAFETY: the flag lies in the record.
        if command.wakes() && unsafe { word::node_record(node).add(record::QUEUED).replace(1) } == 0
        {
            self.woken.push(node);
        }
    }

    /// Puts the ranked nodes back among the woken ones, oldest first.
    pub fn unrank(&mut self) {
        let Some(steering) = &mut self.steering else { return };
        let later = self.woken.words().to_vec();
        self.woken.clear();
        self.woken.extend(steering.priority_queue.drain().into_iter().chain(later));
    }
}
