//! Reads facts out of a store in which no run is going on.

use super::Store;
use super::layout::TableLayout;
use super::local::Table;
use crate::ir::PredicateId;
use crate::value::{Exporter, NodeId, Value, Word, word};

impl Store {
    /// Every record, dead ones too. Those have no facts.
    pub(super) fn all_records(&self) -> impl Iterator<Item = usize> {
        let bytes = self.layout.record_bytes;
        self.record_pieces(1 << 20).into_iter().flat_map(move |records| records.step_by(bytes))
    }

    /// Those of this process.
    pub fn initial_records(&self) -> impl Iterator<Item = usize> {
        self.records.clone().step_by(self.layout.record_bytes)
    }

    /// With the proxies, and the dead ones.
    pub fn fresh_records(&self) -> impl Iterator<Item = usize> {
        let bytes = self.layout.record_bytes;
        self.heap.node_blocks().into_iter().flat_map(move |block| block.cells(bytes).step_by(bytes))
    }

    /// # Safety
    /// No other code changes the node, and the predicate is private.
    pub unsafe fn count_at(record: usize, layout: &TableLayout) -> usize {
        // SAFETY: the slot lies in the record, and nothing changes it.
        unsafe {
            if layout.is_counter {
                ((record + layout.slot) as *const usize).read()
            } else {
                Table::of(record, layout).map_or(0, Table::live)
            }
        }
    }

    /// # Safety
    /// No run is going on.
    pub unsafe fn count(&self, predicate: PredicateId) -> u64 {
        // SAFETY: the caller's promise.
        if let Some(rows) = unsafe { self.variable_rows(predicate) } {
            return rows.len() as u64 / 2;
        } else if let Some(table) = self.shared.get(predicate.0) {
            return table.rows().count() as u64;
        }
        let layout = &self.layout.tables[predicate.0];
        // SAFETY: the caller's promise.
        self.all_records().map(|record| unsafe { Self::count_at(record, layout) } as u64).sum()
    }

    /// Counts the facts of the `chosen` predicates anew, in one pass.
    ///
    /// # Safety
    /// No worker is firing.
    pub unsafe fn recount(&self, chosen: &[PredicateId], counts: &mut [u64]) {
        let mut private = Vec::new();
        for predicate in chosen {
            let shared = self.shared.get(predicate.0).map(|table| table.rows().count() as u64);
            counts[predicate.0] = shared.unwrap_or(0);
            private.extend(shared.is_none().then(|| &self.layout.tables[predicate.0]));
        }
        for record in self.all_records().take(if private.is_empty() { 0 } else { usize::MAX }) {
            for layout in &private {
                // SAFETY: the caller's promise.
                counts[layout.predicate.0] += unsafe { Self::count_at(record, layout) } as u64;
            }
        }
    }

    /// The facts of a predicate, row after row.
    ///
    /// # Safety
    /// No run is going on.
    pub unsafe fn rows(&self, predicate: PredicateId) -> Vec<Value> {
        // SAFETY: the caller's promise.
        if let Some(rows) = unsafe { self.variable_rows(predicate) } {
            return rows;
        }
        let layout = &self.layout.tables[predicate.0];
        let (mut values, exporter) = (Vec::new(), &mut Exporter::default());
        if let Some(table) = self.shared.get(predicate.0) {
            let shape = &table.shape;
            for row in table.rows() {
                values.extend(std::iter::repeat_n(Value::Int(0), shape.first_column));
                // SAFETY: the caller's promise, and a row that holds a fact holds live values.
                values
                    .extend((1..=shape.written).map(|cell| unsafe {
                        exporter.export(row.get(cell), shape.type_of(cell))
                    }));
            }
            return values;
        }
        // SAFETY: the caller's promise.
        self.all_records()
            .for_each(|record| unsafe { Self::read_shard(record, layout, exporter, &mut values) });
        values
    }

    /// The facts of a private predicate at an initial node or a guest. For any other there is no answer.
    ///
    /// # Safety
    /// No run is going on.
    pub unsafe fn shard(&self, predicate: PredicateId, node: NodeId) -> Option<Vec<Value>> {
        let (layout, mut values) = (&self.layout.tables[predicate.0], Vec::new());
        let node = self.named(node).filter(|node| layout.is_private && self.owns(*node))?;
        // SAFETY: the caller's promise, and a node of this process has a record.
        unsafe {
            Self::read_shard(
                word::node_record(node) as usize,
                layout,
                &mut Exporter::default(),
                &mut values,
            )
        };
        Some(values)
    }

    /// # Safety
    /// No run is going on, the record is live, and the predicate is private.
    unsafe fn read_shard(
        record: usize,
        layout: &TableLayout,
        exporter: &mut Exporter,
        values: &mut Vec<Value>,
    ) {
        let types = &layout.fields[..layout.written()];
        // SAFETY: no run is going on, and the fields of live rows are live.
        unsafe {
            let node = Value::Node(word::node_id(record as Word));
            if layout.is_counter {
                values.extend(std::iter::repeat_n(node, Self::count_at(record, layout)));
            } else if let Some(table) = Table::of(record, layout) {
                for row in table.rows() {
                    let fields = table.fields(row).iter().zip(types);
                    values.push(node.clone());
                    values.extend(fields.map(|(field, ty)| exporter.export(*field, ty)));
                }
            }
        }
    }
}
