//! The initial nodes, and the names by which nodes are shown.

use crate::value::{NodeId, Printer};
use parking_lot::RwLock;
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;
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

/// The label of each node that came after the start of a run, and how many came before it.
type Latecomers = RwLock<FxHashMap<NodeId, (NodeLabel, u64)>>;

/// The initial nodes by ascending id. A node's *position* is its place in that order. Those that stand
/// for threads come last. A graph that is numbered without gaps takes no memory here.
#[derive(Clone, Debug, Default)]
pub struct Nodes {
    /// From the least id of the program's own nodes to just past the greatest.
    span: Range<u64>,
    /// Empty if every id in the span is used.
    ids: Vec<u64>,
    /// So many of the first are labelled with their ids.
    numbered: usize,
    /// Those of the others.
    labels: Vec<NodeLabel>,
    /// Empty if they are the positions.
    dump_numbers: Vec<u64>,
    /// Added to a fresh node's id to give its label, which is then unlike any in the source.
    fresh_label_offset: u64,
    threads: usize,
    /// If the run is open to them. Clones share these.
    latecomers: Option<Arc<Latecomers>>,
}

impl Nodes {
    /// Where nodes can be added to a run, so many ids are left for them below those of fresh nodes.
    pub const SPARE_IDS: u64 = 1 << 32;

    pub fn new(mut initial: Vec<InitialNode>) -> Self {
        initial.sort_by_key(|node| node.id);
        let is_numbered = |node: &&InitialNode| node.label == NodeLabel::Number(node.id.0);
        let numbered = initial.iter().take_while(is_numbered).count();
        let mut dump_numbers: Vec<u64> = initial.iter().map(|node| node.dump_number).collect();
        if dump_numbers.iter().copied().eq(0..initial.len() as u64) {
            dump_numbers = Vec::new();
        }
        let ids = initial.iter().map(|node| node.id.0).collect();
        let labels = initial.into_iter().skip(numbered).map(|node| node.label).collect();
        Self { dump_numbers, ..Self::with_ids(ids, labels) }
    }

    /// Nodes that keep their `numbers`, which ascend, and after them nodes with the other `labels`.
    pub fn as_given(mut numbers: Vec<u64>, labels: Vec<NodeLabel>) -> Self {
        let unused = numbers.last().map_or(0, |last| last + 1);
        numbers.extend((unused..).take(labels.len()));
        Self::with_ids(numbers, labels)
    }

    fn with_ids(mut ids: Vec<u64>, labels: Vec<NodeLabel>) -> Self {
        let span = ids.first().copied().unwrap_or(0)..ids.last().map_or(0, |last| last + 1);
        let numbered = ids.len() - labels.len();
        if span.end - span.start == ids.len() as u64 {
            ids = Vec::new();
        }
        let past_label = |label: &NodeLabel| match label {
            NodeLabel::Fresh(number) => number + 1,
            _ => 0,
        };
        let past_labels = labels.iter().map(past_label).max().unwrap_or(0);
        let fresh_label_offset = past_labels.saturating_sub(span.end);
        Self { span, ids, numbered, labels, fresh_label_offset, ..Self::default() }
    }

    /// These, and a node for each thread. Facts for a thread are sent to it, and rules over thread
    /// facts alone can run in its turns.
    pub fn with_threads(&self, threads: usize) -> Self {
        Self { threads, ..self.clone() }
    }

    /// These, for one run that can be given further facts and nodes once it has begun.
    pub fn opened(&self) -> Self {
        Self { latecomers: Some(Arc::default()), ..self.clone() }
    }

    pub fn is_open(&self) -> bool {
        self.latecomers.is_some()
    }

    /// The run is open, and no node has the id or the label.
    pub fn add_latecomer(&self, id: NodeId, label: NodeLabel) {
        let latecomers = &mut *self.latecomers.as_ref().expect("the run is open").write();
        latecomers.insert(id, (label, latecomers.len() as u64));
    }

    pub fn latecomers(&self) -> usize {
        self.latecomers.as_ref().map_or(0, |latecomers| latecomers.read().len())
    }

    /// In no order.
    pub fn latecomer_ids(&self) -> Vec<NodeId> {
        self.latecomers
            .iter()
            .flat_map(|all| all.read().keys().copied().collect::<Vec<_>>())
            .collect()
    }

    pub fn latecomer(&self, id: NodeId) -> Option<(NodeLabel, u64)> {
        self.latecomers.as_ref()?.read().get(&id).cloned()
    }

    /// These, for a run whose fresh nodes start at a later id and are labelled as if they did not.
    pub fn with_fresh_from(&self, first: u64) -> Self {
        let skipped = first - self.first_fresh();
        Self { fresh_label_offset: self.fresh_label_offset.wrapping_sub(skipped), ..self.clone() }
    }

    /// These and some more, with ids below a bound. One with a number has that as its id, if it can.
    pub fn with_more(&self, labels: Vec<NodeLabel>, bound: u64) -> Self {
        let known =
            |id| InitialNode { id, label: self.label(id), dump_number: self.dump_number(id) };
        let mut initial: Vec<InitialNode> = self.ids().take(self.own()).map(known).collect();
        let own_id = |label: &NodeLabel| match *label {
            NodeLabel::Number(id) if id < bound && self.position(NodeId(id)).is_none() => Some(id),
            _ => None,
        };
        let taken: FxHashSet<u64> = labels.iter().filter_map(own_id).collect();
        let mut unused = (self.span.end..bound).chain(0..self.span.end);
        let is_free = |id: &u64| !taken.contains(id) && self.position(NodeId(*id)).is_none();
        for label in labels {
            let id = own_id(&label)
                .or_else(|| unused.find(is_free))
                .expect("there are more ids than memory");
            initial.push(InitialNode { id: NodeId(id), label, dump_number: initial.len() as u64 });
        }
        Self { fresh_label_offset: self.fresh_label_offset, ..Self::new(initial) }
    }

    /// How many the program and its input name.
    pub fn own(&self) -> usize {
        self.numbered + self.labels.len()
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    pub fn count(&self) -> usize {
        self.own() + self.threads
    }

    #[inline]
    pub fn id(&self, position: usize) -> NodeId {
        NodeId(match (self.ids.get(position), position.checked_sub(self.own())) {
            (Some(id), _) => *id,
            (None, Some(thread)) => self.span.end + thread as u64,
            (None, None) => self.span.start + position as u64,
        })
    }

    pub fn ids(&self) -> impl Iterator<Item = NodeId> {
        (0..self.count()).map(|position| self.id(position))
    }

    pub fn of_thread(&self, thread: usize) -> Option<NodeId> {
        (thread < self.threads).then(|| self.id(self.own() + thread))
    }

    /// The least id that a fresh node can have.
    pub fn first_fresh(&self) -> u64 {
        self.span.end + self.threads as u64 + self.spare_ids()
    }

    fn spare_ids(&self) -> u64 {
        if self.is_open() { Self::SPARE_IDS } else { 0 }
    }

    /// The id that a run gives the node which it labels with this number.
    pub fn fresh_id(&self, number: u64) -> NodeId {
        NodeId(number.wrapping_sub(self.fresh_label_offset).wrapping_add(self.spare_ids()))
    }

    /// A fresh node has none.
    pub fn position(&self, NodeId(id): NodeId) -> Option<usize> {
        match id.checked_sub(self.span.end) {
            Some(thread) => (thread < self.threads as u64).then(|| self.own() + thread as usize),
            None if self.ids.is_empty() => id.checked_sub(self.span.start).map(|at| at as usize),
            None => self.ids.binary_search(&id).ok(),
        }
    }

    /// The ids of these labels. A number or a fresh label that no initial node has gets the id that it suggests.
    pub fn find<'a>(
        &self,
        labels: impl Iterator<Item = &'a NodeLabel>,
    ) -> FxHashMap<NodeLabel, NodeId> {
        let wanted: FxHashSet<&NodeLabel> = labels.collect();
        let numbered = wanted.iter().filter_map(|label| match label {
            NodeLabel::Number(number) => Some(((*label).clone(), NodeId(*number))),
            NodeLabel::Fresh(number) => Some(((*label).clone(), self.fresh_id(*number))),
            NodeLabel::Name(_) => None,
        });
        let others = self.labels.iter().zip(self.numbered..);
        let others = others.filter(|(label, _)| wanted.contains(label));
        numbered.chain(others.map(|(label, position)| (label.clone(), self.id(position)))).collect()
    }

    #[inline]
    pub fn label(&self, id: NodeId) -> NodeLabel {
        if self.numbered > 0 && id <= self.id(self.numbered - 1) {
            return NodeLabel::Number(id.0);
        }
        let fresh = |id: u64| NodeLabel::Fresh(id.wrapping_add(self.fresh_label_offset));
        match self.position(id) {
            Some(at) => self.labels.get(at - self.numbered).cloned().unwrap_or(fresh(id.0)),
            None => match self.latecomer(id) {
                Some((label, _)) => label,
                None => fresh(id.0.wrapping_sub(self.spare_ids())),
            },
        }
    }

    /// The positions in the order of their labels. Fresh nodes follow, in the order of their ids.
    pub fn by_label(&self) -> impl Iterator<Item = usize> + use<> {
        let mut labelled: Vec<usize> = (self.numbered..self.own()).collect();
        let label = |position: &usize| &self.labels[position - self.numbered];
        let is_number = |position: &usize| matches!(label(position), NodeLabel::Number(_));
        let plain = if labelled.iter().any(is_number) { 0 } else { self.numbered };
        labelled.extend(plain..self.numbered);
        labelled.sort_by_cached_key(|position| self.label(self.id(*position)));
        (0..plain).chain(labelled).chain(self.own()..self.count())
    }

    pub fn dump_number(&self, id: NodeId) -> u64 {
        match self.position(id) {
            Some(position) => self.dump_numbers.get(position).copied().unwrap_or(position as u64),
            None => match self.latecomer(id) {
                Some((_, earlier)) => self.count() as u64 + earlier,
                None => id.0 - self.first_fresh() + (self.count() + self.latecomers()) as u64,
            },
        }
    }

    pub fn write_label(&self, id: NodeId, out: &mut String) {
        match self.label(id) {
            NodeLabel::Number(number) => out.push_str(itoa::Buffer::new().format(number)),
            NodeLabel::Name(name) => Printer::quote(out, &name),
            NodeLabel::Fresh(number) => out.push_str(&format!("_{number}")),
        }
    }
}
