//! Raw memory: blocks of equal cells with their marks, and objects too large for a block.

use crate::sync::MarkBits;
use memmap2::MmapMut;
use std::alloc::{self, Layout};
use std::ops::Range;

pub const BLOCK_BYTES: usize = 1 << 16;
/// The alignment of cells. Each granule of a block has a mark.
pub const GRANULE: usize = 16;
const MARK_WORDS: usize = BLOCK_BYTES / GRANULE / 64;
pub const HEADER_BYTES: usize = MARK_WORDS * size_of::<MarkBits>();
const HUGE_PAGE: usize = 2 << 20;

/// Mapped memory that is cut into blocks.
pub struct Chunk {
    _map: MmapMut,
    start: usize,
    bytes: usize,
}

impl Chunk {
    /// Chunks grow with their `ordinal`. The first has small pages, so a small run stays small.
    pub fn new(ordinal: usize) -> Self {
        let bytes = HUGE_PAGE << (ordinal / 4).min(5);
        let mut map = MmapMut::map_anon(bytes + HUGE_PAGE).unwrap_or_else(|_| out_of_memory(bytes));
        #[cfg(target_os = "linux")]
        if ordinal > 0 {
            // Only advice: without huge pages the heap is slower and no less right.
            let _ = map.advise(memmap2::Advice::HugePage);
        }
        let start = (map.as_mut_ptr() as usize).next_multiple_of(HUGE_PAGE);
        Self { _map: map, start, bytes }
    }

    pub fn blocks(&self) -> impl DoubleEndedIterator<Item = Block> + use<> {
        (self.start..self.start + self.bytes).step_by(BLOCK_BYTES).map(Block)
    }
}

/// Gives the system the pages that have been freed. The C library would keep them for later, though the heap
/// maps its own.
pub fn release_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches only free memory, under the allocator's own locks.
    unsafe {
        libc::malloc_trim(0)
    };
}

fn out_of_memory(bytes: usize) -> ! {
    alloc::handle_alloc_error(Large::layout(bytes))
}

/// The address of a block, which is valid while its heap lives.
#[derive(Clone, Copy)]
pub struct Block(usize);

impl Block {
    pub(super) fn capacity(cell_bytes: usize) -> usize {
        (BLOCK_BYTES - HEADER_BYTES) / cell_bytes
    }

    pub(super) fn address(self) -> usize {
        self.0
    }

    fn marks(&self) -> &[MarkBits; MARK_WORDS] {
        // SAFETY: a block starts with its marks, and any bits are valid for them.
        unsafe { &*(self.0 as *const [MarkBits; MARK_WORDS]) }
    }

    /// Marks a cell, and returns whether it was unmarked.
    ///
    /// # Safety
    /// `cell` is the start of a cell of a live heap.
    pub(super) unsafe fn mark(cell: usize) -> bool {
        let (block, granule) = Self::locate(cell);
        block.marks()[granule / 64].set(granule % 64)
    }

    /// # Safety
    /// As for [`Block::mark`].
    pub(super) unsafe fn is_marked(cell: usize) -> bool {
        let (block, granule) = Self::locate(cell);
        block.marks()[granule / 64].get() >> (granule % 64) & 1 != 0
    }

    #[inline]
    fn locate(cell: usize) -> (Self, usize) {
        (Self(cell - cell % BLOCK_BYTES), cell % BLOCK_BYTES / GRANULE)
    }

    /// # Safety
    /// No unmarked cell of the block is in use.
    pub unsafe fn fill_unmarked(self, cell_bytes: usize, byte: u8) {
        let mut from = self.cells(cell_bytes).start;
        while let Some(run) = self.free_run(from, cell_bytes) {
            // SAFETY: the run is of the block's own cells, which nobody uses.
            unsafe { (run.start as *mut u8).write_bytes(byte, run.len()) };
            from = run.end;
        }
    }

    pub(super) fn clear_marks(self) {
        self.marks().iter().for_each(MarkBits::clear);
    }

    pub(super) fn marked_cells(self) -> usize {
        self.marks().iter().map(|bits| bits.get().count_ones() as usize).sum()
    }

    /// # Safety
    /// No cell of the block is in use.
    pub(super) unsafe fn zero(self) {
        // SAFETY: the range is the block's own cells, which nobody uses.
        unsafe { ((self.0 + HEADER_BYTES) as *mut u8).write_bytes(0, BLOCK_BYTES - HEADER_BYTES) };
    }

    /// The addresses that the cells cover.
    pub fn cells(self, cell_bytes: usize) -> Range<usize> {
        let first = self.0 + HEADER_BYTES;
        first..first + Self::capacity(cell_bytes) * cell_bytes
    }

    /// The first run of unmarked cells at or after the cell `from`.
    pub(super) fn free_run(self, mut from: usize, cell_bytes: usize) -> Option<Range<usize>> {
        let end = self.cells(cell_bytes).end;
        while from < end {
            let marked = self.next_mark(from).unwrap_or(end);
            if marked > from {
                return Some(from..marked);
            }
            from += cell_bytes;
        }
        None
    }

    fn next_mark(self, from: usize) -> Option<usize> {
        let granule = (from - self.0) / GRANULE;
        let mut wanted = u64::MAX << (granule % 64);
        (granule / 64..MARK_WORDS).find_map(|word| {
            let bits = self.marks()[word].get() & std::mem::replace(&mut wanted, u64::MAX);
            (bits != 0).then(|| self.0 + (word * 64 + bits.trailing_zeros() as usize) * GRANULE)
        })
    }
}

/// An object with an allocation of its own, and its mark in the granule before it.
pub struct Large {
    start: usize,
    bytes: usize,
}

impl Large {
    fn layout(bytes: usize) -> Layout {
        Layout::from_size_align(GRANULE + bytes, GRANULE).expect("object sizes are limited")
    }

    pub fn new(bytes: usize) -> Self {
        // SAFETY: the layout is not empty.
        let start = unsafe { alloc::alloc(Self::layout(bytes)) };
        if start.is_null() {
            out_of_memory(bytes);
        }
        // SAFETY: the allocation starts with an aligned granule.
        unsafe { start.cast::<u64>().write(0) };
        Self { start: start as usize, bytes }
    }

    pub fn object(&self) -> *mut u8 {
        (self.start + GRANULE) as *mut u8
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Marks an object, and returns whether it was unmarked.
    ///
    /// # Safety
    /// `object` is what [`Large::object`] returned for one that has not been dropped.
    pub unsafe fn mark(object: usize) -> bool {
        // SAFETY: `new` put the mark just before the object.
        unsafe { &*((object - GRANULE) as *const MarkBits) }.set(0)
    }

    fn own_mark(&self) -> &MarkBits {
        // SAFETY: `new` initialised the mark.
        unsafe { &*(self.start as *const MarkBits) }
    }

    pub fn is_marked(&self) -> bool {
        self.own_mark().get() != 0
    }

    pub fn clear_mark(&self) {
        self.own_mark().clear();
    }
}

impl Drop for Large {
    fn drop(&mut self) {
        // SAFETY: `new` allocated `start` with this layout.
        unsafe { alloc::dealloc(self.start as *mut u8, Self::layout(self.bytes)) };
    }
}
