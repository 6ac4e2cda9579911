//! Fills a store from the part of a checkpoint that one process saved. What comes out is well typed, whatever
//! the bytes: a method returns nothing if they are wrong.

use super::Groups;
use super::fact_reader::FactReader;
use super::imports::Import;
use crate::engine::store::shared::{Arrival, SharedTable};
use crate::engine::store::{Store, Workspace, new_node};
use crate::run::{Counters, Division, record};
use crate::sync::Row;
use crate::value::{Decoder, NodeId, Word, word};

/// So many fresh nodes with neighbouring ids share a partition, where no process has seen them all.
const STRETCH: u64 = 64;

/// The state is in the store once this is made, but for its lists and arrivals. Those are had either from the
/// *place* of the schedule that saved them, or all together in an order that suits any.
pub struct SnapshotReader<'a> {
    pub counters: Counters,
    pub place: Decoder<'a>,
    state: FactReader<'a>,
    store: &'a Store,
    /// Each with the tag of its record.
    lists: Vec<(u64, Vec<Word>)>,
    /// For each predicate whose facts can arrive, its rows, and the rows and searches that are untried.
    rows: Vec<Vec<Row>>,
    untried: Vec<Vec<(usize, usize)>>,
}

impl<'a> SnapshotReader<'a> {
    /// Reads the state that a process has `saved`, and stores this one's share. Without a place, fresh nodes are
    /// spread anew.
    pub fn new(
        mut state: FactReader<'a>,
        saved: Division,
        place: Option<Decoder<'a>>,
    ) -> Option<Self> {
        let (store, counters) = (state.store(), Counters::read(&mut state.input)?);
        let (has_place, predicates) = (place.is_some(), store.layout.tables.len());
        state.continue_from(&counters)?;
        let mut reader = Self {
            counters,
            place: place.unwrap_or(Decoder(&[])),
            state,
            store,
            lists: Vec::new(),
            rows: vec![Vec::new(); predicates],
            untried: vec![Vec::new(); predicates],
        };
        reader.fresh_nodes(saved, has_place)?;
        reader.records()?;
        // SAFETY: the promise of the reader.
        (!unsafe { store.has_cyclic_binding() }).then_some(reader)
    }

    pub fn workspace(&mut self) -> &mut Workspace {
        self.state.workspace()
    }

    fn fresh_nodes(&mut self, saved: Division, has_place: bool) -> Option<()> {
        let (store, count) = (self.store, self.state.input.count()?);
        let mut fresh = Vec::with_capacity(count);
        for position in 0..count {
            let id = self.state.fresh_id()?;
            let partition = match () {
                () if has_place => self.place.below(store.partitions)?,
                () if saved.is_whole() => position * store.partitions / count,
                () => (id.0 / STRETCH) as usize % store.partitions,
            };
            fresh.push(if saved.is_whole() && store.division.is_whole() {
                new_node(&mut self.workspace().allocator, None, id, partition)
            } else {
                self.workspace().named_node(id, partition)?
            });
        }
        self.state.fresh = Some(fresh);
        Some(())
    }

    /// What belongs to another process is read all the same, since later facts may share its values.
    fn records(&mut self) -> Option<()> {
        let mut scratch = None;
        loop {
            let tag = self.state.input.number()?;
            let list = match tag {
                record::END => return self.state.input.0.is_empty().then_some(()),
                record::WAITING => self.state.nodes()?,
                record::PENDING => self.state.inserts()?,
                record::SENT_EARLIER | record::SENT_LATER => self.state.messages()?,
                _ => {
                    match tag {
                        record::AT_NODE => self.at_node(&mut scratch),
                        record::SHARED => self.shared_table(),
                        record::UNTRIED => self.untried(),
                        _ => None,
                    }?;
                    continue;
                }
            };
            self.lists.push((tag, list));
        }
    }

    fn at_node(&mut self, scratch: &mut Option<Word>) -> Option<()> {
        let node = self.state.node()?;
        if self.store.owns(node) {
            return self.state.node_facts(node);
        }
        let scratch = *scratch.get_or_insert_with(|| {
            new_node(&mut self.workspace().allocator, None, NodeId(u64::MAX), 0)
        });
        self.state.node_facts(scratch)?;
        // SAFETY: nothing else refers to the node.
        unsafe { self.workspace().vacate(scratch) };
        Some(())
    }

    fn import(&mut self) -> Option<&'a Import> {
        self.state.imports.get(self.state.input.below(usize::MAX)?)
    }

    fn shared_table(&mut self) -> Option<()> {
        let import = self.import()?;
        let table = self.store.shared.get(import.predicate)?;
        let (shape, is_kept) = (&table.shape, self.store.division.is_coordinator());
        table.rows().next().is_none().then_some(())?;
        // A fact without arguments takes no bytes.
        let input = &mut self.state.input;
        let count = if shape.written == 0 { input.below(u32::MAX as usize) } else { input.count() };
        let mut ages = Vec::new();
        for _ in 0..count? {
            self.state.shared_fact(import, is_kept)?;
            for cell in shape.age_cells() {
                // That stamp would have readers wait for ever.
                let is_possible =
                    |age: &u64| !shape.is_stamped || (cell, *age) != (shape.stamp(), 1);
                ages.push(self.state.input.number().filter(is_possible)?);
            }
        }
        let cells = table.rows().flat_map(|row| shape.age_cells().map(move |cell| (row, cell)));
        cells.zip(ages).for_each(|((row, cell), age)| row.set(cell, age));
        if shape.is_dated {
            // SAFETY: the promise of the reader.
            unsafe { table.reindex(false) };
        }
        if shape.is_tried {
            self.rows[shape.predicate] = table.rows().collect();
        }
        Some(())
    }

    fn untried(&mut self) -> Option<()> {
        let (import, input) = (self.import()?, &mut self.state.input);
        let search = *import.searches.get(input.below(usize::MAX)?)?;
        let facts = input.many(|input| Some((input.below(usize::MAX)?, search)))?;
        self.untried[import.predicate].extend(facts);
        Some(())
    }

    /// Takes the lists of all records with this tag, as one.
    pub fn take_all(&mut self, tag: u64) -> Vec<Word> {
        let lists = self.lists.iter_mut().filter(|(other, _)| *other == tag);
        lists.flat_map(|(_, list)| std::mem::take(list)).collect()
    }

    /// Has each shared fact arrive again, for all searches but those that must not be made twice.
    pub fn arrive_anew(&mut self, workspace: &mut Workspace) {
        let spanning_queue = &mut workspace.committer.spanning_queue;
        for import in self.state.imports {
            let Some(table) = self.store.shared.get(import.predicate) else { continue };
            let untried = &mut self.untried[import.predicate];
            untried.sort_unstable();
            for (position, row) in self.rows[import.predicate].iter().enumerate() {
                let whole = Arrival::new(table, *row, row.incarnation_of_age(0));
                if is_unstamped(table, *row) {
                    spanning_queue.unstamped.push_back(whole);
                    continue;
                }
                let is_done =
                    |search: &&usize| untried.binary_search(&(position, **search)).is_err();
                let mut done: smallvec::SmallVec<[usize; 4]> =
                    import.searches.iter().filter(is_done).copied().collect();
                done.sort_unstable();
                let mut first = 0;
                for end in done.into_iter().chain([import.search_count]) {
                    let between = Arrival { searched: first as u32, end: end as u32, ..whole };
                    spanning_queue.arrivals.extend((first < end).then_some(between));
                    first = end + 1;
                }
            }
        }
    }

    /// Gives this process's nodes the alerts and cursors that start the place.
    pub fn progress(&mut self, groups: Groups) -> Option<()> {
        while let Some(number) = self.place.below(usize::MAX)?.checked_sub(1) {
            let node =
                Some(self.state.numbered_node(number)?).filter(|node| self.store.owns(*node));
            // SAFETY: the promise of the reader, and the node has a record.
            unsafe { self.store.read_progress(node, groups, &mut self.place) }?;
        }
        Some(())
    }

    /// The list that the place names next, which must be of a record with this tag.
    pub fn list(&mut self, tag: u64) -> Option<Vec<Word>> {
        let Some(number) = self.place.below(self.lists.len() + 1)?.checked_sub(1) else {
            return Some(Vec::new());
        };
        let (saved, list) = &mut self.lists[number];
        (*saved == tag).then(|| std::mem::take(list))
    }

    /// The same for messages, if all are for nodes of one partition.
    pub fn messages_for(&mut self, tag: u64, partition: usize) -> Option<Vec<Word>> {
        let is_own = |message: &[Word]| word::node_partition(message[1]) == partition;
        self.list(tag).filter(|words| self.store.layout.messages(words).all(is_own))
    }

    /// Reads what [`SnapshotWriter::skippable`](super::writer::SnapshotWriter::skippable) has written, or passes over it.
    pub fn skippable(&mut self, read: Option<impl FnOnce(&mut Self) -> Option<()>>) -> Option<()> {
        let length = self.place.below(usize::MAX)?;
        let stretch = Decoder(self.place.0.split_off(..length)?);
        let Some(read) = read else { return Some(()) };
        let rest = std::mem::replace(&mut self.place, stretch);
        read(self)?;
        std::mem::replace(&mut self.place, rest).0.is_empty().then_some(())
    }

    pub fn arrival(&mut self) -> Option<Arrival> {
        let predicate = self.place.below(self.rows.len())?;
        let row = self.rows[predicate][self.place.below(self.rows[predicate].len())?];
        let mut small = || self.place.below(u32::MAX as usize).map(|number| number as u32);
        let (age, searched, end) = (small()?, small()?, small()?.wrapping_sub(1));
        let table = self.store.shared.get(predicate)?;
        Some(Arrival { searched, end, ..Arrival::new(table, row, row.incarnation_of_age(age)) })
    }

    pub fn arrivals(&mut self) -> Option<Vec<Arrival>> {
        (0..self.place.count()?).map(|_| self.arrival()).collect()
    }
}

fn is_unstamped(table: &SharedTable, row: Row) -> bool {
    table.shape.is_stamped && row.get(table.shape.stamp()) == 0
}
