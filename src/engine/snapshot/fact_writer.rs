//! Writes facts and values.

use super::kinds::Kind;
use crate::engine::store::layout::MESSAGE_HEADER_WORDS;
use crate::engine::store::shared::{SharedTable, entries};
use crate::engine::store::{Store, Table};
use crate::engine::work::PriorityTable;
use crate::ir::Standing;
use crate::run::record;
use crate::value::word::{self, NIL};
use crate::value::{Encoder, Word, deeper};
use rustc_hash::FxHashMap;

/// Its methods ask that what they are given is live, and that nothing changes the store meanwhile.
pub struct FactWriter<'a> {
    pub out: &'a mut Encoder,
    store: &'a Store,
    /// For each kind, the numbers of the objects that have been written, from one.
    objects: Vec<FxHashMap<Word, usize>>,
    /// In a checkpoint, the number of each fresh node, by its record.
    fresh: Option<FxHashMap<usize, usize>>,
}

impl<'a> FactWriter<'a> {
    /// For another process, which is told the id and the partition of a fresh node wherever it is named.
    pub fn new(store: &'a Store, out: &'a mut Encoder) -> Self {
        let objects = vec![FxHashMap::default(); store.kinds.all.len()];
        Self { out, store, objects, fresh: None }
    }

    /// For a checkpoint, which has listed the `fresh` nodes.
    pub(super) fn with_fresh(store: &'a Store, fresh: &[Word], out: &'a mut Encoder) -> Self {
        let records = fresh.iter().map(|node| word::node_record(*node) as usize);
        Self { fresh: Some(records.zip(store.nodes.count()..).collect()), ..Self::new(store, out) }
    }

    /// Writes a node's standing and its private facts. Returns whether it has either.
    ///
    /// # Safety
    /// See the type. The node has a record.
    pub unsafe fn node_facts(
        &mut self,
        node: Word,
        priority_table: Option<&PriorityTable>,
    ) -> bool {
        let (store, record) = (self.store, word::node_record(node) as usize);
        let start = self.out.bytes.len();
        self.out.tag(priority_table.is_some().into());
        if let Some(Standing { temporary, default, placement }) =
            priority_table.map(|priority_table| priority_table.standing_to_save(node))
        {
            [temporary, default, placement].into_iter().for_each(|word| self.out.number(word));
        }
        // SAFETY: the caller's promise.
        unsafe {
            for layout in store.layout.tables.iter().filter(|layout| layout.is_private) {
                let (predicate, count) = (layout.predicate.0, Store::count_at(record, layout));
                if count == 0 {
                    continue;
                }
                self.out.size(1 + predicate);
                self.out.size(count);
                if let Some(table) =
                    layout.has_tables().then(|| Table::of(record, layout)).flatten()
                {
                    let cursors = store.imports[predicate].cursors.iter();
                    cursors.for_each(|cursor| self.out.size(table.facts_before(*cursor)));
                    table
                        .rows()
                        .for_each(|row| self.fields(predicate, table.fields(row).iter().copied()));
                }
            }
            let variables = store.layout.variables.iter();
            for (predicate, value, _) in variables.flat_map(|of| of.values(record as Word)) {
                self.out.size(1 + predicate.0);
                self.out.size(1);
                self.fields(predicate.0, [value].into_iter());
            }
        }
        self.out.number(0);
        self.out.bytes.len() > start + 2
    }

    /// # Safety
    /// See the type. `cell` gives the cells of a row or an entry of the table.
    pub(super) unsafe fn shared_fact(&mut self, table: &SharedTable, cell: impl Fn(usize) -> Word) {
        let shape = &table.shape;
        if shape.first_column == 0 {
            self.node(cell(1));
        }
        // SAFETY: see the type.
        unsafe { self.fields(shape.predicate, (shape.cell(1)..=shape.columns.len()).map(cell)) };
    }

    /// Those that are computed are left out.
    ///
    /// # Safety
    /// See the type.
    #[inline]
    pub unsafe fn fields(&mut self, predicate: usize, words: impl Iterator<Item = Word>) {
        for (kind, word) in self.store.kinds.fields[predicate].iter().zip(words) {
            // SAFETY: the caller's promise.
            unsafe { self.value(word, *kind) };
        }
    }

    /// Writes the variables at the start of a parallel loop's environment, and returns the address of what follows.
    ///
    /// # Safety
    /// See the type. The code of this rule has asked for this parallel loop with this environment.
    pub unsafe fn variables(
        &mut self,
        parallel_loop: (usize, usize),
        environment: usize,
    ) -> *const Word {
        let (kinds, words) =
            (&self.store.kinds.environments[&parallel_loop], environment as *const Word);
        // SAFETY: the caller's promise.
        unsafe {
            kinds.iter().enumerate().for_each(|(at, kind)| self.value(words.add(at).read(), *kind));
            words.add(kinds.len())
        }
    }

    /// In a checkpoint, its position among the initial nodes and then the fresh ones.
    #[inline]
    pub(super) fn number_of(&self, node: Word) -> usize {
        let fresh = || self.fresh.as_ref()?.get(&(word::node_record(node) as usize)).copied();
        self.store.position_of(node).or_else(fresh).expect("a checkpoint lists every live node")
    }

    #[inline]
    pub fn node(&mut self, node: Word) {
        if self.fresh.is_some() {
            self.out.size(self.number_of(node));
        } else if let Some(position) = self.store.position_of(node) {
            self.out.size(position);
        } else {
            self.out.size(self.store.nodes.count() + word::node_partition(node));
            // SAFETY: see the type.
            self.out.number(unsafe { self.store.publish(node) }.0);
        }
    }

    pub fn nodes(&mut self, nodes: &[Word]) {
        self.out.size(nodes.len());
        nodes.iter().for_each(|node| self.node(*node));
    }

    /// # Safety
    /// The word is live, and of this kind.
    #[inline]
    unsafe fn value(&mut self, word: Word, kind: usize) {
        match &self.store.kinds.all[kind] {
            Kind::Int | Kind::Bool | Kind::Thread => self.out.int(word as i64),
            Kind::Float => self.out.word(word),
            Kind::Node => self.node(word),
            // SAFETY: see the type.
            _ => deeper(|| unsafe { self.boxed(word, kind) }),
        }
    }

    /// # Safety
    /// The word is live, and of this kind.
    unsafe fn boxed(&mut self, word: Word, kind: usize) {
        // SAFETY: each arm reads the word as the type that it has, and its items are live too.
        unsafe {
            match &self.store.kinds.all[kind] {
                Kind::List(item) => self.list(word, kind, *item),
                other => {
                    let known = self.objects[kind].get(&word).copied();
                    self.out.size(known.unwrap_or(0));
                    if known.is_none() {
                        self.object(word, other);
                        self.remember(word, kind);
                    }
                }
            }
        }
    }

    fn remember(&mut self, object: Word, kind: usize) {
        let number = self.objects[kind].len() + 1;
        self.objects[kind].insert(object, number);
    }

    /// # Safety
    /// The word is live, and of this kind.
    unsafe fn object(&mut self, word: Word, kind: &Kind) {
        // SAFETY: as in `boxed`.
        unsafe {
            let (items, fields): (&[Word], &[usize]) = match kind {
                Kind::Sequence(item) => (word::block_items(word), std::slice::from_ref(item)),
                Kind::Struct(fields) => (word::block_items(word), fields),
                Kind::Data(constructors) => {
                    let items = word::block_items(word);
                    self.out.number(items[0]);
                    (&items[1..], &constructors[items[0] as usize])
                }
                _ => return self.out.text(word::text(word)),
            };
            if matches!(kind, Kind::Sequence(_)) {
                self.out.size(items.len());
            }
            items
                .iter()
                .zip(fields.iter().cycle())
                .for_each(|(item, kind)| self.value(*item, *kind));
        }
    }

    /// Writes the longest tail that is known, and then the items before it from the last to the first.
    ///
    /// # Safety
    /// The list is live, and it and its items are of these kinds.
    unsafe fn list(&mut self, mut list: Word, kind: usize, item: usize) {
        let mut cells = Vec::new();
        while list != NIL && !self.objects[kind].contains_key(&list) {
            // SAFETY: a list that is not empty is a cell.
            let [head, tail] = unsafe { (list as *const [Word; 2]).read() };
            cells.push((std::mem::replace(&mut list, tail), head));
        }
        self.out.size(self.objects[kind].get(&list).copied().unwrap_or(0));
        self.out.size(cells.len());
        for (cell, head) in cells.into_iter().rev() {
            // SAFETY: the items of a live list are live.
            unsafe { self.value(head, item) };
            self.remember(cell, kind);
        }
    }

    /// Returns how many there are.
    ///
    /// # Safety
    /// See the type. Each part is whole messages.
    pub unsafe fn messages<'m>(&mut self, parts: impl IntoIterator<Item = &'m [Word]>) -> u64 {
        let (layout, mut count) = (&self.store.layout, 0);
        for message in parts.into_iter().flat_map(|part| layout.messages(part)) {
            count += 1;
            let is_fact = (message[0] as usize) < layout.tables.len();
            self.out.number(if is_fact {
                record::FIRST_RELATION + message[0]
            } else {
                record::WAKE
            });
            self.node(message[1]);
            if is_fact {
                // SAFETY: the caller's promise.
                unsafe {
                    self.fields(
                        message[0] as usize,
                        message[MESSAGE_HEADER_WORDS..].iter().copied(),
                    )
                };
            }
        }
        self.out.number(0);
        count
    }

    /// # Safety
    /// See the type. `inserts` are entries of a transaction.
    pub unsafe fn inserts(&mut self, inserts: &[Word]) {
        // SAFETY: the caller's promise.
        unsafe {
            for (table, entry) in entries(inserts) {
                self.out.size(1 + table.shape.predicate);
                self.shared_fact(table, |cell| entry[cell]);
            }
        }
        self.out.number(0);
    }
}
