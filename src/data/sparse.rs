//! The positions of node numbers that lie far apart.
//!
//! A key lies beside its value and is mostly in the first place that is tried, so the cache misses of many
//! searches overlap. That loads a large graph in half the time that a `HashMap` takes.

use crate::value::word::HASH_MULTIPLIER;

/// No node has this number.
const VACANT: u64 = u64::MAX;
/// The places for each number, at least.
const SLACK: usize = 3;

pub struct Sparse<T> {
    places: Vec<(u64, T)>,
    count: usize,
}

impl<T: Copy + Default> Sparse<T> {
    pub fn with_room(count: usize) -> Self {
        Self {
            places: vec![(VACANT, T::default()); (SLACK * count).max(2).next_power_of_two()],
            count: 0,
        }
    }

    /// Where the number is, or would be.
    #[inline]
    fn place(&self, number: u64) -> usize {
        let product =
            u128::from(number ^ HASH_MULTIPLIER.rotate_left(29)) * u128::from(HASH_MULTIPLIER);
        let hash = ((product >> 64) as u64 ^ product as u64).wrapping_mul(HASH_MULTIPLIER);
        let (mut place, mask) = (hash.rotate_left(u64::BITS / 2) as usize, self.places.len() - 1);
        while ![number, VACANT].contains(&self.places[place & mask].0) {
            place = place.wrapping_add(1);
        }
        place & mask
    }

    #[inline]
    pub fn insert(&mut self, number: u64, value: T) {
        let place = self.place(number);
        if self.places[place].0 == VACANT {
            (self.places[place], self.count) = ((number, value), self.count + 1);
            if SLACK * self.count > self.places.len() {
                self.grow();
            }
        }
    }

    #[cold]
    fn grow(&mut self) {
        let old = std::mem::replace(self, Self::with_room(self.count));
        old.entries().for_each(|(number, value)| self.insert(number, value));
    }

    /// The number has been inserted.
    #[inline]
    pub fn get(&self, number: u64) -> T {
        self.places[self.place(number)].1
    }

    pub fn entries(self) -> impl Iterator<Item = (u64, T)> {
        self.places.into_iter().filter(|(number, _)| *number != VACANT)
    }
}
