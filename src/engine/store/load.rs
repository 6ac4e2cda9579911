//! Puts a program's initial facts in the store.

use super::Store;
use super::layout::{TableLayout, record};
use super::local::Table;
use super::workspace::Workspace;
use crate::data::{Column, Slab};
use crate::ir::{PredicateId, Program};
use crate::plan::Plan;
use crate::sync::Mutex;
use crate::value::heap::release_freed_memory;
use crate::value::{NodeId, Random, Value, Word, word};
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Up to so many rows are compared in pairs to find the repeats among them.
const FEW_ROWS: usize = 32;
const SLABS_PER_RELEASE: usize = 16;

/// The lots of facts that no rule makes. Each follows from the fact's predicate, its node and its position there,
/// so it does not matter which worker or process loads it.
pub(super) struct InitialLots {
    seed: u64,
    /// How many facts have been deferred, by predicate and node.
    deferred: Mutex<FxHashMap<(PredicateId, Option<NodeId>), u64>>,
}

impl InitialLots {
    pub fn new(seed: u64) -> Self {
        Self { seed, deferred: Mutex::default() }
    }

    fn of(&self, predicate: PredicateId, node: Option<NodeId>, position: u64) -> Word {
        let key = [predicate.0 as u64, node.map_or(u64::MAX, |id| id.0), position];
        key.into_iter().fold(Random(self.seed), Random::stirred).0
    }

    /// Those that are deferred count down from the top, apart from those that are placed.
    fn next_deferred(&self, predicate: PredicateId, place: &Value) -> Word {
        let node = if let Value::Node(id) = place { Some(*id) } else { None };
        let mut deferred = self.deferred.lock();
        let count = deferred.entry((predicate, node)).or_default();
        *count += 1;
        self.of(predicate, node, !*count)
    }
}

/// The rows of one table while they are put together.
struct Shard<'a> {
    layout: &'a TableLayout,
    /// The bits that a fact sets, for each group of rules.
    alerts: &'a [u32],
    /// The words of a row, which has no lot or serial number yet.
    width: usize,
    words: Vec<Word>,
    rows: usize,
}

impl Store {
    /// Loads this process's axioms and, for each predicate, its `slabs`. That is done in parallel, on the current
    /// thread pool. Wakes each node at which they may enable a rule. `alerts` gives the bits that a fact
    /// sets, for each group of rules. Facts that only generated code can store are left as deferred
    /// messages, in the first workspace.
    ///
    /// # Safety
    /// The store has no facts yet, no run is going on, and its layout is that of `plan`.
    pub unsafe fn load(
        &self,
        program: &Program,
        slabs: Vec<Vec<Arc<Slab>>>,
        plan: &Plan,
        alerts: impl Fn(PredicateId) -> Vec<u32>,
        workspaces: &[Mutex<&mut Workspace>],
    ) {
        for (predicate, slabs) in program.predicate_ids().zip(slabs) {
            let (layout, alerts) = (&self.layout.tables[predicate.0], alerts(predicate));
            let is_deferred = plan.relations[predicate.0].is_loaded_by_message();
            let types = &program.predicates[predicate].columns;
            let mut rows: Vec<&[Value]> =
                program.axioms[predicate.0].values.chunks_exact(types.len()).collect();
            rows.retain(|row| self.is_home(&row[0]));
            if is_deferred {
                let workspace = &mut workspaces[0].lock();
                rows.iter().for_each(|row| self.defer(predicate, row, workspace));
                for slab in slabs {
                    slab.rows(types, &self.nodes)
                        .filter(|row| self.is_home(&row[0]))
                        .for_each(|row| self.defer(predicate, &row, workspace));
                }
                continue;
            }
            let shard = || Shard {
                layout,
                alerts: &alerts,
                width: types.len() - 1,
                words: Vec::new(),
                rows: 0,
            };
            rows.sort_by_key(|row| row[0].as_node());
            // SAFETY: the caller's promise, and no two slabs of a predicate have the same node.
            unsafe {
                self.load_values(&rows, shard(), &mut workspaces[0].lock());
                slabs.into_par_iter().enumerate().for_each(|(number, slab)| {
                    let own = &workspaces[rayon::current_thread_index().unwrap_or(0)];
                    self.load_slab(&slab, shard(), &mut own.lock());
                    drop(slab);
                    if number % SLABS_PER_RELEASE == SLABS_PER_RELEASE - 1 {
                        release_freed_memory();
                    }
                });
            }
        }
        // SAFETY: the caller's promise.
        unsafe { self.line_up(program, &mut workspaces[0].lock()) };
    }

    /// Whether the facts with this place belong to this process.
    fn is_home(&self, place: &Value) -> bool {
        match place {
            _ if self.division.is_whole() => true,
            Value::Node(id) => self.own_positions.contains(&self.position(*id)),
            _ => self.division.is_coordinator(),
        }
    }

    /// # Safety
    /// As for [`Store::load`].
    unsafe fn line_up(&self, program: &Program, workspace: &mut Workspace) {
        let queued =
            |position| word::node_record(self.initial_node(position)).wrapping_add(record::QUEUED);
        let Some(steering) =
            workspace.steering.as_ref().filter(|steering| steering.priority_table.is_ranked)
        else {
            // SAFETY: the flag lies in the record.
            let woken = self
                .own_positions
                .clone()
                .filter(|position| unsafe { queued(*position).read() } != 0);
            return workspace.woken.extend(woken.map(|position| self.initial_node(position)));
        };
        for (position, standing) in
            program.line_up().filter(|(at, _)| self.own_positions.contains(at))
        {
            steering.priority_table.set_standing(self.initial_node(position), standing);
            // SAFETY: the same.
            unsafe { queued(position).write(1) };
            workspace.woken.push(self.initial_node(position));
        }
    }

    pub(super) fn defer(&self, predicate: PredicateId, row: &[Value], workspace: &mut Workspace) {
        workspace.deferred.push(predicate.0 as Word);
        for value in row {
            let word = self.import(workspace, value);
            workspace.deferred.push(word);
        }
        let layout = &self.layout.tables[predicate.0];
        let lot = layout.has_lots.then(|| self.initial_lots.next_deferred(predicate, &row[0]));
        let serial = layout.is_numbered.then(|| workspace.take_serial());
        workspace.deferred.extend(lot.into_iter().chain(serial));
    }

    /// The rows are in the order of their nodes.
    ///
    /// # Safety
    /// As for [`Store::load`].
    unsafe fn load_values(&self, rows: &[&[Value]], mut shard: Shard, workspace: &mut Workspace) {
        for rows in rows.chunk_by(|a, b| a[0] == b[0]) {
            let fields = rows.iter().flat_map(|row| &row[1..]);
            shard.words.extend(fields.map(|value| self.import(workspace, value)));
            shard.rows = rows.len();
            // SAFETY: the promise of `load`.
            unsafe {
                shard.place(self.initial_node(self.position(rows[0][0].as_node())), workspace)
            };
        }
    }

    /// # Safety
    /// As for [`Store::load`].
    unsafe fn load_slab(&self, slab: &Slab, mut shard: Shard, workspace: &mut Workspace) {
        for (position, rows) in slab.shards().filter(|(at, _)| self.own_positions.contains(at)) {
            shard.rows = rows.len();
            for row in rows {
                for (column, ty) in slab.columns.iter().zip(&shard.layout.fields) {
                    shard.words.push(match column {
                        Column::Cells(cells) if ty.is_node() => {
                            self.initial_node(cells.get(row) as usize)
                        }
                        Column::Cells(cells) => cells.get(row),
                        Column::Values(values) => self.import(workspace, &values[row]),
                    });
                }
            }
            // SAFETY: the promise of `load`.
            unsafe { shard.place(self.initial_node(position), workspace) };
        }
    }
}

impl Shard<'_> {
    /// Gives a node these rows after any that it has, in a table of just the right size, and starts anew.
    ///
    /// # Safety
    /// The words are live, and nothing else touches the node.
    unsafe fn place(&mut self, node: Word, workspace: &mut Workspace) {
        let (record, layout) = (word::node_record(node) as usize, self.layout);
        // SAFETY: the caller's promise; a record has the slot, the flag and a word for each group.
        unsafe {
            for (group, bits) in self.alerts.iter().enumerate().filter(|(_, bits)| **bits != 0) {
                *((record + record::ALERTS) as *mut u32).add(group) |= bits;
                ((record + record::QUEUED) as *mut u8).write(1);
            }
            if layout.is_counter {
                return *super::local::slot(record, layout) += self.rows;
            }
            if let Some(old) = Table::of(record, layout) {
                self.words.splice(
                    ..0,
                    old.rows().flat_map(|row| &old.fields(row)[..self.width]).copied(),
                );
                self.rows += old.live();
                workspace.release_table(old);
            }
            if !layout.is_linear {
                self.drop_repeats();
            }
            let table = workspace.new_table(record, layout, self.rows);
            for row in 0..self.rows {
                let lots = &workspace.store.initial_lots;
                let lot = layout
                    .has_lots
                    .then(|| lots.of(layout.predicate, Some(word::node_id(node)), row as u64));
                table.push(
                    self.row(row).iter().copied().chain(lot).chain([workspace.take_serial()]),
                );
            }
        }
        self.words.clear();
    }

    fn row(&self, row: usize) -> &[Word] {
        &self.words[row * self.width..][..self.width]
    }

    /// # Safety
    /// The words of the rows are live.
    unsafe fn drop_repeats(&mut self) {
        let (types, mut seen, mut kept) = (&self.layout.fields, HashTable::new(), 0);
        for row in 0..self.rows {
            // SAFETY: the promise of `place`.
            let is_repeat = unsafe {
                let is_same = |other: &usize| {
                    let mut pairs = self.row(*other).iter().zip(self.row(row)).zip(types);
                    pairs.all(|((a, b), ty)| word::equal(*a, *b, ty))
                };
                let hash = |row: &usize| {
                    let digests = self
                        .row(*row)
                        .iter()
                        .zip(types)
                        .map(|(field, ty)| word::digest(*field, ty));
                    digests.fold(0, word::mix).rotate_left(word::HASH_ROTATION)
                };
                match types[..] {
                    [ref ty] if self.rows <= FEW_ROWS && ty.equals_by_bits() => {
                        self.words[..kept].contains(&self.words[row])
                    }
                    _ if self.rows <= FEW_ROWS => (0..kept).any(|other| is_same(&other)),
                    _ => match seen.entry(hash(&row), is_same, hash) {
                        Entry::Occupied(_) => true,
                        Entry::Vacant(place) => {
                            place.insert(kept);
                            false
                        }
                    },
                }
            };
            if !is_repeat {
                if kept < row {
                    self.words
                        .copy_within(row * self.width..(row + 1) * self.width, kept * self.width);
                }
                kept += 1;
            }
        }
        self.rows = kept;
    }
}
