//! The order in which a worker's nodes take their turns.
//!
//! Woken nodes go in rounds, first in, first out, which keeps a graph algorithm close to breadth
//! first. Newborn nodes go last in, first out, which walks a search tree depth first. A node whose
//! turn was cut short is suspended until it is sent a fact or all else is done, so that a producer
//! cannot run far ahead of its consumers. Now and then the oldest of each stack is let through, so
//! that none starves. In a program with priorities, the woken and the newborn go by urgency instead.
//!
//! Generated code picks the next node in the same way, within a [`Relay`].
//!
//! The nodes here are live, and in partitions that the worker holds, so it may touch their flags.

use super::buffer::WordBuffer;
use super::relay::{CROWD, Precedence, Relay};
use crate::engine::snapshot::{SnapshotReader, SnapshotWriter};
use crate::engine::store::layout::record::{QUEUED, SUSPENDED};
use crate::engine::store::{Store, Workspace};
use crate::run::record::WAITING;
use crate::value::{Word, word};
use std::collections::VecDeque;

/// The turns between two requests for the memory of later ones.
const STRIDE: usize = 8;

#[derive(Default)]
pub struct Agenda {
    round: WordBuffer,
    position: usize,
    suspended: VecDeque<Word>,
    precedence: Precedence,
}

/// The nodes that wait for a turn, in their order.
#[derive(Default)]
pub struct Waiting {
    woken: Vec<Word>,
    newborn: Vec<Word>,
    suspended: Vec<Word>,
}

impl Waiting {
    pub fn len(&self) -> usize {
        self.woken.len() + self.newborn.len() + self.suspended.len()
    }

    pub fn by_partition(self, partitions: usize) -> Vec<Self> {
        let mut parts: Vec<Self> = (0..partitions).map(|_| Self::default()).collect();
        self.woken.into_iter().for_each(|node| parts[word::node_partition(node)].woken.push(node));
        self.newborn
            .into_iter()
            .for_each(|node| parts[word::node_partition(node)].newborn.push(node));
        self.suspended
            .into_iter()
            .for_each(|node| parts[word::node_partition(node)].suspended.push(node));
        parts
    }
}

/// Sets a flag of a node on the agenda, and returns what it was.
#[inline]
fn replace_flag(node: Word, flag: usize, value: bool) -> bool {
    // SAFETY: see the module.
    unsafe { word::node_record(node).add(flag).replace(value.into()) != 0 }
}

/// Marks a node that has been restored or sent here as waiting for a turn, unless it is so already.
pub fn enqueue(node: Word) -> Option<()> {
    (!replace_flag(node, QUEUED, true)).then_some(())
}

/// Forgets that a node waits, which is left to another process.
pub fn dequeue(node: Word) {
    replace_flag(node, QUEUED, false);
}

fn resume(node: Word, workspace: &mut Workspace) {
    replace_flag(node, SUSPENDED, false);
    if !replace_flag(node, QUEUED, true) {
        workspace.woken.push(node);
    }
}

impl Agenda {
    #[inline]
    pub fn next(&mut self, workspace: &mut Workspace) -> Option<Word> {
        if workspace.steering.as_ref().is_some_and(|steering| steering.priority_table.is_ranked) {
            return self.most_urgent(workspace);
        }
        while self.position == self.round.len() {
            let (woken, newborn) = (workspace.woken.len(), workspace.newborn.len());
            if woken + newborn == 0 {
                resume(self.suspended.pop_back()?, workspace);
                continue;
            }
            let Precedence { is_rounds_turn, is_round_overdue } = self.precedence;
            let is_crowded = newborn > CROWD && woken <= CROWD && !is_round_overdue;
            if woken == 0 || (newborn > 0 && (!is_rounds_turn || is_crowded)) {
                self.precedence.is_rounds_turn = true;
                return workspace.newborn.pop();
            }
            self.round.clear();
            std::mem::swap(&mut self.round, &mut workspace.woken);
            (self.position, self.precedence) = (0, Precedence::default());
            workspace.judge_locality(self.round.words());
        }
        if self.position.is_multiple_of(STRIDE) && workspace.is_scattered {
            self.look_ahead(workspace.store());
        }
        self.position += 1;
        Some(self.round.words()[self.position - 1])
    }

    /// Lets the code go on from the node that `next` has given. It stops where `next` would look ahead.
    #[inline]
    pub fn lend(&self, workspace: &mut Workspace) {
        let left = &self.round.words()[self.position..];
        let reach = self.position.next_multiple_of(STRIDE) - self.position;
        let lent = if workspace.is_scattered { &left[..reach.min(left.len())] } else { left };
        let (relay, addresses) = (&mut workspace.relay, lent.as_ptr_range());
        (relay.next, relay.end) = (addresses.start as usize, addresses.end as usize);
        (relay.ends_round, relay.precedence) = (lent.len() == left.len(), self.precedence);
    }

    #[inline]
    pub fn take_back(&mut self, relay: &Relay) {
        self.position = (relay.next - self.round.words().as_ptr() as usize) / word::WORD_BYTES;
        self.precedence = relay.precedence;
    }

    /// The records that one call asks for have come by the next, which reads their slots.
    fn look_ahead(&self, store: &Store) {
        let mut strides = self.round.words()[self.position..].chunks(STRIDE).skip(1);
        // SAFETY: see the module.
        unsafe { store.prefetch_tables(strides.next().unwrap_or_default()) };
        store.prefetch_records(strides.next().unwrap_or_default());
    }

    #[inline(never)]
    fn most_urgent(&mut self, workspace: &mut Workspace) -> Option<Word> {
        loop {
            let Workspace { steering, woken, newborn, .. } = workspace;
            let steering = steering.as_mut()?;
            steering.rank_all(woken);
            steering.rank_all(newborn);
            if let Some(node) = steering.priority_queue.pop() {
                let following = steering.priority_queue.first();
                workspace.store().prefetch_records(following.as_slice());
                return Some(node);
            }
            resume(self.suspended.pop_back()?, workspace);
        }
    }

    pub fn resume_last(&mut self, workspace: &mut Workspace) {
        self.suspended.pop_back().into_iter().for_each(|node| resume(node, workspace));
    }

    /// The node at some position among all that wait. The worker never takes the `next`.
    pub fn any(&mut self, workspace: &mut Workspace, position: usize) -> Option<Word> {
        self.suspended.drain(..).for_each(|node| resume(node, workspace));
        workspace.woken.append(workspace.newborn.words());
        workspace.newborn.clear();
        let last = workspace.woken.len().checked_sub(1)?;
        workspace.woken.words_mut().swap(position % (last + 1), last);
        workspace.woken.pop()
    }

    #[inline]
    pub fn end_turn(&mut self, node: Word, finished: bool) {
        replace_flag(node, QUEUED, false);
        if !finished {
            self.suspend(node);
        }
    }

    #[cold]
    fn suspend(&mut self, node: Word) {
        if replace_flag(node, SUSPENDED, true) {
            self.suspended.retain(|other| *other != node);
        }
        self.suspended.push_back(node);
    }

    /// Lets through the nodes that have waited longest.
    pub fn relieve(&mut self, workspace: &mut Workspace) {
        self.suspended.pop_front().into_iter().for_each(|node| resume(node, workspace));
        workspace.woken.extend(workspace.newborn.pop_first());
        self.precedence.is_round_overdue = true;
    }

    pub fn has_suspended(&self) -> bool {
        !self.suspended.is_empty()
    }

    pub fn has_only_suspended(&self, workspace: &Workspace) -> bool {
        self.len(workspace) == self.suspended.len()
    }

    pub fn waiting<'a>(&'a self, workspace: &'a Workspace) -> [&'a [Word]; 6] {
        let (older, younger) = self.suspended.as_slices();
        [
            &self.round.words()[self.position..],
            workspace.woken.words(),
            workspace.newborn.words(),
            older,
            younger,
            workspace.steering.as_ref().map_or(&[], |steering| &steering.priority_queue.nodes),
        ]
    }

    pub fn len(&self, workspace: &Workspace) -> usize {
        self.waiting(workspace).iter().map(|nodes| nodes.len()).sum()
    }

    /// Takes out the nodes that `goes` picks.
    pub fn split_off(&mut self, workspace: &mut Workspace, goes: impl Fn(Word) -> bool) -> Waiting {
        workspace.unrank();
        let lists = self.waiting(workspace);
        let pick = |going: bool| {
            let of = |lists: &[&[Word]]| {
                lists
                    .iter()
                    .copied()
                    .flatten()
                    .copied()
                    .filter(|node| goes(*node) == going)
                    .collect()
            };
            Waiting {
                woken: of(&lists[..2]),
                newborn: of(&lists[2..3]),
                suspended: of(&lists[3..]),
            }
        };
        let (going, staying) = (pick(true), pick(false));
        self.round.clear();
        self.position = 0;
        self.suspended.clear();
        workspace.woken.clear();
        workspace.newborn.clear();
        self.add(workspace, staying);
        going
    }

    pub fn add(&mut self, workspace: &mut Workspace, waiting: Waiting) {
        self.add_to(&mut workspace.woken, &mut workspace.newborn, waiting);
    }

    pub fn add_to(&mut self, woken: &mut WordBuffer, newborn: &mut WordBuffer, waiting: Waiting) {
        woken.append(&waiting.woken);
        newborn.append(&waiting.newborn);
        self.suspended.extend(waiting.suspended);
    }

    pub fn save(&self, workspace: &Workspace, writer: &mut SnapshotWriter) {
        let [round, woken, newborn, older, younger, _] = self.waiting(workspace);
        let ranked =
            workspace.steering.as_ref().map(|steering| steering.priority_queue.oldest_first());
        for nodes in
            [round, woken, newborn, &ranked.unwrap_or_default(), &[older, younger].concat()]
        {
            writer.waiting(nodes);
        }
        let Precedence { is_rounds_turn, is_round_overdue } = self.precedence;
        writer.place.tag(is_rounds_turn.into()).tag(is_round_overdue.into());
    }

    /// The agenda is empty.
    pub fn restore(
        &mut self,
        workspace: &mut Workspace,
        reader: &mut SnapshotReader,
    ) -> Option<()> {
        let mut ranked = WordBuffer::default();
        for list in [&mut self.round, &mut workspace.woken, &mut workspace.newborn, &mut ranked] {
            list.extend(reader.list(WAITING)?);
            list.words().iter().try_for_each(|node| enqueue(*node))?;
        }
        match workspace.steering.as_mut().filter(|steering| steering.priority_table.is_ranked) {
            Some(steering) => self.round.is_empty().then(|| steering.rank_all(&mut ranked))?,
            None => ranked.is_empty().then_some(())?,
        }
        self.suspended = reader.list(WAITING)?.into();
        self.suspended.iter().all(|node| !replace_flag(*node, SUSPENDED, true)).then_some(())?;
        let (is_rounds_turn, is_round_overdue) = (reader.place.flag()?, reader.place.flag()?);
        self.precedence = Precedence { is_rounds_turn, is_round_overdue };
        Some(())
    }
}
