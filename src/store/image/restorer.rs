//! Fills an empty store from an image. What comes out is well typed, whatever the bytes: a method
//! returns nothing if they are wrong.

use super::kinds::{Kind, Kinds};
use super::{Groups, alerts, is_stored_at_nodes};
use crate::ir::{Mention, Standing};
use crate::store::layout::{MESSAGE_HEADER_WORDS, Notice};
use crate::store::shared::{Arrival, SharedTable};
use crate::store::{Store, TableLayout, Workspace, christen, table};
use crate::sync::Row;
use crate::value::builtin::{WordRealm, unknowns};
use crate::value::word::{self, NIL};
use crate::value::{Decoder, NodeId, Word, deeper};
use std::rc::Rc;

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
    kinds: Rc<Kinds>,
    /// For each kind.
    objects: Vec<Vec<Word>>,
    fresh: Vec<Word>,
    /// For each predicate whose facts can arrive.
    rows: Vec<Vec<Row>>,
    message: Vec<Word>,
}

/// The occurs check trusts the flag of a term with logic variables.
fn tells_if_open(term: &Word) -> bool {
    let is_open = unknowns::is_open::<WordRealm>;
    is_open(term)
        == (unknowns::node::<WordRealm>(term).is_some()
            || unknowns::parts::<WordRealm>(term).iter().any(is_open))
}

impl<'a> Restorer<'a> {
    /// Reads the nodes and the stored facts. Unless it `keeps_partitions`, fresh nodes are spread anew.
    ///
    /// # Safety
    /// The store has no facts, the workspace is of it, and no run goes on while this lives.
    pub unsafe fn new(
        store: &'a Store,
        groups: Groups,
        threads: usize,
        keeps_partitions: bool,
        completer: &'a mut dyn Completer,
        mut input: Decoder<'a>,
    ) -> Option<Self> {
        let is_fresh =
            |id: &u64| (store.nodes.first_fresh()..Mention::GREATEST + (1 << 61)).contains(id);
        store.next_id.set(input.number().filter(is_fresh)?);
        let serials = input.tally()?;
        store.shared.clock().pass(input.tally()?);
        let (count, mut fresh) = (input.count()?, Vec::new());
        for position in 0..count {
            let (id, kept) = (NodeId(input.number().filter(is_fresh)?), input.below(usize::MAX)?);
            let partition =
                if keeps_partitions { kept } else { position * store.partitions / count };
            let partition = Some(partition).filter(|partition| *partition < store.partitions)?;
            // SAFETY: the record has just been allocated, and in a new heap it is zeroed.
            fresh.push(unsafe {
                christen(completer.workspace().allocator.allocate_node(), id, partition)
            });
        }
        let kinds = Rc::new(Kinds::new(&store.layout));
        let mut restorer = Self {
            input,
            serials,
            store,
            completer,
            threads,
            objects: vec![Vec::new(); kinds.all.len()],
            kinds,
            fresh,
            rows: vec![Vec::new(); store.layout.tables.len()],
            message: Vec::new(),
        };
        for number in 0..store.nodes.count() + count {
            restorer.record(restorer.numbered_node(number)?, groups)?;
        }
        store.shared.iter().try_for_each(|table| restorer.shared_table(table))?;
        // SAFETY: the caller's promise.
        (!unsafe { store.has_cyclic_binding() }).then_some(restorer)
    }

    /// The next of some numbers below `bound`, unless they have ended.
    fn next_below(&mut self, bound: usize) -> Option<Option<usize>> {
        Some(self.input.below(bound + 1)?.checked_sub(1))
    }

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
        let table = unsafe {
            self.completer.workspace().new_table(word::node_record(node) as usize, layout, rows)
        };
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
        let kinds = Rc::clone(&self.kinds);
        self.message.clear();
        self.message.extend([layout.predicate.0 as Word, node]);
        for kind in &kinds.fields[layout.predicate.0] {
            let word = self.value(*kind, &kinds)?;
            self.message.push(word);
        }
        if layout.fields.len() > layout.given {
            self.message.resize(MESSAGE_HEADER_WORDS + layout.fields.len(), 0);
            // SAFETY: it has the room, and its values have just been made.
            unsafe { self.completer.complete(&mut self.message) };
        }
        Some(())
    }

    fn numbered_node(&self, number: usize) -> Option<Word> {
        match number.checked_sub(self.store.nodes.count()) {
            Some(fresh) => self.fresh.get(fresh).copied(),
            None => Some(self.store.initial_node(number)),
        }
    }

    pub fn node(&mut self) -> Option<Word> {
        let number = self.input.below(usize::MAX)?;
        self.numbered_node(number)
    }

    pub fn nodes(&mut self) -> Option<Vec<Word>> {
        (0..self.input.count()?).map(|_| self.node()).collect()
    }

    fn value(&mut self, kind: usize, kinds: &Kinds) -> Option<Word> {
        match &kinds.all[kind] {
            Kind::Int => Some(self.input.int()? as Word),
            Kind::Bool => Some(self.input.int()? as Word).filter(|truth| *truth < 2),
            Kind::Thread => {
                Some(self.input.int()? as Word).filter(|thread| *thread < self.threads as Word)
            }
            Kind::Float => self.input.word(),
            Kind::Node => self.node(),
            other => {
                let known = self
                    .next_below(self.objects[kind].len())?
                    .map(|number| self.objects[kind][number]);
                match (other, known) {
                    (Kind::List(item), _) => {
                        deeper(|| self.list(known.unwrap_or(NIL), kind, *item, kinds))
                    }
                    (_, Some(object)) => Some(object),
                    (_, None) => deeper(|| self.object(other, kinds))
                        .filter(|object| kinds.unknowns != Some(kind) || tells_if_open(object))
                        .inspect(|object| self.objects[kind].push(*object)),
                }
            }
        }
    }

    fn list(&mut self, mut list: Word, kind: usize, item: usize, kinds: &Kinds) -> Option<Word> {
        for _ in 0..self.input.count()? {
            let head = self.value(item, kinds)?;
            list = word::make_list(
                &mut self.completer.workspace().allocator,
                std::iter::once(head),
                list,
            );
            self.objects[kind].push(list);
        }
        Some(list)
    }

    fn object(&mut self, kind: &Kind, kinds: &Kinds) -> Option<Word> {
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
        let fields = fields.iter().cycle().take(count).map(|kind| self.value(*kind, kinds));
        let items: Vec<Word> = tag.map(Some).into_iter().chain(fields).collect::<Option<_>>()?;
        Some(word::make_block(&mut self.completer.workspace().allocator, items.len(), |position| {
            items[position]
        }))
    }

    /// Each must be for a node that `is_addressed`.
    pub fn messages(&mut self, is_addressed: impl Fn(Word) -> bool) -> Option<Vec<Word>> {
        let (layout, mut messages) = (&self.store.layout, Vec::new());
        while let Some(number) = self.next_below(layout.notice(Notice::Nudge) + 1)? {
            let node = self.node().filter(|node| is_addressed(*node))?;
            match layout.tables.get(number) {
                Some(table) => {
                    self.fact(table, node)?;
                    messages.extend(&self.message[..MESSAGE_HEADER_WORDS + table.given]);
                }
                None if number == layout.notice(Notice::Nudge) => {
                    messages.extend([number as Word, node])
                }
                None => return None,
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
