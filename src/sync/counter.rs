//! Shared numbers. All accesses are `Relaxed`: none publishes other data, and what must be exact
//! is so because each change is one read-modify-write.

use super::primitives::AtomicU64;
use super::primitives::Ordering::Relaxed;
use crossbeam_utils::CachePadded;

/// Hands out disjoint ranges of numbers, or holds a hint.
#[derive(Default)]
pub struct Counter(CachePadded<AtomicU64>);

impl Counter {
    pub fn new(first: u64) -> Self {
        Self(CachePadded::new(AtomicU64::new(first)))
    }

    /// Returns the first of `count` numbers that no other caller gets.
    pub fn take(&self, count: u64) -> u64 {
        self.0.fetch_add(count, Relaxed)
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    /// For generated code to load from.
    pub fn address(&self) -> usize {
        std::ptr::from_ref::<AtomicU64>(&self.0) as usize
    }

    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }
}

/// A stock that workers draw from, and that never goes below zero.
pub struct Allowance(AtomicU64);

impl Allowance {
    pub fn new(stock: u64) -> Self {
        Self(AtomicU64::new(stock))
    }

    /// Takes `wanted`, or what is left if that is less.
    pub fn draw(&self, wanted: u64) -> u64 {
        let reduce = |stock: u64| Some(stock.saturating_sub(wanted));
        let (Ok(stock) | Err(stock)) = self.0.fetch_update(Relaxed, Relaxed, reduce);
        stock.min(wanted)
    }

    pub fn give_back(&self, unused: u64) {
        self.0.fetch_add(unused, Relaxed);
    }
}

/// Sixty-four marks of a collection. The crew's meetings order marking against all other use.
///
/// These lie in raw heap blocks, where loom's atomics cannot.
#[repr(transparent)]
pub struct MarkBits(std::sync::atomic::AtomicU64);

impl MarkBits {
    /// Sets a mark, and returns whether this call was the one that set it.
    #[inline]
    pub fn set(&self, bit: usize) -> bool {
        let mask = 1 << bit;
        self.get() & mask == 0 && self.0.fetch_or(mask, Relaxed) & mask == 0
    }

    #[inline]
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub fn clear(&self) {
        self.0.store(0, Relaxed);
    }
}

/// A word in a node's record that its holder writes, and that any worker may read as a hint.
#[repr(transparent)]
pub struct Hint(std::sync::atomic::AtomicU64);

impl Hint {
    #[inline]
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    #[inline]
    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }
}
