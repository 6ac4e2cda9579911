//! Numbers the labels of nodes while files are read in parallel.

use super::{NodeKey, NodeLabel};
use crate::sync::Mutex;
use crossbeam_utils::CachePadded;
use hashbrown::HashTable;
use rayon::prelude::*;
use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

const SHARDS: usize = 256;
/// A name of up to so many bytes is its own key, so finding it takes no look at the label.
const SHORT: usize = 15;
/// The last byte of any other key. That of a short name is its length.
const LONG: u8 = 0xFF;
const FRESH: u8 = 0xFE;

type Key = [u8; SHORT + 1];

#[derive(Default)]
struct Shard {
    labels: Vec<NodeLabel>,
    positions: HashTable<(Key, u32)>,
}

pub struct Dictionary(Vec<CachePadded<Mutex<Shard>>>);

impl Default for Dictionary {
    fn default() -> Self {
        Self((0..SHARDS).map(|_| CachePadded::default()).collect())
    }
}

/// Its first bytes, and then `last`.
fn key(bytes: &[u8], last: u8) -> Key {
    let (mut key, length) = ([0; SHORT + 1], bytes.len().min(SHORT));
    key[..length].copy_from_slice(&bytes[..length]);
    key[SHORT] = last;
    key
}

impl Dictionary {
    pub fn name(&self, name: &str) -> NodeKey {
        let (bytes, new) = (name.as_bytes(), || NodeLabel::Name(name.into()));
        if bytes.len() <= SHORT {
            return self.find(key(bytes, bytes.len() as u8), |_| true, new);
        }
        let is_it = |label: &NodeLabel| matches!(label, NodeLabel::Name(other) if **other == *name);
        self.find(key(&xxh3_128(bytes).to_le_bytes(), LONG), is_it, new)
    }

    pub fn mention(&self, label: &NodeLabel) -> NodeKey {
        match *label {
            NodeLabel::Number(number) => NodeKey::Number(number),
            NodeLabel::Name(ref name) => self.name(name),
            NodeLabel::Fresh(number) => {
                self.find(key(&number.to_le_bytes(), FRESH), |_| true, || label.clone())
            }
        }
    }

    pub fn label(&self, mention: NodeKey) -> NodeLabel {
        match mention {
            NodeKey::Number(number) => NodeLabel::Number(number),
            NodeKey::Label(number) => {
                self.0[number % SHARDS].lock().labels[number / SHARDS].clone()
            }
        }
    }

    fn find(
        &self,
        key: Key,
        is_it: impl Fn(&NodeLabel) -> bool,
        new: impl FnOnce() -> NodeLabel,
    ) -> NodeKey {
        let hash = xxh3_64(&key);
        // The table uses the lowest and the highest bits.
        let shard = (hash >> 40) as usize % SHARDS;
        let Shard { labels, positions } = &mut *self.0[shard].lock();
        let is_same =
            |(other, position): &(Key, u32)| *other == key && is_it(&labels[*position as usize]);
        let entry = positions.entry(hash, is_same, |(key, _)| xxh3_64(key)).or_insert_with(|| {
            labels.push(new());
            (key, labels.len() as u32 - 1)
        });
        NodeKey::Label(entry.get().1 as usize * SHARDS + shard)
    }

    /// Every label's number is below this.
    pub(super) fn bound(&self) -> usize {
        SHARDS * self.0.iter().map(|shard| shard.lock().labels.len()).max().unwrap_or(0)
    }

    /// The labels that are used, in order, each with its number.
    pub(super) fn into_sorted(self, is_used: impl Fn(usize) -> bool) -> Vec<(NodeLabel, usize)> {
        let numbered = self.0.into_iter().enumerate().flat_map(|(number, shard)| {
            std::mem::take(&mut shard.lock().labels).into_iter().zip((number..).step_by(SHARDS))
        });
        // Most comparisons are settled without a look at the names.
        let start = |label: &NodeLabel| match label {
            NodeLabel::Name(name) => u128::from_be_bytes(key(name.as_bytes(), 0)),
            _ => u128::MAX,
        };
        let mut labels: Vec<_> = numbered
            .filter(|(_, number)| is_used(*number))
            .map(|entry| (start(&entry.0), entry))
            .collect();
        labels.par_sort_unstable();
        labels.into_iter().map(|(_, entry)| entry).collect()
    }
}
