//! Reads facts in order of value, without copying a table.

use super::Store;
use super::layout::TableLayout;
use super::local::Table;
use super::sort::arranged;
use crate::ir::PredicateId;
use crate::run::{Order, Visitor};
use crate::sync::Row;
use crate::value::{Exporter, Field, Type, Value, Word, word};
use std::io;

/// A part ends once it has so many words.
const PART_WORDS: usize = 1 << 14;

/// The types of the fields after the node.
fn written(layout: &TableLayout) -> &[Type] {
    &layout.fields[..layout.written()]
}

impl Store {
    /// The records with facts of a private predicate, in the order of their labels.
    ///
    /// # Safety
    /// No run is going on while they are read.
    unsafe fn records_by_label<'a>(
        &'a self,
        layout: &'a TableLayout,
    ) -> Box<dyn Iterator<Item = usize> + 'a> {
        // SAFETY: the caller's promise, and these are records of this process.
        unsafe {
            let has_facts = |record: &usize| Self::count_at(*record, layout) > 0;
            let mut fresh: Vec<usize> = self.fresh_records().filter(has_facts).collect();
            fresh.sort_unstable_by_key(|record| word::node_id(*record as Word));
            let own = self.nodes.by_label().filter(|at| self.own_positions.contains(at));
            let initial = own.map(|at| word::node_record(self.initial_node(at)) as usize);
            let records = initial.filter(has_facts).chain(fresh);
            if self.nodes.latecomers() == 0 {
                return Box::new(records);
            }
            let mut all: Vec<usize> = records.collect();
            all.sort_by_cached_key(|record| self.nodes.label(word::node_id(*record as Word)));
            Box::new(all.into_iter())
        }
    }

    /// The words of each fact at a record, without its node.
    ///
    /// # Safety
    /// No run is going on while they are read.
    unsafe fn rows_of<'a>(
        &'a self,
        record: usize,
        layout: &'a TableLayout,
        order: Order,
    ) -> impl Iterator<Item = &'a [Word]> {
        // SAFETY: the caller's promise.
        let (counted, table) = unsafe {
            if layout.is_counter {
                (Self::count_at(record, layout), None)
            } else {
                (0, Table::of(record, layout))
            }
        };
        let rows = table.into_iter().flat_map(move |table| {
            let fields = move |row: usize| {
                // SAFETY: the caller's promise, and the fields of live rows are live.
                table
                    .fields(row)
                    .iter()
                    .zip(written(layout))
                    .map(|(word, ty)| unsafe { Field::live(*word, ty) })
            };
            let compare = move |a, b| self.nodes.compare_rows(|| fields(a).zip(fields(b)));
            arranged(order, table.rows(), compare).map(move |row| table.fields(row))
        });
        std::iter::repeat_n(&[][..], counted).chain(rows)
    }

    /// Visits the stored facts of a predicate.
    ///
    /// # Safety
    /// No run is going on.
    pub unsafe fn visit(
        &self,
        predicate: PredicateId,
        order: Order,
        visit: Visitor,
    ) -> io::Result<()> {
        let (layout, mut row) = (&self.layout.tables[predicate.0], Vec::new());
        if let Some(table) = self.shared.get(predicate.0) {
            let shape = &table.shape;
            let fields = |address: usize| {
                // SAFETY: the caller's promise, and a row that holds a fact holds live values.
                (1..=shape.written).map(move |cell| unsafe {
                    Field::live(Row::at(address as u64).get(cell), shape.type_of(cell))
                })
            };
            let compare = |a, b| self.nodes.compare_rows(|| fields(a).zip(fields(b)));
            row.resize(shape.first_column, Field::owned(&Value::Int(0), &Type::Nothing));
            return arranged(order, table.rows().map(|row| row.address() as usize), compare)
                .try_for_each(|address| {
                    row.truncate(shape.first_column);
                    row.extend(fields(address));
                    visit(&row)
                });
        }
        // SAFETY: the caller's promise. A record is a live node, and the fields of live rows are live.
        unsafe {
            self.records_by_label(layout).try_for_each(|record| {
                self.rows_of(record, layout, order).try_for_each(|words| {
                    row.clear();
                    row.push(Field::live(record as Word, &Type::NODE));
                    row.extend(
                        words.iter().zip(written(layout)).map(|(word, ty)| Field::live(*word, ty)),
                    );
                    visit(&row)
                })
            })
        }
    }

    /// The facts of a predicate. If they are private they come in order of value, and a part has some of one node's.
    ///
    /// # Safety
    /// No run is going on while the parts are read.
    pub unsafe fn parts(
        &self,
        predicate: PredicateId,
    ) -> Box<dyn Iterator<Item = Vec<Value>> + '_> {
        let layout = &self.layout.tables[predicate.0];
        // SAFETY: the caller's promise. A record is a live node, and the fields of live rows are live.
        unsafe {
            if self.shared.get(predicate.0).is_some() {
                return Box::new(std::iter::once(self.rows(predicate)));
            }
            Box::new(self.records_by_label(layout).flat_map(move |record| {
                let mut rows = self.rows_of(record, layout, Order::ByValue);
                std::iter::from_fn(move || {
                    let (mut part, mut exporter, mut limit) =
                        (Vec::new(), Exporter::default(), None);
                    for words in rows.by_ref() {
                        part.push(exporter.export(record as Word, &Type::NODE));
                        part.extend(
                            words
                                .iter()
                                .zip(written(layout))
                                .map(|(word, ty)| exporter.export(*word, ty)),
                        );
                        // What the first row has may be shared by the others, and must not be copied for each.
                        if exporter.words()
                            > *limit.get_or_insert(PART_WORDS + 2 * exporter.words())
                        {
                            break;
                        }
                    }
                    (!part.is_empty()).then_some(part)
                })
            }))
        }
    }
}
