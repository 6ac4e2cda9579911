//! In a debug build, checks that each object which is marked is a live cell of the right size.
//!
//! A sweep fills what it frees with a pattern. So a word that a collection has missed is caught by the next,
//! unless its cell has been used again.

use super::block::{BLOCK_BYTES, Block, HEADER_BYTES};
use super::{Heap, NODE_SPACE, Pool, SizeClass};
use rustc_hash::FxHashMap;

pub const IS_ON: bool = cfg!(debug_assertions);
const FREED: u8 = 0xDB;

/// Where the objects were when a collection began. It is empty in a release build.
#[derive(Default)]
pub struct Verifier {
    /// The space and the size of the cells of each block in use, by its address.
    blocks: FxHashMap<usize, (usize, usize)>,
    /// The size of each large object.
    large: FxHashMap<usize, usize>,
}

impl Verifier {
    pub(super) fn new(heap: &Heap, pool: &Pool) -> Self {
        if !IS_ON {
            return Self::default();
        }
        let block = |(block, space, _): &(Block, usize, usize)| {
            (block.address(), (*space, heap.cell_bytes(*space)))
        };
        Self {
            blocks: pool.in_use.iter().map(block).collect(),
            large: pool.large.iter().map(|it| (it.object() as usize, it.bytes())).collect(),
        }
    }

    #[inline]
    pub(super) fn check_object(&self, object: usize, bytes: usize) {
        if !IS_ON {
            return;
        }
        let class = SizeClass::of(bytes);
        if class.is_small() {
            self.check_cell(object, class.number());
            // SAFETY: it is a cell of a block in use, which is mapped, and no cell is smaller than this.
            let start = unsafe { (object as *const [u8; 16]).read() };
            assert!(start != [FREED; 16], "the object at {object:#x} has been freed");
        } else {
            let found = self.large.get(&object).map(|bytes| SizeClass::of(*bytes).number());
            assert!(found == Some(class.number()), "{object:#x} is no object of {bytes} bytes");
        }
    }

    #[inline]
    pub(super) fn check_record(&self, record: usize) {
        if IS_ON {
            self.check_cell(record, NODE_SPACE);
        }
    }

    fn check_cell(&self, cell: usize, wanted: usize) {
        let offset = cell % BLOCK_BYTES;
        let is_cell = self.blocks.get(&(cell - offset)).is_some_and(|(space, bytes)| {
            let position = offset.checked_sub(HEADER_BYTES);
            *space == wanted && position.is_some_and(|position| position.is_multiple_of(*bytes))
        });
        assert!(is_cell, "{cell:#x} is no cell of space {wanted}");
    }
}

/// # Safety
/// No unmarked cell of the block is in use.
#[inline]
pub(super) unsafe fn poison(block: Block, space: usize, cell_bytes: usize) {
    // The records of dead nodes are used again as they are.
    if IS_ON && space != NODE_SPACE {
        // SAFETY: the caller's promise.
        unsafe { block.fill_unmarked(cell_bytes, FREED) };
    }
}

#[cfg(all(test, debug_assertions, not(feature = "loom")))]
mod tests {
    use crate::value::heap::{Allocator, Heap, Marker};
    use std::sync::Arc;

    /// Makes two objects of 32 bytes, and keeps the first through a collection. The next collection marks what
    /// `pick` makes of their addresses.
    fn mark_later(pick: impl Fn([usize; 2]) -> (usize, usize)) {
        let heap = Arc::new(Heap::new(Arc::default(), 16, 1 << 20));
        let mut allocator = Allocator::new(Arc::clone(&heap));
        let objects = [(); 2].map(|()| allocator.allocate(32) as usize);
        for (object, bytes) in [(objects[0], 32), pick(objects)] {
            // SAFETY: the allocator is not used again, and the verifier stops a bad object before it is marked.
            unsafe {
                Marker::new(None, &heap.begin_collection()).mark_object(object, bytes);
                heap.sweep(0);
            }
        }
    }

    #[test]
    #[should_panic = "has been freed"]
    fn an_object_that_a_collection_has_missed_is_caught() {
        mark_later(|[_, missed]| (missed, 32));
    }

    #[test]
    #[should_panic = "is no cell"]
    fn an_address_inside_an_object_is_caught() {
        mark_later(|[kept, _]| (kept + 16, 32));
    }

    #[test]
    #[should_panic = "is no cell"]
    fn an_object_of_another_size_is_caught() {
        mark_later(|[kept, _]| (kept, 64));
    }

    #[test]
    #[should_panic = "is no object"]
    fn a_small_object_that_is_taken_for_a_large_one_is_caught() {
        mark_later(|[kept, _]| (kept, 1 << 20));
    }
}
