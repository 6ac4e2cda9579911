//! The initial nodes, and the names by which nodes are shown.

use crate::value::{NodeId, Printer};
use std::sync::Arc;

/// What follows the `@` of a node in source.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum NodeLabel {
    Number(u64),
    Name(Arc<str>),
    /// A node that `exists` made, in this run or in one whose output is loaded again.
    Fresh(u64),
}

#[derive(Clone, Debug)]
pub struct InitialNode {
    pub id: NodeId,
    pub label: NodeLabel,
    /// Its number in the original Meld's dump.
    pub dump_number: u64,
}

#[derive(Debug, Default)]
pub struct Nodes {
    /// By ascending id.
    initial: Vec<InitialNode>,
    first_fresh: u64,
    /// Added to a fresh node's id to give its label, which is then unlike any in the source.
    fresh_label_offset: u64,
    /// How many of the last initial nodes stand for threads.
    threads: usize,
}

impl Nodes {
    pub fn new(mut initial: Vec<InitialNode>) -> Self {
        initial.sort_by_key(|node| node.id);
        let first_fresh = initial.last().map_or(0, |last| last.id.0 + 1);
        let past_label = |node: &InitialNode| match node.label {
            NodeLabel::Fresh(number) => number + 1,
            _ => 0,
        };
        let past_labels = initial.iter().map(past_label).max().unwrap_or(0);
        Self {
            initial,
            first_fresh,
            fresh_label_offset: past_labels.saturating_sub(first_fresh),
            threads: 0,
        }
    }

    /// These, and a node for each thread. Facts for a thread are sent to it, and rules over thread
    /// facts alone can run in its turns.
    pub fn with_threads(&self, threads: usize) -> Self {
        let first_fresh = self.first_fresh + threads as u64;
        let added = (self.first_fresh..first_fresh).map(NodeId).map(|id| InitialNode {
            id,
            label: self.label(id),
            dump_number: self.dump_number(id),
        });
        Self {
            initial: self.initial.iter().cloned().chain(added).collect(),
            first_fresh,
            threads,
            ..*self
        }
    }

    /// The initial nodes that the program names.
    pub fn own(&self) -> &[InitialNode] {
        &self.initial[..self.initial.len() - self.threads]
    }

    pub fn of_threads(&self) -> &[InitialNode] {
        &self.initial[self.initial.len() - self.threads..]
    }

    pub fn initial(&self) -> &[InitialNode] {
        &self.initial
    }

    /// The least id that no initial node has reached.
    pub fn first_fresh(&self) -> u64 {
        self.first_fresh
    }

    /// Where a node stands in [`Nodes::initial`], unless it is fresh.
    pub fn position(&self, id: NodeId) -> Option<usize> {
        if self.first_fresh == self.initial.len() as u64 {
            (id.0 < self.first_fresh).then_some(id.0 as usize)
        } else {
            self.initial.binary_search_by_key(&id, |node| node.id).ok()
        }
    }

    pub fn label(&self, id: NodeId) -> NodeLabel {
        match self.position(id) {
            Some(position) => self.initial[position].label.clone(),
            None => NodeLabel::Fresh(id.0 + self.fresh_label_offset),
        }
    }

    pub fn dump_number(&self, id: NodeId) -> u64 {
        match self.position(id) {
            Some(position) => self.initial[position].dump_number,
            None => id.0 - self.first_fresh + self.initial.len() as u64,
        }
    }

    pub fn write_label(&self, id: NodeId, out: &mut String) {
        match self.label(id) {
            NodeLabel::Number(number) => out.push_str(&number.to_string()),
            NodeLabel::Name(name) => Printer::quote(out, &name),
            NodeLabel::Fresh(number) => out.push_str(&format!("_{number}")),
        }
    }
}
