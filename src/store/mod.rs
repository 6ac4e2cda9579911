//! Where facts are kept: a shard for each private predicate at each node, and the tables in
//! [`shared`] for the others.
//!
//! A fact is *sent* to a node, and travels in an outbox and a mailbox unless the sender holds the
//! node's partition. It is *stored* as a row at the end of the node's table for its predicate, and
//! is *new* to each body atom until that atom's cursor has passed it. When it is *consumed* its
//! row stays behind, dead, until the table is compacted or has become empty.
//!
//! Generated code reads and writes these structures directly, at the offsets in [`layout`]. All
//! unsafe functions here ask that the caller has the only access to the node in question: by a
//! claim on its partition, by a pause, or because no run is going on.

mod buffer;
mod census;
mod collect;
mod cradle;
mod image;
mod index;
pub mod layout;
mod load;
mod prefetch;
mod ranking;
mod read;
mod relay;
pub mod shared;
mod steering;
mod table;
mod variables;
mod workspace;

pub use buffer::WordBuffer;
pub use collect::{Roots, Tracer};
pub use cradle::Cradle;
pub use image::{Completer, Restorer, Scribe};
pub use layout::{Layout, TableLayout};
pub use relay::{CROWD, Effort, Precedence, Relay};
pub use shared::{Committer, SharedTables};
pub use steering::{Board, Steering};
pub use table::Table;
pub use workspace::{Exposed, Workspace};

use crate::ir::Nodes;
use crate::plan::Plan;
use crate::sync::{Counter, Mutex, Signal};
use crate::value::heap::Heap;
use crate::value::{NodeId, Type, Value, Word, word};
use memmap2::MmapMut;
use std::ops::Range;
use std::sync::Arc;

pub struct Store {
    pub layout: Layout,
    pub heap: Arc<Heap>,
    pub shared: Arc<SharedTables>,
    /// For each predicate, not zero once a fault has left a computed column without its value. Lookups
    /// by such a column then scan, to raise the fault where it counts.
    pub doubts: Vec<Counter>,
    /// The predicates that have computed columns.
    doubtable: Vec<usize>,
    nodes: Arc<Nodes>,
    partitions: usize,
    placement: Placement,
    /// The records of the initial nodes, side by side.
    records: Range<usize>,
    _records_map: MmapMut,
    makes_nodes: bool,
    /// Whether there are several workers.
    has_rivals: bool,
    next_id: Counter,
    /// The values that generated code refers to.
    literals: Mutex<Vec<(Word, Type)>>,
}

pub struct Sizing {
    pub workers: usize,
    pub partitions: usize,
    /// The allocation between collections while little is live.
    pub least_budget: usize,
}

/// Cuts the initial nodes into equal stretches, so that neighbours in the numbering share a partition.
#[derive(Clone, Copy)]
struct Placement {
    own: usize,
    /// The partitions for each of the program's own nodes, and for each thread's, as fractions of 2^48.
    steps: [u64; 2],
}

impl Placement {
    const POINT: u32 = 48;

    fn new(nodes: &Nodes, partitions: usize) -> Self {
        let whole = (partitions as u64) << Self::POINT;
        // Rounding up puts each thread's node at the very start of its block.
        let steps =
            [whole / nodes.own().max(1) as u64, whole.div_ceil(nodes.threads().max(1) as u64)];
        Self { own: nodes.own(), steps }
    }

    #[inline]
    fn partition(self, position: usize) -> usize {
        let scaled = match position.checked_sub(self.own) {
            // The sum makes up for what rounding has lost.
            None => position as u64 * self.steps[0] + self.steps[0].min(self.own as u64) - 1,
            Some(thread) => thread as u64 * self.steps[1],
        };
        (scaled >> Self::POINT) as usize
    }
}

/// Gives a record its id and partition, and returns its node.
///
/// # Safety
/// The caller has the only access to the record.
unsafe fn christen(record: *mut u8, id: NodeId, partition: usize) -> Word {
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
        let bytes = nodes.count() * layout.record_bytes;
        let mut map = MmapMut::map_anon(bytes.max(1))?;
        #[cfg(target_os = "linux")]
        // Only advice: without huge pages the store is slower and no less right.
        let _ = map.advise(memmap2::Advice::HugePage);
        let start = map.as_mut_ptr() as usize;
        let placement = Placement::new(&nodes, sizing.partitions);
        for (position, id) in nodes.ids().enumerate() {
            let partition = placement.partition(position);
            // SAFETY: the map has a record for each initial node.
            unsafe { christen((start + position * layout.record_bytes) as *mut u8, id, partition) };
        }
        let shapes = plan.program.predicate_ids().map(|id| shared::Shape::of(plan, id));
        Ok(Self {
            shared: Arc::new(SharedTables::new(shapes, sizing.workers, Arc::clone(&signal))),
            doubts: plan.relations.iter().map(|_| Counter::default()).collect(),
            doubtable: (0..plan.relations.len())
                .filter(|at| !plan.relations[*at].computed.is_empty())
                .collect(),
            heap: Arc::new(Heap::new(signal, layout.record_bytes, sizing.least_budget)),
            layout,
            partitions: sizing.partitions,
            placement,
            records: start..start + bytes,
            _records_map: map,
            makes_nodes: plan.makes_nodes(),
            has_rivals: sizing.workers > 1,
            next_id: Counter::new(nodes.first_fresh()),
            nodes,
            literals: Mutex::new(Vec::new()),
        })
    }

    pub fn partitions(&self) -> usize {
        self.partitions
    }

    pub fn first_fresh(&self) -> u64 {
        self.nodes.first_fresh()
    }

    #[inline]
    pub fn has_no_doubts(&self) -> bool {
        self.doubtable.iter().all(|predicate| self.doubts[*predicate].get() == 0)
    }

    pub fn makes_nodes(&self) -> bool {
        self.makes_nodes
    }

    #[inline]
    fn initial_node(&self, position: usize) -> Word {
        let record = (self.records.start + position * self.layout.record_bytes) as *mut u8;
        word::node(record, self.placement.partition(position))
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
    /// start and its end. Dead records may be among them.
    ///
    /// # Safety
    /// No run is going on.
    pub unsafe fn records_by_partition(&self) -> Vec<Vec<Word>> {
        let (bytes, mut lists) =
            (self.layout.record_bytes as Word, vec![Vec::new(); self.partitions]);
        let mut fresh: Vec<usize> = self.all_records().skip(self.nodes.count()).collect();
        // SAFETY: the caller's promise; a dead record is zeroed, or keeps its id and partition.
        unsafe {
            fresh.sort_by_key(|record| word::node_id(*record as Word));
            for record in self.all_records().take(self.nodes.count()).chain(fresh) {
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
        word::import(&mut workspace.allocator, value, &|id| self.initial_node(self.position(id)))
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
