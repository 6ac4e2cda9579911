//! Writes the part of a checkpoint that one process has.

use super::Groups;
use super::fact_writer::FactWriter;
use crate::engine::store::shared::{Arrival, Reuse, SharedTable};
use crate::engine::store::{Store, node_at};
use crate::engine::work::PriorityTable;
use crate::run::{Counters, record};
use crate::sync::Row;
use crate::value::heap::Marker;
use crate::value::{Encoder, Word, word};

/// It writes two things at once: the *state*, which is all that the program can see, and the *place* of a
/// deterministic schedule in it. The state has each list of nodes or messages, and the place has its number.
///
/// Its methods ask that what they are given is live, and that nothing changes the store meanwhile.
pub struct SnapshotWriter<'a> {
    state: FactWriter<'a>,
    pub place: Encoder,
    store: &'a Store,
    lists: usize,
    /// The shared rows that can arrive, in order, each with its position in its table.
    rows: Vec<(Row, usize)>,
}

impl<'a> SnapshotWriter<'a> {
    /// Writes the nodes and their private facts. Those have a place only if it is told the `groups` of rules.
    ///
    /// # Safety
    /// No run is going on, nothing has been allocated since a collection, and no proxy has facts.
    pub unsafe fn with_nodes(
        store: &'a Store,
        counters: &Counters,
        (groups, priority_table): (Option<Groups>, Option<&PriorityTable>),
        out: &'a mut Encoder,
    ) -> Self {
        // SAFETY: the caller's promise; these are the cells of blocks of node records.
        let is_live = |record: &usize| unsafe { Marker::is_marked(*record) };
        // SAFETY: a marked record is a live node.
        let node = |record: usize| unsafe { node_at(record) };
        // SAFETY: the same.
        let id = |node: &Word| unsafe { word::node_id(*node) }.0;
        let mut fresh: Vec<Word> = store.fresh_records().filter(is_live).map(node).collect();
        fresh.sort_unstable_by_key(id);
        counters.write(out);
        out.many(&fresh, |out, node| out.number(id(node)));
        let (mut state, mut place) =
            (FactWriter::with_fresh(store, &fresh, out), Encoder::default());
        fresh.iter().for_each(|node| place.size(word::node_partition(*node)));
        fresh.retain(|node| store.owns(*node));
        for node in store.initial_records().map(node).chain(fresh) {
            let (start, placed) = (state.out.bytes.len(), place.bytes.len());
            state.out.number(record::AT_NODE);
            state.node(node);
            // SAFETY: the caller's promise.
            unsafe {
                if !state.node_facts(node, priority_table) {
                    state.out.bytes.truncate(start);
                }
                if let Some(groups) = groups {
                    place.size(1 + state.number_of(node));
                    if !store.write_progress(node, groups, &mut place) {
                        place.bytes.truncate(placed);
                    }
                }
            }
        }
        place.number(0);
        Self { state, place, store, lists: 0, rows: Vec::new() }
    }

    /// Writes the shared facts, and which of them `arrivals` are yet to bring to a rule that uses nothing up.
    ///
    /// # Safety
    /// See the type.
    pub unsafe fn shared_tables<'b>(&mut self, arrivals: impl Iterator<Item = &'b Arrival>) {
        // SAFETY: the caller's promise.
        self.store.shared.iter().for_each(|table| unsafe { self.shared_table(table) });
        self.rows.sort_unstable();
        let mut untried: Vec<(usize, usize, usize)> = Vec::new();
        for arrival in arrivals.filter(|arrival| arrival.observe().is_some()) {
            let (relation, left) = (arrival.predicate as usize, arrival.searched..arrival.end);
            let searches = self.store.imports[relation].searches.iter().enumerate();
            let atoms = searches.filter(|(_, search)| left.contains(&(**search as u32)));
            untried.extend(atoms.map(|(atom, _)| (relation, atom, self.position_of(arrival))));
        }
        untried.sort_unstable();
        for facts in untried.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let out = &mut self.state.out;
            out.number(record::UNTRIED);
            out.size(facts[0].0);
            out.size(facts[0].1);
            out.many(facts, |out, (.., position)| out.size(*position));
        }
    }

    /// # Safety
    /// No other code touches the table.
    unsafe fn shared_table(&mut self, table: &SharedTable) {
        let (shape, count) = (&table.shape, table.rows().count());
        if count == 0 {
            return;
        }
        self.state.out.number(record::SHARED);
        self.state.out.size(shape.predicate);
        self.state.out.size(count);
        for (position, row) in table.rows().enumerate() {
            // SAFETY: a row that holds a fact holds live values.
            unsafe { self.state.shared_fact(table, |cell| row.get(cell)) };
            shape.age_cells().for_each(|cell| self.state.out.number(row.get(cell)));
            self.rows.extend(shape.is_tried.then_some((row, position)));
        }
    }

    /// Writes a record that is a list, unless that is empty.
    fn list(&mut self, tag: u64, is_empty: bool, write: impl FnOnce(&mut FactWriter)) {
        if is_empty {
            return self.place.size(0);
        }
        self.lists += 1;
        self.place.size(self.lists);
        self.state.out.number(tag);
        write(&mut self.state);
    }

    /// Nodes that have a turn to come.
    pub fn waiting(&mut self, nodes: &[Word]) {
        self.list(record::WAITING, nodes.is_empty(), |state| state.nodes(nodes));
    }

    /// `tag` says how soon they arrive.
    ///
    /// # Safety
    /// See the type. Each part is whole messages.
    pub unsafe fn in_flight(&mut self, tag: u64, parts: &[&[Word]]) {
        let is_empty = parts.iter().all(|part| part.is_empty());
        // SAFETY: the caller's promise.
        self.list(tag, is_empty, |state| _ = unsafe { state.messages(parts.iter().copied()) });
    }

    /// Shared facts that have been made and are not yet stored.
    ///
    /// # Safety
    /// See the type. `inserts` are entries of a transaction.
    pub unsafe fn pending(&mut self, inserts: &[Word]) {
        // SAFETY: the caller's promise.
        self.list(record::PENDING, inserts.is_empty(), |state| unsafe { state.inserts(inserts) });
    }

    /// Writes a stretch of the place after its length, so that a reader can pass over it.
    pub fn skippable(&mut self, write: impl FnOnce(&mut Self)) {
        let before = std::mem::take(&mut self.place);
        write(self);
        let written = std::mem::replace(&mut self.place, before);
        self.place.size(written.bytes.len());
        self.place.bytes.extend(written.bytes);
    }

    /// Whether a rule may yet be tried on it. Where a fact is renewed in place, an incarnation comes round.
    pub fn is_pending(&self, arrival: &Arrival) -> bool {
        let may_come_round = |table: &SharedTable| {
            table.shape.reuse == Reuse::Never && arrival.row.observe().is_some()
        };
        arrival.observe().is_some()
            || self.store.shared.get(arrival.predicate as usize).is_some_and(may_come_round)
    }

    fn position_of(&self, arrival: &Arrival) -> usize {
        let found = self.rows.binary_search_by_key(&arrival.row, |(row, _)| *row);
        self.rows[found.expect("the row holds a fact")].1
    }

    /// It [is pending](Self::is_pending).
    pub fn arrival(&mut self, arrival: &Arrival) {
        self.place.number(arrival.predicate.into());
        self.place.size(self.position_of(arrival));
        let age = arrival.row.age_of(arrival.incarnation);
        [age, arrival.searched, arrival.end.wrapping_add(1)]
            .into_iter()
            .for_each(|number| self.place.number(number.into()));
    }

    pub fn arrivals<'b>(&mut self, arrivals: impl Iterator<Item = &'b Arrival>) {
        let pending: Vec<&Arrival> = arrivals.filter(|arrival| self.is_pending(arrival)).collect();
        self.place.size(pending.len());
        pending.into_iter().for_each(|arrival| self.arrival(arrival));
    }

    /// Ends the state, and returns the place.
    pub fn finish(self) -> Encoder {
        self.state.out.number(record::END);
        self.place
    }
}
