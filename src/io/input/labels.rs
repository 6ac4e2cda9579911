//! The distinct labels of the nodes in one chunk.

use crate::ir::{Mention, NodeLabel};
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::hash::{BuildHasher, Hash};

#[derive(Default)]
pub struct Labels {
    labels: Vec<NodeLabel>,
    /// Each position has its hash beside it, since a look at the name itself misses the cache.
    positions: HashTable<(u32, u32)>,
}

impl Labels {
    pub fn name(&mut self, name: &str) -> Mention {
        let is_it = |label: &NodeLabel| matches!(label, NodeLabel::Name(other) if **other == *name);
        self.mention(name, is_it, || NodeLabel::Name(name.into()))
    }

    pub fn fresh(&mut self, number: u64) -> Mention {
        let label = NodeLabel::Fresh(number);
        self.mention(number, |other| *other == label, || label.clone())
    }

    fn mention(
        &mut self,
        key: impl Hash,
        is_it: impl Fn(&NodeLabel) -> bool,
        new: impl FnOnce() -> NodeLabel,
    ) -> Mention {
        let hash = FxBuildHasher.hash_one(key) as u32;
        // The table takes bits from both ends of a hash.
        let widened = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let entry = self.positions.entry(
            widened(hash),
            |(other, position)| *other == hash && is_it(&self.labels[*position as usize]),
            |(other, _)| widened(*other),
        );
        let entry = entry.or_insert_with(|| {
            self.labels.push(new());
            (hash, self.labels.len() as u32 - 1)
        });
        Mention::Label(entry.get().1 as usize)
    }

    pub fn finish(mut self) -> Vec<NodeLabel> {
        self.labels.shrink_to_fit();
        self.labels
    }
}
