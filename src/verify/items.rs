//! A configuration as a bag of numbered items, each of which is kept once.

use crate::ir::{Fact, Program, RuleId, Used};
use crate::sync::{Counter, Mutex};
use crate::value::{NodeId, Value, deeper};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;
use std::hash::BuildHasher;
use std::sync::Arc;

pub type ItemId = u32;
pub type Names = SmallVec<[NodeId; 3]>;

/// About what an item and a value take, with their part of the tables.
const ITEM_BYTES: u64 = 256;
const VALUE_BYTES: u64 = 40;

/// A copy of a fact. If copies can be told apart, each has a fresh name for a serial number.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Held {
    pub fact: Fact,
    pub serial: Option<NodeId>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Item {
    Fact(Held),
    /// What is in flight from one node to another, oldest first, or one parcel of a spanning rule.
    Mail {
        from: Option<NodeId>,
        to: NodeId,
        parcels: Vec<Vec<Held>>,
    },
    /// In a bag, a match on which a rule that uses nothing up has fired.
    Match {
        rule: RuleId,
        facts: Vec<Held>,
        ranges: Vec<i64>,
    },
}

pub struct Entry {
    pub item: Item,
    /// Its fresh names, each once.
    pub names: Names,
    /// A hash that is the same for items that differ only in those.
    pub shape: u64,
}

#[derive(Default)]
struct Known {
    ids: FxHashMap<Item, ItemId>,
    entries: Vec<Arc<Entry>>,
}

/// Every item that has been met, for all workers.
pub struct Catalogue {
    first_fresh: u64,
    known: Mutex<Known>,
    pub bytes: Counter,
}

/// One worker's view of the catalogue.
pub struct Lexicon<'c> {
    catalogue: &'c Catalogue,
    entries: Vec<Arc<Entry>>,
    renamed: FxHashMap<(ItemId, Names), ItemId>,
}

/// Items with their counts, in order of id.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Bag(pub Vec<(ItemId, u32)>);

impl From<&Used> for Held {
    fn from(used: &Used) -> Self {
        Self { fact: used.fact.clone(), serial: used.serial.map(NodeId) }
    }
}

impl Held {
    pub fn rename(&self, new: &impl Fn(NodeId) -> NodeId) -> Self {
        Self { fact: self.fact.rename(new), serial: self.serial.map(new) }
    }
}

impl Item {
    pub fn held(&self) -> Option<&Held> {
        if let Self::Fact(held) = self { Some(held) } else { None }
    }

    /// Every fact that it holds or mentions.
    pub fn facts(&self) -> impl Iterator<Item = &Held> {
        let (facts, parcels): (&[Held], &[Vec<Held>]) = match self {
            Self::Fact(held) => (std::slice::from_ref(held), &[]),
            Self::Mail { parcels, .. } => (&[], parcels),
            Self::Match { facts, .. } => (facts, &[]),
        };
        facts.iter().chain(parcels.iter().flatten())
    }

    fn rename(&self, new: &impl Fn(NodeId) -> NodeId) -> Self {
        let all = |facts: &Vec<Held>| facts.iter().map(|held| held.rename(new)).collect();
        match self {
            Self::Fact(held) => Self::Fact(held.rename(new)),
            Self::Mail { from, to, parcels } => Self::Mail {
                from: from.map(new),
                to: new(*to),
                parcels: parcels.iter().map(all).collect(),
            },
            Self::Match { rule, facts, ranges } => {
                Self::Match { rule: *rule, facts: all(facts), ranges: ranges.clone() }
            }
        }
    }

    fn visit_nodes(&self, visit: &mut impl FnMut(NodeId)) {
        if let Self::Mail { from: Some(from), .. } = self {
            visit(*from);
        }
        for held in self.facts() {
            held.fact.fields.iter().for_each(|field| field.visit_nodes(visit));
            held.serial.into_iter().for_each(&mut *visit);
        }
    }
}

fn size(value: &Value) -> u64 {
    1 + deeper(|| value.items().map(size).sum::<u64>())
}

impl Catalogue {
    pub fn new(program: &Program) -> Self {
        Self {
            first_fresh: program.nodes.first_fresh(),
            known: Mutex::default(),
            bytes: Counter::default(),
        }
    }

    fn entry(&self, item: Item) -> Entry {
        let (mut names, mut positions) = (Names::new(), FxHashMap::default());
        item.visit_nodes(&mut |node| {
            if node.0 >= self.first_fresh && !positions.contains_key(&node) {
                positions.insert(node, NodeId(self.first_fresh + names.len() as u64));
                names.push(node);
            }
        });
        let shape = if names.is_empty() {
            0
        } else {
            FxBuildHasher
                .hash_one(item.rename(&|node| positions.get(&node).copied().unwrap_or(node)))
        };
        self.bytes.take(
            ITEM_BYTES
                + VALUE_BYTES
                    * item.facts().flat_map(|held| held.fact.fields.iter()).map(size).sum::<u64>(),
        );
        Entry { item, names, shape }
    }
}

impl<'c> Lexicon<'c> {
    pub fn new(catalogue: &'c Catalogue) -> Self {
        Self { catalogue, entries: Vec::new(), renamed: FxHashMap::default() }
    }

    pub fn first_fresh(&self) -> u64 {
        self.catalogue.first_fresh
    }

    pub fn intern(&mut self, item: Item) -> ItemId {
        let id = {
            let Known { ids, entries } = &mut *self.catalogue.known.lock();
            *ids.entry(item).or_insert_with_key(|item| {
                entries.push(Arc::new(self.catalogue.entry(item.clone())));
                entries.len() as ItemId - 1
            })
        };
        self.learn(id);
        id
    }

    /// Makes the entries up to one that another worker may have added available.
    #[inline]
    pub fn learn(&mut self, id: ItemId) {
        if id as usize >= self.entries.len() {
            self.entries
                .extend_from_slice(&self.catalogue.known.lock().entries[self.entries.len()..]);
        }
    }

    /// The item with other fresh names.
    pub fn rename(&mut self, id: ItemId, new: &impl Fn(NodeId) -> NodeId) -> ItemId {
        let names: Names = self[id].names.iter().copied().map(new).collect();
        if names == self[id].names {
            return id;
        }
        let key = (id, names);
        if let Some(renamed) = self.renamed.get(&key) {
            return *renamed;
        }
        let renamed = self.intern(
            self[id]
                .item
                .rename(&|node| if node.0 < self.first_fresh() { node } else { new(node) }),
        );
        self.renamed.insert(key, renamed);
        renamed
    }

    pub fn rename_bag(&mut self, bag: &Bag, new: &impl Fn(NodeId) -> NodeId) -> Bag {
        let mut items: Vec<_> =
            bag.0.iter().map(|(id, count)| (self.rename(*id, new), *count)).collect();
        items.sort_unstable();
        Bag(items)
    }

    /// Bounds the memory of what has only been remembered.
    pub fn forget_beyond(&mut self, most: usize) {
        if self.renamed.len() > most {
            self.renamed.clear();
        }
    }
}

impl std::ops::Index<ItemId> for Lexicon<'_> {
    type Output = Entry;

    #[inline]
    fn index(&self, id: ItemId) -> &Entry {
        &self.entries[id as usize]
    }
}

impl Bag {
    pub fn ids(&self) -> impl Iterator<Item = ItemId> {
        self.0.iter().map(|(id, _)| *id)
    }

    pub fn copies(&self) -> impl Iterator<Item = ItemId> {
        self.0.iter().flat_map(|(id, count)| std::iter::repeat_n(*id, *count as usize))
    }

    fn position(&self, id: ItemId) -> Result<usize, usize> {
        self.0.binary_search_by_key(&id, |(id, _)| *id)
    }

    pub fn contains(&self, id: ItemId) -> bool {
        self.position(id).is_ok()
    }

    /// Adds a copy, unless the item belongs to a set and is there.
    pub fn add(&mut self, id: ItemId, is_linear: bool) {
        match self.position(id) {
            Ok(position) => self.0[position].1 += u32::from(is_linear),
            Err(position) => self.0.insert(position, (id, 1)),
        }
    }

    pub fn remove(&mut self, id: ItemId) {
        let position = self.position(id).expect("the item is in the bag");
        self.0[position].1 -= 1;
        if self.0[position].1 == 0 {
            self.0.remove(position);
        }
    }
}

impl FromIterator<ItemId> for Bag {
    fn from_iter<I: IntoIterator<Item = ItemId>>(ids: I) -> Self {
        let mut ids: Vec<ItemId> = ids.into_iter().collect();
        ids.sort_unstable();
        Self(ids.chunk_by(|a, b| a == b).map(|copies| (copies[0], copies.len() as u32)).collect())
    }
}
