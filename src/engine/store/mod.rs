//! Where facts are kept: a shard for each private predicate at each node, and the tables in
//! [`shared`] for the others.
//!
//! A fact is *sent* to a node, and travels in an outbox and a mailbox unless the sender holds the
//! node's partition. It is *stored* as a row at the end of the node's table for its predicate, and
//! is *new* to each body atom until that atom's cursor has passed it. When it is *consumed* its
//! row stays behind, dead, until the table is compacted or has become empty.
//!
//! In a run of several processes, a store has the facts of some partitions. Another process's initial node
//! is a *stub* here, which is just its id, and its fresh node is a *proxy*: a record without facts.
//!
//! Generated code reads and writes these structures directly, at the offsets in [`layout`]. All
//! unsafe functions here ask that the caller has the only access to the node in question: by a
//! claim on its partition, by a pause, or because no run is going on.

mod census;
mod collect;
mod directory;
mod guests;
mod history;
pub mod layout;
mod load;
pub mod local;
mod ordered;
mod read;
pub mod shared;
mod sort;
mod variables;
mod workspace;

pub use collect::{Roots, Tracer};
pub use local::{Table, alerts};
pub use workspace::{Exposed, ID_BLOCK, Workspace, new_node};

use super::snapshot::{Import, Kinds};
use crate::data::Nodes;
use crate::plan::Plan;
use crate::run::{Division, Placement};
use crate::sync::{Counter, Mutex, Signal};
use crate::value::heap::Heap;
use crate::value::{NodeId, Type, Value, Word, word};
use directory::Directory;
use guests::Guests;
use history::Histories;
use layout::Layout;
use load::InitialLots;
use memmap2::MmapMut;
use shared::SharedTables;
use std::ops::Range;
use std::sync::Arc;

pub struct Store {
    pub layout: Layout,
    pub heap: Arc<Heap>,
    pub shared: Arc<SharedTables>,
    /// For each predicate, not zero once a fault has left a computed column without its value. Lookups
    /// by such a column then scan, to raise the fault where it counts.
    pub deferred_faults: Vec<Counter>,
    /// The predicates that have computed columns.
    with_computed_columns: Vec<usize>,
    pub nodes: Arc<Nodes>,
    pub partitions: usize,
    placement: Placement,
    pub division: Division,
    /// This process's partitions, and the positions of their initial nodes.
    own_partitions: Range<usize>,
    own_positions: Range<usize>,
    /// The records of those nodes, side by side.
    records: Range<usize>,
    /// The same, with the stubs of the others before and after.
    initial: Range<usize>,
    directory: Mutex<Directory>,
    guests: Mutex<Guests>,
    histories: Histories,
    /// The bytes of the anchored shared rows that the last collection kept.
    anchored_bytes: Counter,
    initial_lots: InitialLots,
    pub kinds: Kinds,
    /// For the relations of its own plan.
    pub imports: Vec<Import>,
    _records_map: MmapMut,
    makes_nodes: bool,
    /// With so many nodes, their memory is prefetched.
    vast_nodes: usize,
    /// Whether there are several workers.
    has_rivals: bool,
    pub next_id: Counter,
    /// The values that generated code refers to.
    literals: Mutex<Vec<(Word, Type)>>,
}

pub struct Sizing {
    pub workers: usize,
    pub partitions: usize,
    pub division: Division,
    /// The allocation between collections while little is live.
    pub least_budget: usize,
    pub vast_nodes: usize,
    /// Of the lots of the facts that are loaded.
    pub seed: u64,
}

const STUB_BYTES: usize = size_of::<NodeId>();

/// Gives a record its id and partition, and returns its node.
///
/// # Safety
/// The caller has the only access to the record.
unsafe fn init_record(record: *mut u8, id: NodeId, partition: usize) -> Word {
    // SAFETY: the caller's promise, and both fields lie in the record.
    unsafe {
        record.cast::<u64>().write(id.0);
        record.add(layout::record::PARTITION).cast::<u16>().write(partition as u16);
    }
    word::node(record, partition)
}

/// # Safety
/// `record` is one of a store's.
pub unsafe fn node_at(record: usize) -> Word {
    // SAFETY: the caller's promise, and a partition never changes.
    let partition = unsafe { ((record + layout::record::PARTITION) as *const u16).read() };
    word::node(record as *mut u8, partition.into())
}

impl Store {
    pub fn new(
        plan: &Plan,
        groups: usize,
        signal: Arc<Signal>,
        sizing: &Sizing,
    ) -> std::io::Result<Self> {
        let (layout, nodes) = (Layout::new(plan, groups), Arc::clone(&plan.program.nodes));
        if layout.record_bytes > Heap::MAX_NODE_BYTES {
            return Err(std::io::Error::other("the program has too many predicates and rules"));
        }
        let placement = Placement::new(&nodes, sizing.partitions);
        let own_positions = placement.positions(sizing.division);
        let [before, after] = [own_positions.start, nodes.count() - own_positions.end]
            .map(|stubs| stubs * STUB_BYTES);
        let (offset, bytes) = (
            before.next_multiple_of(layout::LINE_BYTES),
            own_positions.len() * layout.record_bytes,
        );
        let mut map = MmapMut::map_anon((offset + bytes + after).max(1))?;
        #[cfg(target_os = "linux")]
        // Only advice: without huge pages the store is slower and no less right.
        let _ = map.advise(memmap2::Advice::HugePage);
        let start = map.as_mut_ptr() as usize + offset;
        let shapes = plan.program.predicate_ids().map(|id| shared::Shape::of(plan, id));
        let store = Self {
            shared: Arc::new(SharedTables::new(shapes, sizing.workers, Arc::clone(&signal))),
            deferred_faults: plan.relations.iter().map(|_| Counter::default()).collect(),
            with_computed_columns: (0..plan.relations.len())
                .filter(|at| !plan.relations[*at].computed.is_empty())
                .collect(),
            heap: Arc::new(Heap::new(signal, layout.record_bytes, sizing.least_budget)),
            histories: Histories::new(plan, sizing.division.is_whole()),
            anchored_bytes: Counter::default(),
            initial_lots: InitialLots::new(sizing.seed),
            kinds: Kinds::new(plan, &layout),
            imports: Import::all(plan, &plan.schema()).expect("a plan fits its own schema"),
            layout,
            partitions: sizing.partitions,
            placement,
            division: sizing.division,
            own_partitions: sizing.division.partitions(sizing.partitions),
            own_positions,
            records: start..start + bytes,
            initial: start - before..start + bytes + after,
            directory: Mutex::default(),
            guests: Mutex::default(),
            _records_map: map,
            makes_nodes: plan.makes_nodes(),
            vast_nodes: sizing.vast_nodes,
            has_rivals: sizing.workers > 1,
            next_id: Counter::new(nodes.first_fresh()),
            nodes,
            literals: Mutex::new(Vec::new()),
        };
        for (position, id) in store.nodes.ids().enumerate() {
            let record = word::node_record(store.initial_node(position));
            // SAFETY: the map has a record or a stub for each initial node.
            unsafe {
                if store.own_positions.contains(&position) {
                    init_record(record, id, placement.partition(position));
                } else {
                    record.cast::<NodeId>().write(id);
                }
            }
        }
        Ok(store)
    }

    pub fn own_partitions(&self) -> Range<usize> {
        self.own_partitions.clone()
    }

    #[inline]
    pub fn owns(&self, node: Word) -> bool {
        self.own_partitions.contains(&word::node_partition(node))
    }

    /// The process that has a partition.
    pub fn owner(&self, partition: usize) -> usize {
        self.division.owner(partition, self.partitions)
    }

    pub fn partitions(&self) -> usize {
        self.partitions
    }

    pub fn nodes(&self) -> &Nodes {
        &self.nodes
    }

    /// No fresh node of a free run has had this id or a greater one.
    pub fn next_id(&self) -> u64 {
        self.next_id.get()
    }

    pub fn first_fresh(&self) -> u64 {
        self.nodes.first_fresh()
    }

    #[inline]
    pub fn has_no_deferred_faults(&self) -> bool {
        self.with_computed_columns
            .iter()
            .all(|predicate| self.deferred_faults[*predicate].get() == 0)
    }

    pub fn makes_nodes(&self) -> bool {
        self.makes_nodes
    }

    #[inline]
    pub fn initial_node(&self, position: usize) -> Word {
        let own = &self.own_positions;
        let record = match position {
            _ if position < own.start => self.initial.start + position * STUB_BYTES,
            _ if position < own.end => {
                self.records.start + (position - own.start) * self.layout.record_bytes
            }
            _ => self.records.end + (position - own.end) * STUB_BYTES,
        };
        word::node(record as *mut u8, self.placement.partition(position))
    }

    /// A fresh node has none.
    #[inline]
    pub fn position_of(&self, node: Word) -> Option<usize> {
        let (record, own) = (word::node_record(node) as usize, &self.own_positions);
        self.initial.contains(&record).then(|| match record {
            _ if record < self.records.start => (record - self.initial.start) / STUB_BYTES,
            _ if record < self.records.end => {
                own.start + (record - self.records.start) / self.layout.record_bytes
            }
            _ => own.end + (record - self.records.end) / STUB_BYTES,
        })
    }

    /// The node that stands for a thread, if the program has thread facts.
    pub fn thread_node(&self, thread: usize) -> Option<Word> {
        (thread < self.nodes.threads()).then(|| self.initial_node(self.nodes.own() + thread))
    }

    /// Stretches of at most so many records that together have every node. Dead ones have no facts.
    pub fn record_pieces(&self, records: usize) -> Vec<Range<usize>> {
        let bytes = self.layout.record_bytes;
        let piece = |start: usize| start..self.records.end.min(start + records * bytes);
        let initial = self.records.clone().step_by(records * bytes).map(piece);
        initial.chain(self.heap.node_blocks().into_iter().map(|block| block.cells(bytes))).collect()
    }

    /// For each partition, stretches of records that have its nodes in the order of their ids, each as its
    /// start and its end. Dead records may be among them. The partitions of other processes have none.
    ///
    /// # Safety
    /// No run is going on.
    pub unsafe fn records_by_partition(&self) -> Vec<Vec<Word>> {
        let (bytes, mut lists) =
            (self.layout.record_bytes as Word, vec![Vec::new(); self.partitions]);
        let mut fresh: Vec<usize> = self.fresh_records().collect();
        // SAFETY: the caller's promise; a dead record is zeroed, or keeps its id and partition.
        unsafe {
            fresh.sort_by_key(|record| word::node_id(*record as Word));
            fresh.retain(|record| self.owns(node_at(*record)));
            for record in self.initial_records().chain(fresh) {
                let (list, start) =
                    (&mut lists[word::node_partition(node_at(record))], record as Word);
                match list.last_mut().filter(|end| **end == start) {
                    Some(end) => *end += bytes,
                    None => list.extend([start, start + bytes]),
                }
            }
        }
        lists
    }

    fn position(&self, id: NodeId) -> usize {
        self.nodes.position(id).expect("a program names only initial nodes")
    }

    fn import(&self, workspace: &mut Workspace, value: &Value) -> Word {
        let node = |id| self.named(id).expect("a fact names only initial nodes and guests");
        word::import(&mut workspace.allocator, value, &node)
    }

    /// A word for `value` that stays live as long as the store.
    pub fn literal(&self, workspace: &mut Workspace, value: &Value, ty: &Type) -> Word {
        let word = self.import(workspace, value);
        if ty.is_boxed() {
            self.literals.lock().push((word, ty.clone()));
        }
        word
    }
}
