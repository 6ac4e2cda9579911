//! Writes the image of a store.

use super::kinds::Kind;
use super::{Groups, alerts, is_stored_at_nodes};
use crate::ir::Standing;
use crate::store::layout::MESSAGE_HEADER_WORDS;
use crate::store::shared::{Arrival, Reuse, SharedTable, entries};
use crate::store::{Board, Store, Table, TableLayout, node_at};
use crate::sync::Row;
use crate::value::heap::Marker;
use crate::value::word::{self, NIL};
use crate::value::{Encoder, Word, deeper};
use rustc_hash::FxHashMap;

/// Its methods ask that what they are given is live, and that nothing changes the store meanwhile.
pub struct Scribe<'a> {
    pub out: &'a mut Encoder,
    store: &'a Store,
    /// For each kind, the numbers of the objects that have been written, from one.
    objects: Vec<FxHashMap<Word, usize>>,
    /// The kinds and objects that are to be forgotten at the end of an [aside](Scribe::aside).
    passing: Option<Vec<(usize, Word)>>,
    /// In a checkpoint, the number of each fresh node, by its record.
    fresh: Option<FxHashMap<usize, usize>>,
    /// The shared rows that can arrive, in order, each with its position in its table.
    rows: Vec<(Row, usize)>,
}

impl<'a> Scribe<'a> {
    /// For another process, which is told the id and the partition of a fresh node wherever it is named.
    pub fn new(store: &'a Store, out: &'a mut Encoder) -> Self {
        let objects = vec![FxHashMap::default(); store.kinds.all.len()];
        Self { out, store, objects, passing: None, fresh: None, rows: Vec::new() }
    }

    /// Writes the nodes and their private facts. No worker has given more than so many `serials`.
    ///
    /// # Safety
    /// No run is going on, nothing has been allocated since a collection, and no proxy has facts.
    pub unsafe fn with_nodes(
        store: &'a Store,
        groups: Groups,
        board: Option<&Board>,
        serials: u64,
        out: &'a mut Encoder,
    ) -> Self {
        let records = store.fresh_records();
        // SAFETY: the caller's promise; these are the cells of blocks of node records.
        let mut fresh: Vec<usize> =
            records.filter(|record| unsafe { Marker::is_marked(*record) }).collect();
        // SAFETY: a marked record is a live node.
        let id = |record: &usize| unsafe { word::node_id(*record as Word) }.0;
        fresh.sort_unstable_by_key(id);
        out.number(store.next_id.get());
        out.number(serials);
        out.number(store.shared.clock().stamps_given());
        out.many(&fresh, |out, record| {
            out.number(id(record));
            // SAFETY: the same.
            out.size(word::node_partition(unsafe { node_at(*record) }));
        });
        let numbers = fresh.iter().copied().zip(store.nodes.count()..).collect();
        let mut scribe = Self { fresh: Some(numbers), ..Self::new(store, out) };
        // SAFETY: the caller's promise.
        unsafe {
            fresh.retain(|record| store.owns(node_at(*record)));
            for record in store.initial_records().chain(fresh) {
                scribe.record(node_at(record), groups, board);
            }
        }
        scribe
    }

    /// # Safety
    /// See the type.
    pub unsafe fn shared_tables(&mut self) {
        // SAFETY: the caller's promise.
        self.store.shared.iter().for_each(|table| unsafe { self.shared_table(table) });
        self.rows.sort_unstable();
    }

    /// Writes something that a reader can pass over: it has its length, and nothing later refers to it.
    pub fn aside(&mut self, write: impl FnOnce(&mut Self)) {
        self.out.word(0);
        let start = self.out.bytes.len();
        self.passing = Some(Vec::new());
        write(self);
        for (kind, object) in self.passing.take().into_iter().flatten() {
            self.objects[kind].remove(&object);
        }
        let length = ((self.out.bytes.len() - start) as u64).to_le_bytes();
        self.out.bytes[start - length.len()..start].copy_from_slice(&length);
    }

    /// # Safety
    /// See the type. The node has a record.
    pub unsafe fn record(&mut self, node: Word, groups: Groups, board: Option<&Board>) {
        let (layout, record) = (&self.store.layout, word::node_record(node) as usize);
        // SAFETY: a record has a word for each group, perhaps a standing, and the slots.
        unsafe {
            for (group, rules) in groups.iter().enumerate() {
                let mut bits = alerts(record, group).read();
                while bits != 0 {
                    self.out.size(1 + rules.start + bits.trailing_zeros() as usize);
                    bits &= bits - 1;
                }
            }
            self.out.number(0);
            if let Some(Standing { temporary, default, placement }) =
                board.map(|board| board.standing_to_save(node))
            {
                [temporary, default, placement].into_iter().for_each(|word| self.out.number(word));
            }
            for table in layout.tables.iter().filter(is_stored_at_nodes) {
                let count = Store::count_at(record, table);
                if count > 0 {
                    self.out.size(1 + table.predicate.0);
                    self.out.size(count);
                    self.private_table(record, table);
                }
            }
            for (predicate, value, _) in
                layout.variables.iter().flat_map(|of| of.values(record as Word))
            {
                self.out.size(1 + predicate.0);
                self.fields(predicate.0, [value].into_iter());
            }
        }
        self.out.number(0);
    }

    unsafe fn private_table(&mut self, record: usize, layout: &TableLayout) {
        // SAFETY: see the type.
        unsafe {
            let Some(table) = (!layout.is_counter).then(|| Table::of(record, layout)).flatten()
            else {
                return;
            };
            for place in (0..layout.cursors).map(|cursor| table.get(layout.cursor(cursor))) {
                self.out.size(table.rows().take_while(|row| *row < place).count());
            }
            table
                .rows()
                .for_each(|row| self.fields(layout.predicate.0, table.fields(row).iter().copied()));
        }
    }

    unsafe fn shared_table(&mut self, table: &SharedTable) {
        self.out.size(table.rows().count());
        for (position, row) in table.rows().enumerate() {
            // SAFETY: a row that holds a fact holds live values.
            unsafe { self.shared_fact(table, |cell| row.get(cell)) };
            if table.shape.is_stamped {
                self.out.number(row.get(table.shape.stamp()));
            }
            if table.shape.is_dated {
                self.out.number(row.get(table.shape.date()));
            }
            self.rows.extend(table.shape.is_tried.then_some((row, position)));
        }
    }

    unsafe fn shared_fact(&mut self, table: &SharedTable, cell: impl Fn(usize) -> Word) {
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

    /// Writes the variables at the start of a sweep's environment, and returns the address of what follows.
    ///
    /// # Safety
    /// See the type. The code of this rule has asked for this sweep with this environment.
    pub unsafe fn variables(&mut self, sweep: (usize, usize), environment: usize) -> *const Word {
        let (kinds, words) = (&self.store.kinds.environments[&sweep], environment as *const Word);
        // SAFETY: the caller's promise.
        unsafe {
            kinds.iter().enumerate().for_each(|(at, kind)| self.value(words.add(at).read(), *kind));
            words.add(kinds.len())
        }
    }

    #[inline]
    pub fn node(&mut self, node: Word) {
        match (self.store.position_of(node), &self.fresh) {
            (Some(position), _) => self.out.size(position),
            (None, Some(numbers)) => self.out.size(numbers[&(word::node_record(node) as usize)]),
            (None, None) => {
                self.out.size(self.store.nodes.count() + word::node_partition(node));
                // SAFETY: see the type.
                self.out.number(unsafe { self.store.publish(node) }.0);
            }
        }
    }

    pub fn nodes(&mut self, nodes: &[Word]) {
        self.out.size(nodes.len());
        nodes.iter().for_each(|node| self.node(*node));
    }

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
        self.passing.iter_mut().for_each(|passing| passing.push((kind, object)));
    }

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
            self.out.number(1 + message[0]);
            self.node(message[1]);
            if (message[0] as usize) < layout.tables.len() {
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

    /// Whether a rule may yet be tried on it. Where a fact is renewed in place, an incarnation comes round.
    pub fn is_pending(&self, arrival: &Arrival) -> bool {
        let may_come_round = |table: &SharedTable| {
            table.shape.reuse == Reuse::Never && arrival.row.observe().is_some()
        };
        arrival.observe().is_some()
            || self.store.shared.get(arrival.predicate as usize).is_some_and(may_come_round)
    }

    /// It [is pending](Scribe::is_pending).
    pub fn arrival(&mut self, arrival: &Arrival) {
        let found = self.rows.binary_search_by_key(&arrival.row, |(row, _)| *row);
        self.out.number(arrival.predicate.into());
        self.out.size(self.rows[found.expect("the row holds a fact")].1);
        let age = arrival.row.age_of(arrival.incarnation);
        [age, arrival.searched, arrival.end.wrapping_add(1)]
            .into_iter()
            .for_each(|number| self.out.number(number.into()));
    }

    pub fn arrivals<'b>(&mut self, arrivals: impl Iterator<Item = &'b Arrival>) {
        let pending: Vec<&Arrival> = arrivals.filter(|arrival| self.is_pending(arrival)).collect();
        self.out.size(pending.len());
        pending.into_iter().for_each(|arrival| self.arrival(arrival));
    }
}
