//! A worker's waiting nodes, most urgent first and then oldest first.
//!
//! Each has a *ticket*, which its record holds, so that a change of priority can find its entry in the heap.
//! Entries move without touching a record. The nodes are live, and in partitions that the worker holds.

use crate::value::{Word, word};

/// The children of an entry fill a cache line.
const CHILDREN: usize = 4;

/// From the highest bits: an urgency, a seniority and a ticket. The greatest goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry(u128);

impl Entry {
    fn new(urgency: u64, seniority: u32, ticket: usize) -> Self {
        Self(u128::from(urgency) << 64 | u128::from(seniority) << 32 | ticket as u128)
    }

    fn urgency(self) -> u64 {
        (self.0 >> 64) as u64
    }

    fn seniority(self) -> u32 {
        (self.0 >> 32) as u32
    }

    fn ticket(self) -> usize {
        self.0 as u32 as usize
    }
}

pub struct PriorityQueue {
    /// The offset in a record of its node's ticket plus one, which is zero if it is not here.
    offset: usize,
    /// For each ticket, the node and the position of its entry.
    pub nodes: Vec<Word>,
    positions: Vec<u32>,
    heap: Vec<Entry>,
    /// That of the next to come.
    seniority: u32,
}

impl PriorityQueue {
    pub fn new(offset: usize) -> Self {
        Self {
            offset,
            nodes: Vec::new(),
            positions: Vec::new(),
            heap: Vec::new(),
            seniority: u32::MAX,
        }
    }

    #[inline]
    fn ticket(&self, node: Word) -> Option<usize> {
        // SAFETY: see the module.
        unsafe { word::node_record(node).add(self.offset).cast::<usize>().read() }.checked_sub(1)
    }

    #[inline]
    fn set_ticket(&mut self, node: Word, ticket: Option<usize>) {
        let cell = word::node_record(node).wrapping_add(self.offset).cast::<usize>();
        // SAFETY: see the module.
        unsafe { cell.write(ticket.map_or(0, |ticket| ticket + 1)) };
    }

    #[inline]
    fn put(&mut self, position: usize, entry: Entry) {
        self.heap[position] = entry;
        self.positions[entry.ticket()] = position as u32;
    }

    /// Finds a place for an entry at or above a position, whose own entry is not needed there.
    #[inline]
    fn raise(&mut self, mut position: usize, entry: Entry) {
        while position > 0 && self.heap[(position - 1) / CHILDREN] < entry {
            let parent = (position - 1) / CHILDREN;
            self.put(position, self.heap[parent]);
            position = parent;
        }
        self.put(position, entry);
    }

    /// Like `raise`, but the place may also be below. It most likely is near the bottom.
    fn settle(&mut self, mut position: usize, entry: Entry) {
        loop {
            let first = CHILDREN * position + 1;
            let children = self.heap.get(first..).unwrap_or_default();
            let greater = |a: usize, b: usize| if children[a] > children[b] { a } else { b };
            let greatest = match children.len() {
                0 => return self.raise(position, entry),
                CHILDREN.. => greater(greater(0, 1), greater(2, 3)),
                few => (1..few).fold(0, greater),
            };
            self.put(position, children[greatest]);
            position = first + greatest;
        }
    }

    #[inline]
    pub fn push(&mut self, node: Word, urgency: u64) {
        if self.seniority == 0 {
            self.renumber();
        }
        let entry = Entry::new(urgency, self.seniority, self.nodes.len());
        self.seniority -= 1;
        self.set_ticket(node, Some(entry.ticket()));
        self.nodes.push(node);
        self.positions.push(0);
        self.heap.push(entry);
        self.raise(entry.ticket(), entry);
    }

    #[cold]
    fn renumber(&mut self) {
        self.seniority = u32::MAX;
        for entry in self.entries_oldest_first() {
            let position = self.positions[entry.ticket()] as usize;
            self.heap[position] = Entry::new(entry.urgency(), self.seniority, entry.ticket());
            self.seniority -= 1;
        }
    }

    fn entries_oldest_first(&self) -> Vec<Entry> {
        let mut entries = self.heap.clone();
        entries.sort_unstable_by_key(|entry| !entry.seniority());
        entries
    }

    /// Pushing these again gives the same priority queue.
    pub fn oldest_first(&self) -> Vec<Word> {
        self.entries_oldest_first().into_iter().map(|entry| self.nodes[entry.ticket()]).collect()
    }

    /// Takes out all the nodes, in an order in which pushing them again gives the same priority queue.
    pub fn drain(&mut self) -> Vec<Word> {
        let nodes = self.oldest_first();
        nodes.iter().for_each(|node| self.set_ticket(*node, None));
        *self = Self::new(self.offset);
        nodes
    }

    #[inline]
    pub fn first(&self) -> Option<Word> {
        self.heap.first().map(|entry| self.nodes[entry.ticket()])
    }

    pub fn pop(&mut self) -> Option<Word> {
        let (ticket, last) = (self.heap.first()?.ticket(), self.heap.pop()?);
        if !self.heap.is_empty() {
            self.settle(0, last);
        }
        let node = self.nodes.swap_remove(ticket);
        self.positions.swap_remove(ticket);
        if let Some(&heir) = self.nodes.get(ticket) {
            let entry = &mut self.heap[self.positions[ticket] as usize];
            *entry = Entry::new(entry.urgency(), entry.seniority(), ticket);
            self.set_ticket(heir, Some(ticket));
        }
        self.set_ticket(node, None);
        Some(node)
    }

    /// Moves a node that the worker holds, if it is here.
    #[inline]
    pub fn change(&mut self, node: Word, urgency: u64) {
        let Some(ticket) = self.ticket(node) else { return };
        let position = self.positions[ticket] as usize;
        let old = self.heap[position];
        let entry = Entry::new(urgency, old.seniority(), ticket);
        if entry < old { self.settle(position, entry) } else { self.raise(position, entry) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::Random;
    use std::cmp::Reverse;

    #[test]
    fn nodes_leave_by_urgency_and_then_by_age_even_when_seniority_runs_out() {
        let mut records = vec![0usize; 200];
        let start = records.as_mut_ptr();
        let (mut priority_queue, mut random) = (PriorityQueue::new(0), Random::new(1, 0));
        priority_queue.seniority = 3_000;
        let mut waiting: Vec<(Word, u64)> = Vec::new();
        for _ in 0..20_000 {
            let node = word::node(start.wrapping_add(random.below(200) as usize).cast(), 0);
            let urgency = random.below(6);
            if random.below(3) == 0 {
                let first = (0..waiting.len()).max_by_key(|at| (waiting[*at].1, Reverse(*at)));
                assert_eq!(priority_queue.pop(), first.map(|at| waiting.remove(at).0));
            } else if let Some(known) = waiting.iter_mut().find(|(known, _)| *known == node) {
                known.1 = urgency;
                priority_queue.change(node, urgency);
            } else {
                waiting.push((node, urgency));
                priority_queue.push(node, urgency);
            }
        }
        assert!(priority_queue.seniority > 3_000);
        assert!(priority_queue.drain().iter().eq(waiting.iter().map(|(node, _)| node)));
        assert!(records.iter().all(|ticket| *ticket == 0));
    }
}
