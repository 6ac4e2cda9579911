//! A concurrent set of byte strings, which keeps them side by side.

use super::packing::{push_number, take_number};
use crate::sync::{Allowance, Counter, Mutex};
use crossbeam_utils::CachePadded;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

const SHARDS: usize = 256;
/// How many keys are fetched together, and about how much of each.
const WARMED: usize = 32;
const WARMED_BYTES: usize = 24;

/// Where a key is kept.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    shard: u32,
    offset: u32,
}

#[derive(Default)]
struct Shard {
    /// Each key comes after its length.
    keys: Vec<u8>,
    offsets: HashTable<u32>,
}

pub struct Visited {
    shards: Vec<CachePadded<Mutex<Shard>>>,
    /// How many more keys it may take, if there is a limit.
    room: Option<Allowance>,
    pub bytes: Counter,
}

/// The set has all the keys that it may have.
pub struct Full;

/// Keys that wait to be added, so that each lock is taken once for many.
pub struct Batch {
    /// For each shard.
    keys: Vec<Vec<u8>>,
    used: Vec<usize>,
    pub bytes: usize,
}

fn push_key(keys: &mut Vec<u8>, key: &[u8]) {
    push_number(keys, key.len() as u64);
    keys.extend_from_slice(key);
}

#[inline]
fn take_key<'k>(keys: &mut &'k [u8]) -> &'k [u8] {
    let length = take_number(keys) as usize;
    keys.split_off(..length).expect("`push_key` wrote it")
}

#[inline]
fn key_at(keys: &[u8], offset: u32) -> &[u8] {
    take_key(&mut &keys[offset as usize..])
}

/// The table itself uses the lowest and the highest bits.
fn shard_of(hash: u64) -> usize {
    (hash >> 40) as usize % SHARDS
}

impl Place {
    pub fn to_bytes(self) -> [u8; 8] {
        (u64::from(self.shard) << 32 | u64::from(self.offset)).to_le_bytes()
    }
}

impl Shard {
    fn bytes(&self) -> u64 {
        (self.keys.capacity() + self.offsets.allocation_size()) as u64
    }

    /// Brings what some insertions will compare into the cache. Nothing waits for these loads, so
    /// their misses overlap.
    fn warm(&self, keys: &[(u64, &[u8])]) {
        let offsets: SmallVec<[u32; WARMED]> = keys
            .iter()
            .filter_map(|(hash, _)| self.offsets.iter_hash(*hash).next().copied())
            .collect();
        let ends = offsets.iter().flat_map(|offset| {
            [0, WARMED_BYTES].map(|ahead| self.keys.get(*offset as usize + ahead))
        });
        std::hint::black_box(ends.flatten().fold(0, |any, byte| any ^ byte));
    }

    /// The key's offset, and whether it is new.
    #[inline]
    fn insert(
        &mut self,
        hash: u64,
        key: &[u8],
        room: Option<&Allowance>,
    ) -> Result<(u32, bool), Full> {
        let Self { keys, offsets } = self;
        match offsets.entry(
            hash,
            |offset| key_at(keys, *offset) == key,
            |offset| xxh3_64(key_at(keys, *offset)),
        ) {
            Entry::Occupied(known) => Ok((*known.get(), false)),
            Entry::Vacant(_) if room.is_some_and(|room| room.draw(1) == 0) => Err(Full),
            Entry::Vacant(vacant) => {
                let offset = u32::try_from(keys.len()).map_err(|_| Full)?;
                // Doubling would leave a third of the memory unused.
                if keys.capacity() - keys.len() < key.len() + size_of::<u64>() {
                    keys.reserve_exact(keys.len() / 4 + key.len() + size_of::<u64>());
                }
                push_key(keys, key);
                Ok((*vacant.insert(offset).get(), true))
            }
        }
    }
}

impl Visited {
    pub fn new(most: Option<u64>) -> Self {
        Self {
            shards: (0..SHARDS).map(|_| CachePadded::default()).collect(),
            room: most.map(Allowance::new),
            bytes: Counter::default(),
        }
    }

    pub fn len(&self) -> u64 {
        self.shards.iter().map(|shard| shard.lock().offsets.len() as u64).sum()
    }

    fn change<T>(&self, shard: usize, change: impl FnOnce(&mut Shard) -> T) -> T {
        let mut shard = self.shards[shard].lock();
        let before = shard.bytes();
        let result = change(&mut shard);
        if shard.bytes() > before {
            self.bytes.take(shard.bytes() - before);
        }
        result
    }

    /// The key's place, and whether it is new.
    pub fn insert(&self, key: &[u8]) -> Result<(Place, bool), Full> {
        let hash = xxh3_64(key);
        let shard = shard_of(hash);
        let (offset, is_new) =
            self.change(shard, |shard| shard.insert(hash, key, self.room.as_ref()))?;
        Ok((Place { shard: shard as u32, offset }, is_new))
    }

    /// Empties a batch into the set, and adds the places of the new keys to a list.
    pub fn absorb(&self, batch: &mut Batch, new: &mut Vec<Place>) -> Result<(), Full> {
        batch.bytes = 0;
        while let Some(number) = batch.used.pop() {
            self.change(number, |shard| {
                let mut rest = &batch.keys[number][..];
                while !rest.is_empty() {
                    let keys =
                        std::iter::from_fn(|| (!rest.is_empty()).then(|| take_key(&mut rest)));
                    let keys: SmallVec<[_; WARMED]> =
                        keys.take(WARMED).map(|key| (xxh3_64(key), key)).collect();
                    shard.warm(&keys);
                    for (hash, key) in keys {
                        let (offset, is_new) = shard.insert(hash, key, self.room.as_ref())?;
                        new.extend(is_new.then_some(Place { shard: number as u32, offset }));
                    }
                }
                Ok(())
            })?;
            batch.keys[number].clear();
        }
        Ok(())
    }

    pub fn find(&self, key: &[u8]) -> Option<Place> {
        let hash = xxh3_64(key);
        let Shard { keys, offsets } = &*self.shards[shard_of(hash)].lock();
        offsets
            .find(hash, |offset| key_at(keys, *offset) == key)
            .map(|offset| Place { shard: shard_of(hash) as u32, offset: *offset })
    }

    pub fn read<T>(&self, place: Place, read: impl FnOnce(&[u8]) -> T) -> T {
        read(key_at(&self.shards[place.shard as usize].lock().keys, place.offset))
    }
}

impl Batch {
    pub fn new() -> Self {
        Self { keys: vec![Vec::new(); SHARDS], used: Vec::new(), bytes: 0 }
    }

    #[inline]
    pub fn add(&mut self, key: &[u8]) {
        let shard = shard_of(xxh3_64(key));
        self.used.extend(self.keys[shard].is_empty().then_some(shard));
        push_key(&mut self.keys[shard], key);
        self.bytes += key.len();
    }
}
