//! One worker's share of the heap.

use super::{Block, Heap, NODE_SPACE, SPACES, SizeClass};
use std::mem::offset_of;
use std::sync::Arc;

/// Free cells side by side. Generated code takes from it directly.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Run {
    pub cursor: usize,
    pub limit: usize,
}

#[repr(C)]
pub struct Allocator {
    runs: [Run; SPACES],
    blocks: [Option<Block>; SPACES],
    number: usize,
    heap: Arc<Heap>,
}

impl Allocator {
    pub fn new(heap: Arc<Heap>) -> Self {
        Self { runs: [Run::default(); SPACES], blocks: [None; SPACES], number: heap.enrol(), heap }
    }

    /// Where in an allocator the [`Run`] of a small class lies.
    pub fn run_offset(class: SizeClass) -> usize {
        offset_of!(Self, runs) + class.number() * size_of::<Run>()
    }

    /// Uninitialised memory, valid until a collection does not mark it.
    #[inline]
    pub fn allocate(&mut self, bytes: usize) -> *mut u8 {
        let class = SizeClass::of(bytes);
        if class.is_small() {
            self.take_cell(class.number(), class.bytes())
        } else {
            self.heap.allocate_large(bytes)
        }
    }

    /// A node record that is zeroed, or as a collection found it dead.
    #[inline]
    pub fn allocate_node(&mut self) -> *mut u8 {
        self.take_cell(NODE_SPACE, self.heap.node_bytes)
    }

    #[inline]
    fn take_cell(&mut self, space: usize, cell_bytes: usize) -> *mut u8 {
        if self.runs[space].cursor == self.runs[space].limit {
            self.find_run(space, cell_bytes);
        }
        let cell = self.runs[space].cursor;
        self.runs[space].cursor += cell_bytes;
        cell as *mut u8
    }

    #[cold]
    fn find_run(&mut self, space: usize, cell_bytes: usize) {
        let mut from = self.runs[space].limit;
        loop {
            if let Some(run) = self.blocks[space].and_then(|block| block.free_run(from, cell_bytes))
            {
                self.runs[space] = Run { cursor: run.start, limit: run.end };
                return;
            }
            let block = self.heap.take_block(space, self.number);
            self.blocks[space] = Some(block);
            from = block.cells(cell_bytes).start;
        }
    }

    /// Forgets the blocks in hand, which a collection has taken back.
    pub fn reset(&mut self) {
        self.runs = [Run::default(); SPACES];
        self.blocks = [None; SPACES];
    }
}
