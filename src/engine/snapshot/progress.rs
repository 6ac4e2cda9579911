//! How far the local rules of one plan have got at a node: its alerts and its cursors.

use super::Groups;
use crate::engine::store::layout::TableLayout;
use crate::engine::store::{Store, Table, alerts};
use crate::value::{Decoder, Encoder, Word, word};

impl Store {
    /// Returns whether any rule is alerted or any cursor has moved.
    ///
    /// # Safety
    /// The caller has the only access to the node, which has a record.
    pub unsafe fn write_progress(&self, node: Word, groups: Groups, out: &mut Encoder) -> bool {
        let (record, start) = (word::node_record(node) as usize, out.bytes.len());
        for (group, rules) in groups.iter().enumerate() {
            // SAFETY: a record has a word for each group.
            let mut bits = unsafe { alerts(record, group).read() };
            while bits != 0 {
                out.size(1 + rules.start + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
        out.number(0);
        for layout in self.layout.tables.iter().filter(|layout| has_cursors(layout)) {
            // SAFETY: the caller's promise.
            let Some(table) = (unsafe { Table::of(record, layout) }) else { continue };
            let counts = || (0..layout.cursors).map(|cursor| table.facts_before(cursor));
            if counts().any(|count| count > 0) {
                out.size(1 + layout.predicate.0);
                counts().for_each(|count| out.size(count));
            }
        }
        out.number(0);
        out.bytes.len() > start + 2
    }

    /// Without a node it only passes over the bytes. Returns nothing if they are wrong.
    ///
    /// # Safety
    /// The caller has the only access to the node, which has a record, and whose tables have just been read.
    pub unsafe fn read_progress(
        &self,
        node: Option<Word>,
        groups: Groups,
        input: &mut Decoder,
    ) -> Option<()> {
        let record = node.map(|node| word::node_record(node) as usize);
        let rules = groups.last().map_or(0, |last| last.end);
        while let Some(rule) = input.below(rules + 1)?.checked_sub(1) {
            let group = groups.partition_point(|rules| rules.end <= rule);
            let bit = 1 << (rule - groups[group].start);
            // SAFETY: a record has a word for each group.
            record.inspect(|record| unsafe { *alerts(*record, group) |= bit });
        }
        while let Some(predicate) = input.below(self.layout.tables.len() + 1)?.checked_sub(1) {
            let layout = Some(&self.layout.tables[predicate]).filter(|it| has_cursors(it))?;
            // SAFETY: the caller's promise.
            let table = record.map(|record| unsafe { Table::of(record, layout) });
            for cursor in 0..layout.cursors {
                let facts = input.below(usize::MAX)?;
                if let Some(table) = table {
                    table.filter(|table| facts <= table.live())?.set_rows_before(cursor, facts);
                }
            }
        }
        Some(())
    }
}

fn has_cursors(layout: &TableLayout) -> bool {
    layout.has_tables() && layout.cursors > 0
}
