//! Fills an empty store from an image, or takes in what another process has sent. What comes out is well typed, whatever the bytes: a method
//! returns nothing if they are wrong.

use super::kinds::Kind;
use super::{Groups, alerts, is_stored_at_nodes};
use crate::ir::{Division, Mention, Standing};
use crate::store::layout::{MESSAGE_HEADER_WORDS, Notice};
use crate::store::shared::{Arrival, SharedTable};
use crate::store::{Store, TableLayout, Workspace, table, workspace::new_node};
use crate::sync::Row;
use crate::value::builtin::WordRealm;
use crate::value::builtin::unknowns::has_true_flag;
use crate::value::word::{self, NIL};
use crate::value::{Decoder, NodeId, Word, deeper};

/// What the store cannot do for itself.
pub trait Completer {
    fn workspace(&mut self) -> &mut Workspace;

    /// Fills in the computed fields at the end of a message.
    ///
    /// # Safety
    /// It has room for them, and its other words are live.
    unsafe fn complete(&mut self, message: &mut [Word]);
}

pub struct Restorer<'a> {
    pub input: Decoder<'a>,
    /// No serial number that a worker has given reaches this, among that worker's.
    pub serials: u64,
    store: &'a Store,
    completer: &'a mut dyn Completer,
    threads: usize,
    /// For each kind.
    objects: Vec<Vec<Word>>,
    /// In a checkpoint, the fresh nodes by their numbers.
    fresh: Option<Vec<Word>>,
    /// For each predicate whose facts can arrive.
    rows: Vec<Vec<Row>>,
    message: Vec<Word>,
}

impl<'a> Restorer<'a> {
    /// For what [`Scribe::new`](super::Scribe::new) writes. The program sees so many `threads`.
    ///
    /// # Safety
    /// The workspace is of the store, and no rule fires and no collection runs while this lives.
    pub unsafe fn new(
        store: &'a Store,
        threads: usize,
        completer: &'a mut dyn Completer,
        input: Decoder<'a>,
    ) -> Self {
        Self {
            input,
            serials: 0,
            store,
            completer,
            threads,
            objects: vec![Vec::new(); store.kinds.all.len()],
            fresh: None,
            rows: Vec::new(),
            message: Vec::new(),
        }
    }

    pub fn workspace(&mut self) -> &mut Workspace {
        self.completer.workspace()
    }

    fn fresh_id(&mut self) -> Option<NodeId> {
        let possible = self.store.nodes.first_fresh()..Mention::GREATEST + (1 << 61);
        self.input.number().filter(|id| possible.contains(id)).map(NodeId)
    }

    /// Reads the nodes that a process has `saved`, and gives this one's their private facts. Unless it
    /// `keeps_partitions`, fresh nodes are spread anew.
    pub fn read_nodes(
        &mut self,
        groups: Groups,
        saved: Division,
        keeps_partitions: bool,
    ) -> Option<()> {
        let store = self.store;
        store.next_id.set(self.fresh_id()?.0);
        self.serials = self.input.tally()?;
        store.shared.clock().pass(self.input.tally()?);
        let (count, mut fresh) = (self.input.count()?, Vec::new());
        for position in 0..count {
            let (id, kept) = (self.fresh_id()?, self.input.below(usize::MAX)?);
            let partition =
                if keeps_partitions { kept } else { position * store.partitions / count };
            let partition = Some(partition).filter(|partition| *partition < store.partitions)?;
            fresh.push(if saved.is_whole() && store.division.is_whole() {
                new_node(&mut self.workspace().allocator, None, id, partition)
            } else {
                self.workspace().named_node(id, partition)?
            });
        }
        let partitions = saved.partitions(store.partitions);
        let is_saved = |node: &Word| partitions.contains(&word::node_partition(*node));
        let recorded: Vec<Word> = fresh.iter().copied().filter(is_saved).collect();
        self.fresh = Some(fresh);
        let (initial, mut scratch) = (store.placement.positions(saved), None);
        for node in initial.map(|position| store.initial_node(position)).chain(recorded) {
            if store.owns(node) {
                self.record(node, groups)?;
                continue;
            }
            // It is read all the same, since later facts may share its values.
            let scratch = *scratch.get_or_insert_with(|| {
                new_node(&mut self.workspace().allocator, None, NodeId(u64::MAX), 0)
            });
            self.record(scratch, groups)?;
            // SAFETY: nothing else refers to the node.
            unsafe { self.workspace().vacate(scratch) };
        }
        // SAFETY: the promise of `new`.
        (!unsafe { store.has_cyclic_binding() }).then_some(())
    }

    pub fn shared_tables(&mut self) -> Option<()> {
        self.rows = vec![Vec::new(); self.store.layout.tables.len()];
        self.store.shared.iter().try_for_each(|table| self.shared_table(table))
    }

    /// Reads what [`Scribe::aside`](super::Scribe::aside) has written.
    pub fn aside(&mut self, read: impl FnOnce(&mut Self) -> Option<()>) -> Option<()> {
        let known: Vec<usize> = self.objects.iter().map(Vec::len).collect();
        let length = self.input.word()?;
        let end = (self.input.0.len() as u64).checked_sub(length)?;
        read(self)?;
        self.objects.iter_mut().zip(known).for_each(|(objects, known)| objects.truncate(known));
        (self.input.0.len() as u64 == end).then_some(())
    }

    pub fn skip_aside(&mut self) -> Option<()> {
        let length = usize::try_from(self.input.word()?).ok()?;
        self.input.0.split_off(..length).map(drop)
    }

    /// The next of some numbers below `bound`, unless they have ended.
    fn next_below(&mut self, bound: usize) -> Option<Option<usize>> {
        Some(self.input.below(bound + 1)?.checked_sub(1))
    }

    /// The node has a record, to which nothing else has access.
    fn record(&mut self, node: Word, groups: Groups) -> Option<()> {
        let (record, tables) = (word::node_record(node) as usize, &self.store.layout.tables);
        while let Some(rule) = self.next_below(groups.last().map_or(0, |last| last.end))? {
            let group = groups.partition_point(|rules| rules.end <= rule);
            // SAFETY: a record has a word for each group.
            unsafe { *alerts(record, group) |= 1 << (rule - groups[group].start) };
        }
        if let Some(steering) = &self.completer.workspace().steering {
            let input = &mut self.input;
            let standing = Standing {
                temporary: input.number()?,
                default: input.number()?,
                placement: input.number()?,
            };
            standing.thread().is_none_or(|thread| thread < self.threads).then_some(())?;
            steering.board.restore_standing(node, standing);
        }
        while let Some(predicate) = self.next_below(tables.len())? {
            if self.part_of_variable(node, &tables[predicate])? {
                continue;
            }
            let layout = Some(&tables[predicate]).filter(is_stored_at_nodes)?;
            // SAFETY: the slot lies in the record.
            let slot =
                Some(unsafe { &mut *table::slot(record, layout) }).filter(|slot| **slot == 0)?;
            let count = self.input.tally().filter(|count| *count > 0)? as usize;
            if layout.is_counter {
                *slot = count;
            } else {
                self.private_table(node, layout, count)?;
            }
        }
        Some(())
    }

    /// Reads a fresh node of this process, and its record.
    pub fn immigrant(&mut self, groups: Groups) -> Option<()> {
        let node = self.node().filter(|node| self.store.owns(*node))?;
        self.record(node, groups)
    }

    /// Returns whether the predicate stands for one.
    fn part_of_variable(&mut self, node: Word, layout: &TableLayout) -> Option<bool> {
        let Some(variables) = &self.store.layout.variables else { return Some(false) };
        let (_, cell, _) = variables.views.iter().find(|(id, ..)| *id == layout.predicate)?;
        self.fact(layout, node)?;
        // SAFETY: the node is one of the store's.
        unsafe { variables.variable(node) }.0.set(*cell, self.message[MESSAGE_HEADER_WORDS]);
        Some(true)
    }

    fn private_table(&mut self, node: Word, layout: &TableLayout, rows: usize) -> Option<()> {
        let is_possible = layout.given == 0 || rows <= self.input.0.len();
        (is_possible && rows <= layout.most_rows()).then_some(())?;
        // SAFETY: the promise of `new`.
        let table =
            unsafe { self.workspace().new_table(word::node_record(node) as usize, layout, rows) };
        for cursor in 0..layout.cursors {
            table.set(
                layout.cursor(cursor),
                layout.first_row + self.input.below(rows + 1)? * layout.stride,
            );
        }
        for _ in 0..rows {
            self.fact(layout, node)?;
            table.push(self.message[MESSAGE_HEADER_WORDS..].iter().copied());
        }
        Some(())
    }

    fn shared_table(&mut self, table: &SharedTable) -> Option<()> {
        let (shape, mut stamps, mut dates) = (&table.shape, Vec::new(), Vec::new());
        // A fact without arguments takes no bytes.
        let count = if shape.columns.is_empty() {
            self.input.below(u32::MAX as usize)
        } else {
            self.input.count()
        }?;
        for _ in 0..count {
            let entry = self.shared_fact(table)?;
            // SAFETY: the entry's values have just been made.
            unsafe {
                self.completer.workspace().committer.store_silently(table, &self.message[entry..])
            };
            if shape.is_stamped {
                stamps.push(self.input.number().filter(|stamp| *stamp != 1)?);
            }
            if shape.is_dated {
                dates.push(self.input.number()?);
            }
        }
        table.rows().zip(stamps).for_each(|(row, stamp)| row.set(shape.stamp(), stamp));
        if shape.is_dated {
            table.rows().zip(dates).for_each(|(row, date)| row.set(shape.date(), date));
            // SAFETY: the promise of `new`.
            unsafe { table.reindex(false) };
        }
        if shape.is_tried {
            self.rows[shape.predicate] = table.rows().collect();
        }
        Some(())
    }

    /// Returns where in the message the entry for the table starts.
    fn shared_fact(&mut self, table: &SharedTable) -> Option<usize> {
        let first = table.shape.first_column;
        let node = if first == 0 { self.node()? } else { 0 };
        self.fact(&self.store.layout.tables[table.shape.predicate], node)?;
        self.message[first] = table.tagged(0);
        Some(first)
    }

    /// Reads a fact into the message, and gives it its computed fields.
    fn fact(&mut self, layout: &TableLayout, node: Word) -> Option<()> {
        let mut message = std::mem::take(&mut self.message);
        message.clear();
        message.extend([layout.predicate.0 as Word, node]);
        self.fields(layout.predicate.0, &mut message)?;
        self.message = message;
        if layout.fields.len() > layout.given {
            self.message.resize(MESSAGE_HEADER_WORDS + layout.fields.len(), 0);
            // SAFETY: it has the room, and its values have just been made.
            unsafe { self.completer.complete(&mut self.message) };
        }
        Some(())
    }

    /// Adds the fields of a fact, but for the computed ones, to `words`.
    #[inline]
    pub fn fields(&mut self, predicate: usize, words: &mut Vec<Word>) -> Option<()> {
        for kind in &self.store.kinds.fields[predicate] {
            words.push(self.value(*kind)?);
        }
        Some(())
    }

    /// The start of the environment of a rule's sweep.
    pub fn variables(&mut self, sweep: (usize, usize)) -> Option<Vec<Word>> {
        self.store.kinds.environments.get(&sweep)?.iter().map(|kind| self.value(*kind)).collect()
    }

    #[inline]
    pub fn node(&mut self) -> Option<Word> {
        let number = self.input.below(usize::MAX)?;
        match (number.checked_sub(self.store.nodes.count()), &self.fresh) {
            (None, _) => Some(self.store.initial_node(number)),
            (Some(number), Some(fresh)) => fresh.get(number).copied(),
            (Some(partition), None) => {
                let id = self.fresh_id().filter(|_| partition < self.store.partitions)?;
                self.workspace().named_node(id, partition)
            }
        }
    }

    pub fn nodes(&mut self) -> Option<Vec<Word>> {
        (0..self.input.count()?).map(|_| self.node()).collect()
    }

    #[inline]
    fn value(&mut self, kind: usize) -> Option<Word> {
        match &self.store.kinds.all[kind] {
            Kind::Int => Some(self.input.int()? as Word),
            Kind::Bool => Some(self.input.int()? as Word).filter(|truth| *truth < 2),
            Kind::Thread => {
                Some(self.input.int()? as Word).filter(|thread| *thread < self.threads as Word)
            }
            Kind::Float => self.input.word(),
            Kind::Node => self.node(),
            _ => deeper(|| self.boxed(kind)),
        }
    }

    fn boxed(&mut self, kind: usize) -> Option<Word> {
        let kinds = &self.store.kinds;
        let known =
            self.next_below(self.objects[kind].len())?.map(|number| self.objects[kind][number]);
        match (&kinds.all[kind], known) {
            (Kind::List(item), _) => self.list(known.unwrap_or(NIL), kind, *item),
            (_, Some(object)) => Some(object),
            (other, None) => self
                .object(other)
                .filter(|object| kinds.unknowns != Some(kind) || has_true_flag::<WordRealm>(object))
                .inspect(|object| self.objects[kind].push(*object)),
        }
    }

    fn list(&mut self, mut list: Word, kind: usize, item: usize) -> Option<Word> {
        for _ in 0..self.input.count()? {
            let head = self.value(item)?;
            list = word::make_list(&mut self.workspace().allocator, std::iter::once(head), list);
            self.objects[kind].push(list);
        }
        Some(list)
    }

    fn object(&mut self, kind: &Kind) -> Option<Word> {
        let (tag, count, fields) = match kind {
            Kind::Sequence(item) => (None, self.input.count()?, std::slice::from_ref(item)),
            Kind::Struct(fields) => (None, fields.len(), &fields[..]),
            Kind::Data(constructors) => {
                let tag = self.input.below(constructors.len())?;
                (Some(tag as Word), constructors[tag].len(), &constructors[tag][..])
            }
            _ => {
                return Some(word::make_string(
                    &mut self.completer.workspace().allocator,
                    self.input.text()?,
                ));
            }
        };
        let fields = fields.iter().cycle().take(count).map(|kind| self.value(*kind));
        let items: Vec<Word> = tag.map(Some).into_iter().chain(fields).collect::<Option<_>>()?;
        Some(word::make_block(&mut self.workspace().allocator, items.len(), |position| {
            items[position]
        }))
    }

    /// Each must be for a node that `is_addressed`, which is also told where it starts.
    pub fn messages(
        &mut self,
        mut is_addressed: impl FnMut(Word, usize) -> bool,
    ) -> Option<Vec<Word>> {
        let (layout, mut messages) = (&self.store.layout, Vec::new());
        while let Some(number) = self.next_below(layout.notice(Notice::Nudge) + 1)? {
            let node = self.node().filter(|node| is_addressed(*node, messages.len()))?;
            messages.extend([number as Word, node]);
            if number < layout.tables.len() {
                self.fields(number, &mut messages)?;
            } else if number != layout.notice(Notice::Nudge) {
                return None;
            }
        }
        Some(messages)
    }

    /// Entries of a transaction.
    pub fn inserts(&mut self) -> Option<Vec<Word>> {
        let mut inserts = Vec::new();
        while let Some(predicate) = self.next_below(self.store.layout.tables.len())? {
            let entry = self.shared_fact(self.store.shared.get(predicate)?)?;
            inserts.extend(&self.message[entry..]);
        }
        Some(inserts)
    }

    pub fn arrival(&mut self) -> Option<Arrival> {
        let predicate = self.input.below(self.rows.len())?;
        let row = self.rows[predicate][self.input.below(self.rows[predicate].len())?];
        let mut small = || self.input.below(u32::MAX as usize).map(|number| number as u32);
        let (age, searched, end) = (small()?, small()?, small()?.wrapping_sub(1));
        Some(Arrival {
            row,
            incarnation: row.incarnation_of_age(age),
            predicate: predicate as u32,
            searched,
            end,
        })
    }

    pub fn arrivals(&mut self) -> Option<Vec<Arrival>> {
        (0..self.input.count()?).map(|_| self.arrival()).collect()
    }
}
