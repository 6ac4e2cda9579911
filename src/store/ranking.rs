//! A worker's waiting nodes, most urgent first and then oldest first.
//!
//! It is a binary heap in which each node's record says where the node is, so that a change of
//! priority can move it. The nodes are live, and in partitions that the worker holds.

use crate::value::{Word, word};
use std::cmp::Reverse;

type Key = (u64, Reverse<u64>);

pub struct Ranking {
    /// The offset in a record of its node's position plus one, which is zero if it is not here.
    offset: usize,
    pub nodes: Vec<Word>,
    keys: Vec<Key>,
    entries: u64,
}

impl Ranking {
    pub fn new(offset: usize) -> Self {
        Self { offset, nodes: Vec::new(), keys: Vec::new(), entries: 0 }
    }

    #[inline]
    fn position(&self, node: Word) -> *mut usize {
        word::node_record(node).wrapping_add(self.offset).cast()
    }

    #[inline]
    fn put(&mut self, position: usize, node: Word, key: Key) {
        (self.nodes[position], self.keys[position]) = (node, key);
        // SAFETY: see the module.
        unsafe { self.position(node).write(position + 1) };
    }

    /// Finds a place for a node, from a position whose own node is not needed there.
    fn settle(&mut self, mut position: usize, node: Word, key: Key) {
        while let Some(parent) = position
            .checked_sub(1)
            .map(|before| before / 2)
            .filter(|parent| self.keys[*parent] < key)
        {
            self.put(position, self.nodes[parent], self.keys[parent]);
            position = parent;
        }
        let greater_child = |keys: &[Key], left: usize| {
            left + usize::from(left + 1 < keys.len() && keys[left + 1] > keys[left])
        };
        loop {
            let child = greater_child(&self.keys, 2 * position + 1);
            if self.keys.get(child).is_none_or(|below| *below < key) {
                return self.put(position, node, key);
            }
            self.put(position, self.nodes[child], self.keys[child]);
            position = child;
        }
    }

    pub fn push(&mut self, node: Word, urgency: u64) {
        self.entries += 1;
        let key = (urgency, Reverse(self.entries));
        self.nodes.push(node);
        self.keys.push(key);
        self.settle(self.nodes.len() - 1, node, key);
    }

    /// Pushing these again gives the same ranking.
    pub fn oldest_first(&self) -> Vec<Word> {
        let mut entries: Vec<_> =
            self.keys.iter().map(|(_, Reverse(entry))| *entry).zip(&self.nodes).collect();
        entries.sort_unstable();
        entries.into_iter().map(|(_, node)| *node).collect()
    }

    pub fn pop(&mut self) -> Option<Word> {
        let (first, last, key) = (*self.nodes.first()?, self.nodes.pop()?, self.keys.pop()?);
        if first != last {
            self.settle(0, last, key);
        }
        // SAFETY: see the module.
        unsafe { self.position(first).write(0) };
        Some(first)
    }

    /// Moves a node that the worker holds, if it is here.
    #[inline]
    pub fn change(&mut self, node: Word, urgency: u64) {
        // SAFETY: see the module.
        if let Some(position) = unsafe { self.position(node).read() }.checked_sub(1)
            && self.keys[position].0 != urgency
        {
            self.settle(position, node, (urgency, self.keys[position].1));
        }
    }
}
