//! Where facts are kept: a shard for each predicate at each node.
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
mod collect;
mod index;
pub mod layout;
mod load;
mod read;
mod table;
mod workspace;

pub use buffer::WordBuffer;
pub use collect::Roots;
pub use layout::{Layout, TableLayout};
pub use table::Table;
pub use workspace::{Exposed, Workspace};

use crate::ir::Nodes;
use crate::sync::{Counter, Mutex, Signal};
use crate::value::heap::Heap;
use crate::value::{NodeId, Type, Value, Word, word};
use memmap2::MmapMut;
use std::ops::Range;
use std::sync::Arc;

pub struct Store {
    pub layout: Layout,
    pub heap: Arc<Heap>,
    nodes: Arc<Nodes>,
    partitions: usize,
    /// The records of the initial nodes, side by side.
    records: Range<usize>,
    _records_map: MmapMut,
    makes_nodes: bool,
    next_id: Counter,
    /// The values that generated code refers to.
    literals: Mutex<Vec<(Word, Type)>>,
}

pub struct Sizing {
    pub partitions: usize,
    /// The allocation between collections while little is live.
    pub least_budget: usize,
    pub makes_nodes: bool,
}

impl Store {
    pub fn new(
        layout: Layout,
        nodes: Arc<Nodes>,
        signal: Arc<Signal>,
        sizing: &Sizing,
    ) -> std::io::Result<Self> {
        if layout.record_bytes > Heap::MAX_NODE_BYTES {
            return Err(std::io::Error::other("the program has too many predicates and rules"));
        }
        let bytes = nodes.initial().len() * layout.record_bytes;
        let mut map = MmapMut::map_anon(bytes.max(1))?;
        #[cfg(target_os = "linux")]
        // Only advice: without huge pages the store is slower and no less right.
        let _ = map.advise(memmap2::Advice::HugePage);
        let start = map.as_mut_ptr() as usize;
        for (node, record) in nodes.initial().iter().zip((start..).step_by(layout.record_bytes)) {
            // SAFETY: the map has a record for each initial node.
            unsafe { (record as *mut u64).write(node.id.0) };
        }
        Ok(Self {
            heap: Arc::new(Heap::new(signal, layout.record_bytes, sizing.least_budget)),
            layout,
            partitions: sizing.partitions,
            records: start..start + bytes,
            _records_map: map,
            makes_nodes: sizing.makes_nodes,
            next_id: Counter::new(nodes.first_fresh()),
            nodes,
            literals: Mutex::new(Vec::new()),
        })
    }

    pub fn makes_nodes(&self) -> bool {
        self.makes_nodes
    }

    /// Neighbours in the numbering share a partition.
    fn initial_node(&self, position: usize) -> Word {
        let partition = position * self.partitions / self.nodes.initial().len();
        word::node((self.records.start + position * self.layout.record_bytes) as *mut u8, partition)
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
