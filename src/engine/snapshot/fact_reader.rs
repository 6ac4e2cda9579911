//! Reads facts and values, from a checkpoint or from another process. What comes out is well typed, whatever the
//! bytes: a method returns nothing if they are wrong.

use super::Groups;
use super::imports::Import;
use super::kinds::Kind;
use crate::data::NodeKey;
use crate::engine::store::layout::{MESSAGE_HEADER_WORDS, Notice, TableLayout};
use crate::engine::store::local::table;
use crate::engine::store::{Store, Workspace};
use crate::ir::Standing;
use crate::run::{Counters, record};
use crate::value::builtin::WordRepr;
use crate::value::builtin::unknowns::has_true_flag;
use crate::value::word::{self, NIL};
use crate::value::{Decoder, NodeId, Random, Word, deeper};

/// What the store cannot do for itself.
pub trait Completer {
    fn workspace(&mut self) -> &mut Workspace;

    /// Fills in the computed fields at the end of a message.
    ///
    /// # Safety
    /// It has room for them, and its other words are live.
    unsafe fn complete(&mut self, message: &mut [Word]);
}

pub struct FactReader<'a> {
    pub input: Decoder<'a>,
    /// One for each relation that the bytes can name.
    pub(super) imports: &'a [Import],
    store: &'a Store,
    completer: &'a mut dyn Completer,
    threads: usize,
    /// For each kind.
    objects: Vec<Vec<Word>>,
    /// In a checkpoint, the fresh nodes by their numbers.
    pub(super) fresh: Option<Vec<Word>>,
    /// It gives lots to the facts that were saved without any.
    lots: Random,
    message: Vec<Word>,
}

impl<'a> FactReader<'a> {
    /// For what [`FactWriter::new`](super::fact_writer::FactWriter::new) writes. The program sees so many `threads`.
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
            imports: &store.imports,
            store,
            completer,
            threads,
            objects: vec![Vec::new(); store.kinds.all.len()],
            fresh: None,
            lots: Random(0),
            message: Vec::new(),
        }
    }

    pub fn workspace(&mut self) -> &mut Workspace {
        self.completer.workspace()
    }

    /// For the relations of a checkpoint, and not those of the store's own plan.
    pub fn importing(self, imports: &'a [Import]) -> Self {
        Self { imports, ..self }
    }

    pub(super) fn store(&self) -> &'a Store {
        self.store
    }

    fn is_fresh(&self, id: u64) -> bool {
        (self.store.nodes.first_fresh()..NodeKey::GREATEST + (1 << 61)).contains(&id)
    }

    pub(super) fn fresh_id(&mut self) -> Option<NodeId> {
        self.input.number().filter(|id| self.is_fresh(*id)).map(NodeId)
    }

    /// Keeps the ids, serial numbers, stamps and lots to come apart from those that a process has saved.
    pub(super) fn continue_from(&mut self, counters: &Counters) -> Option<()> {
        let (store, clock) = (self.store, self.store.shared.clock());
        self.is_fresh(counters.next_id).then_some(())?;
        store.next_id.set(store.next_id.get().max(counters.next_id));
        clock.pass(clock.stamps_given().max(counters.stamps));
        self.workspace().pass_serials(counters.serials);
        self.lots = Random::new(counters.random, self.input.0.len() as u64);
        Some(())
    }

    /// The next of some numbers below `bound`, unless they have ended.
    fn next_below(&mut self, bound: usize) -> Option<Option<usize>> {
        Some(self.input.below(bound + 1)?.checked_sub(1))
    }

    /// The node has a record, to which nothing else has access.
    pub(super) fn node_facts(&mut self, node: Word) -> Option<()> {
        if self.input.flag()? {
            let input = &mut self.input;
            let standing = Standing {
                temporary: input.number()?,
                default: input.number()?,
                placement: input.number()?,
            };
            standing.thread().is_none_or(|thread| thread < self.threads).then_some(())?;
            let steering = self.workspace().steering.iter();
            steering.for_each(|steering| steering.priority_table.restore_standing(node, standing));
        }
        while let Some(relation) = self.next_below(self.imports.len())? {
            let import = &self.imports[relation];
            let layout = &self.store.layout.tables[import.predicate];
            let count = self.input.tally().filter(|count| *count > 0)? as usize;
            if !self.part_of_variable(node, import)? {
                layout.is_private.then_some(())?;
                self.private_table(node, (import, layout), count)?;
            }
        }
        Some(())
    }

    /// Reads a fresh node of this process, its facts, and how far its rules have got.
    pub fn immigrant(&mut self, groups: Groups) -> Option<()> {
        let node = self.node().filter(|node| self.store.owns(*node))?;
        self.node_facts(node)?;
        // SAFETY: the promise of `new`, and the process has a record for each of its nodes.
        unsafe { self.store.read_progress(Some(node), groups, &mut self.input) }
    }

    /// Returns whether the relation stands for one.
    fn part_of_variable(&mut self, node: Word, import: &Import) -> Option<bool> {
        let Some(variables) = &self.store.layout.variables else { return Some(false) };
        let (_, cell, _) = variables.views.iter().find(|(id, ..)| id.0 == import.predicate)?;
        self.fact(import, node)?;
        // SAFETY: the node is one of the store's.
        unsafe { variables.variable(node) }.0.set(*cell, self.message[MESSAGE_HEADER_WORDS]);
        Some(true)
    }

    fn private_table(
        &mut self,
        node: Word,
        (import, layout): (&Import, &TableLayout),
        rows: usize,
    ) -> Option<()> {
        let record = word::node_record(node) as usize;
        // SAFETY: the slot lies in the record.
        let slot = Some(unsafe { &mut *table::slot(record, layout) }).filter(|slot| **slot == 0)?;
        let takes_bytes = layout.written() > 0 || import.has_lots || import.has_serials;
        (!takes_bytes || rows <= self.input.0.len()).then_some(())?;
        if layout.is_counter {
            *slot = rows;
            return (0..rows).take_while(|_| takes_bytes).try_for_each(|_| self.fact(import, node));
        }
        (rows <= layout.most_rows()).then_some(())?;
        // SAFETY: the promise of `new`.
        let table = unsafe { self.workspace().new_table(record, layout, rows) };
        for cursor in &import.cursors {
            table.set_rows_before(*cursor, self.input.below(rows + 1)?);
        }
        for _ in 0..rows {
            self.fact(import, node)?;
            table.push(self.message[MESSAGE_HEADER_WORDS..].iter().copied());
        }
        Some(())
    }

    /// Reads a fact of a shared table, and stores it if it `is_kept`. Returns it as an entry of a transaction.
    pub(super) fn shared_fact(&mut self, import: &Import, is_kept: bool) -> Option<&[Word]> {
        let table = self.store.shared.get(import.predicate)?;
        let first = table.shape.first_column;
        let node = if first == 0 { self.node()? } else { 0 };
        self.fact(import, node)?;
        self.message[first] = table.tagged(0);
        let entry = &self.message[first..];
        if is_kept {
            // SAFETY: the promise of `new`, and the entry's values have just been made.
            unsafe { self.completer.workspace().committer.store_silently(table, entry) };
        }
        Some(entry)
    }

    /// Reads a fact into the message, and gives it its computed fields.
    fn fact(&mut self, import: &Import, node: Word) -> Option<()> {
        let layout = &self.store.layout.tables[import.predicate];
        let mut message = std::mem::take(&mut self.message);
        message.clear();
        self.message_to(import, node, &mut message)?;
        self.message = message;
        if layout.fields.len() > layout.given {
            self.message.resize(MESSAGE_HEADER_WORDS + layout.fields.len(), 0);
            // SAFETY: it has the room, and its values have just been made.
            unsafe { self.completer.complete(&mut self.message) };
        }
        Some(())
    }

    /// Adds a message to `words`. A lot or a serial number is dropped if the plan has no use for it, and is made
    /// if the plan needs one that was not saved.
    #[inline]
    fn message_to(&mut self, import: &Import, node: Word, words: &mut Vec<Word>) -> Option<()> {
        let layout = &self.store.layout.tables[import.predicate];
        words.extend([import.predicate as Word, node]);
        for kind in &self.store.kinds.fields[import.predicate][..layout.written()] {
            words.push(self.value(*kind)?);
        }
        let mut saved =
            |is_saved: bool| if is_saved { self.input.int().map(Some) } else { Some(None) };
        let (lot, serial) = (saved(import.has_lots)?, saved(import.has_serials)?);
        if layout.has_lots {
            words.push(lot.map_or_else(|| self.lots.next(), i64::cast_unsigned));
        }
        if layout.is_numbered {
            words.push(serial.map_or_else(|| self.workspace().take_serial(), i64::cast_unsigned));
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

    /// The start of the environment of a rule's parallel loop.
    pub fn variables(&mut self, parallel_loop: (usize, usize)) -> Option<Vec<Word>> {
        self.store
            .kinds
            .environments
            .get(&parallel_loop)?
            .iter()
            .map(|kind| self.value(*kind))
            .collect()
    }

    /// The node with some number in a checkpoint.
    #[inline]
    pub(super) fn numbered_node(&self, number: usize) -> Option<Word> {
        match number.checked_sub(self.store.nodes.count()) {
            None => Some(self.store.initial_node(number)),
            Some(number) => self.fresh.as_ref()?.get(number).copied(),
        }
    }

    #[inline]
    pub fn node(&mut self) -> Option<Word> {
        let number = self.input.below(usize::MAX)?;
        match number.checked_sub(self.store.nodes.count()) {
            Some(partition) if self.fresh.is_none() => {
                let id = self.fresh_id().filter(|_| partition < self.store.partitions)?;
                self.workspace().named_node(id, partition)
            }
            _ => self.numbered_node(number),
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
                .filter(|object| kinds.unknowns != Some(kind) || has_true_flag::<WordRepr>(object))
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

    pub fn messages(&mut self) -> Option<Vec<Word>> {
        let mut messages = Vec::new();
        loop {
            match self.input.number()? {
                0 => return Some(messages),
                record::WAKE => {
                    messages.extend([self.store.layout.notice(Notice::Nudge) as Word, self.node()?])
                }
                number => {
                    let import = self.imports.get((number - record::FIRST_RELATION) as usize)?;
                    let node = self.node()?;
                    self.message_to(import, node, &mut messages)?;
                }
            }
        }
    }

    /// Entries of a transaction.
    pub fn inserts(&mut self) -> Option<Vec<Word>> {
        let mut inserts = Vec::new();
        while let Some(relation) = self.next_below(self.imports.len())? {
            inserts.extend(self.shared_fact(&self.imports[relation], false)?);
        }
        Some(inserts)
    }
}
