//! The collected heap of values, tables and fresh nodes.
//!
//! Objects never move and have no header. Each block holds cells of one size, and a worker
//! allocates by bumping a pointer through a run of cells that the last collection left unmarked.
//! When enough has been handed out, the heap asks for a pause. Workers take it between firings,
//! when no word is in a register, so the roots are just the facts and the constants.

mod allocator;
mod block;
mod class;
mod marker;
mod verifier;

pub use allocator::{Allocator, Run};
pub use block::{Block, release_freed_memory};
pub use class::SizeClass;
pub use marker::Marker;
pub use verifier::Verifier;

use crate::sync::{Mutex, Signal};
use block::{BLOCK_BYTES, Chunk, Large};
use std::sync::Arc;

/// Cells of one size from blocks of their own. Node records have a space apart from the size
/// classes, so that a collection can list them.
const NODE_SPACE: usize = SizeClass::SMALL;
const SPACES: usize = NODE_SPACE + 1;
/// The reusable blocks of a space, for each allocator, past which the heap shares rather than grows.
const HOARD: usize = 16;

struct Pool {
    chunks: Vec<Chunk>,
    empty: Vec<Block>,
    /// Every block that is not in `empty`, with its space and the allocator that first took it.
    in_use: Vec<(Block, usize, usize)>,
    /// By allocator and space, the blocks that have free cells and are in nobody's hands.
    reusable: Vec<[Vec<Block>; SPACES]>,
    large: Vec<Large>,
    /// Bytes handed out since the last collection, and how many bring on the next.
    handed_out: usize,
    budget: usize,
}

pub struct Heap {
    pool: Mutex<Pool>,
    signal: Arc<Signal>,
    node_bytes: usize,
    least_budget: usize,
}

/// What a collection left.
pub struct Survivors {
    pub nodes: usize,
}

impl Heap {
    /// The largest node record.
    pub const MAX_NODE_BYTES: usize = BLOCK_BYTES - block::HEADER_BYTES;

    /// `least_budget` is the allocation between collections while little is live.
    pub fn new(signal: Arc<Signal>, node_bytes: usize, least_budget: usize) -> Self {
        assert!(node_bytes <= Self::MAX_NODE_BYTES && node_bytes.is_multiple_of(block::GRANULE));
        let pool = Pool {
            chunks: Vec::new(),
            empty: Vec::new(),
            in_use: Vec::new(),
            reusable: Vec::new(),
            large: Vec::new(),
            handed_out: 0,
            budget: least_budget,
        };
        Self { pool: Mutex::new(pool), signal, node_bytes, least_budget }
    }

    fn cell_bytes(&self, space: usize) -> usize {
        if space == NODE_SPACE { self.node_bytes } else { SizeClass::numbered(space).bytes() }
    }

    /// Gives an allocator its number.
    fn enrol(&self) -> usize {
        let mut pool = self.pool.lock();
        pool.reusable.push(std::array::from_fn(|_| Vec::new()));
        pool.reusable.len() - 1
    }

    /// A block with free cells, for one allocator to use until the next collection. Another
    /// worker's is a last resort, since its survivors would share cache lines with the new cells.
    fn take_block(&self, space: usize, allocator: usize) -> Block {
        let mut pool = self.pool.lock();
        let mut reused = pool.reusable[allocator][space].pop();
        if reused.is_none()
            && pool.empty.is_empty()
            && pool.reusable.iter().map(|blocks| blocks[space].len()).sum::<usize>()
                > HOARD * pool.reusable.len()
        {
            reused = pool
                .reusable
                .iter_mut()
                .map(|blocks| &mut blocks[space])
                .max_by_key(|blocks| blocks.len())
                .and_then(Vec::pop);
        }
        if let Some(block) = reused {
            self.charge(&mut pool, BLOCK_BYTES - block.marked_cells() * self.cell_bytes(space));
            return block;
        }
        if pool.empty.is_empty() {
            let chunk = Chunk::new(pool.chunks.len());
            pool.empty.extend(chunk.blocks().rev());
            pool.chunks.push(chunk);
        }
        let block = pool.empty.pop().expect("a chunk has blocks");
        pool.in_use.push((block, space, allocator));
        self.charge(&mut pool, BLOCK_BYTES);
        drop(pool);
        if space == NODE_SPACE {
            // SAFETY: the block was empty and is now this caller's alone.
            unsafe { block.zero() };
        }
        block
    }

    fn allocate_large(&self, bytes: usize) -> *mut u8 {
        let large = Large::new(bytes);
        let object = large.object();
        let mut pool = self.pool.lock();
        pool.large.push(large);
        self.charge(&mut pool, bytes);
        object
    }

    fn charge(&self, pool: &mut Pool, bytes: usize) {
        pool.handed_out += bytes;
        if pool.handed_out >= pool.budget {
            self.signal.pause();
        }
    }

    /// `outside` is what has been allocated elsewhere that only a collection can free.
    pub fn is_collection_due(&self, outside: usize) -> bool {
        let pool = self.pool.lock();
        pool.handed_out + outside >= pool.budget
    }

    /// Counts all that was allocated so far as live, which is true after loading.
    pub fn assume_all_live(&self) {
        let mut pool = self.pool.lock();
        pool.budget = pool.handed_out + self.least_budget.max(pool.handed_out / 2);
    }

    /// Clears the marks.
    ///
    /// # Safety
    /// No allocator is used from now until it has been [reset](Allocator::reset) after
    /// [`Heap::sweep`].
    pub unsafe fn begin_collection(&self) -> Verifier {
        let pool = self.pool.lock();
        pool.in_use.iter().for_each(|(block, ..)| block.clear_marks());
        pool.large.iter().for_each(Large::clear_mark);
        Verifier::new(self, &pool)
    }

    /// The blocks of node records.
    pub fn node_blocks(&self) -> Vec<Block> {
        let pool = self.pool.lock();
        let node_blocks = pool.in_use.iter().filter(|(_, space, _)| *space == NODE_SPACE);
        node_blocks.map(|(block, ..)| *block).collect()
    }

    /// Frees what is unmarked. `root_bytes` is the size of the roots outside the heap, which adds
    /// to the cost of a collection.
    ///
    /// # Safety
    /// Everything that will be used again has been marked since [`Heap::begin_collection`].
    pub unsafe fn sweep(&self, root_bytes: usize) -> Survivors {
        let pool = &mut *self.pool.lock();
        let mut live_bytes = root_bytes;
        let mut nodes = 0;
        pool.reusable.iter_mut().flatten().for_each(Vec::clear);
        pool.in_use.retain(|&(block, space, allocator)| {
            let (cells, cell_bytes) = (block.marked_cells(), self.cell_bytes(space));
            // SAFETY: the caller's promise.
            unsafe { verifier::poison(block, space, cell_bytes) };
            live_bytes += cells * cell_bytes;
            nodes += if space == NODE_SPACE { cells } else { 0 };
            if cells == 0 {
                pool.empty.push(block);
            } else if cells < Block::capacity(cell_bytes) {
                pool.reusable[allocator][space].push(block);
            }
            cells != 0
        });
        pool.large.retain(Large::is_marked);
        live_bytes += pool.large.iter().map(Large::bytes).sum::<usize>();
        pool.handed_out = 0;
        // While that takes little memory, marking is made rare against allocation.
        let modest = (2 * live_bytes).clamp(self.least_budget, 3 * self.least_budget);
        pool.budget = modest.max(live_bytes / 2);
        Survivors { nodes }
    }
}
