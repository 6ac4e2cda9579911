//! Puts a program's initial facts in the store.

use super::layout::record;
use super::{Store, Workspace};
use crate::ir::{PredicateId, Program};
use crate::plan::Plan;
use crate::value::{Value, Word, word};
use rustc_hash::FxHashSet;

impl Store {
    /// Loads the axioms, and wakes each node at which they may enable a rule. `alerts` gives the
    /// bits that a fact sets, for each group of rules. Those that only generated code can store
    /// are left as deferred messages.
    ///
    /// # Safety
    /// The store has no facts yet, no run is going on, and its layout is that of `plan`.
    pub unsafe fn load(
        &self,
        program: &Program,
        plan: &Plan,
        alerts: impl Fn(PredicateId) -> Vec<u32>,
        workspace: &mut Workspace,
    ) {
        let mut is_woken = vec![false; self.nodes.initial().len()];
        for predicate in program.predicate_ids() {
            if plan.relations[predicate.0].is_loaded_by_message() {
                program.axiom_rows(predicate).for_each(|row| self.defer(predicate, row, workspace));
                continue;
            }
            let alerts = alerts(predicate);
            let mut rows: Vec<&[Value]> = program.axiom_rows(predicate).collect();
            rows.sort_by_key(|row| row[0].as_node());
            for rows in rows.chunk_by(|a, b| a[0] == b[0]) {
                let position = self.position(rows[0][0].as_node());
                let record = word::node_record(self.initial_node(position)) as usize;
                is_woken[position] |= alerts.iter().any(|bits| *bits != 0);
                // SAFETY: nothing else touches the node, and it has a word for each group.
                unsafe {
                    self.load_shard(record, predicate, rows, workspace);
                    for (group, bits) in alerts.iter().enumerate() {
                        *((record + record::ALERTS) as *mut u32).add(group) |= bits;
                    }
                }
            }
        }
        let line_up: Vec<usize> =
            match workspace.steering.as_ref().filter(|steering| steering.board.is_ranked) {
                Some(steering) => {
                    let stand = |(position, standing)| {
                        steering.board.set_standing(self.initial_node(position), standing);
                        position
                    };
                    program.line_up().map(stand).collect()
                }
                None => (0..is_woken.len()).filter(|position| is_woken[*position]).collect(),
            };
        for node in line_up.into_iter().map(|position| self.initial_node(position)) {
            // SAFETY: the flag lies in the record.
            unsafe { word::node_record(node).add(record::QUEUED).write(1) };
            workspace.woken.push(node);
        }
    }

    fn defer(&self, predicate: PredicateId, row: &[Value], workspace: &mut Workspace) {
        workspace.deferred.push(predicate.0 as Word);
        for value in row {
            let word = self.import(workspace, value);
            workspace.deferred.push(word);
        }
        if self.layout.tables[predicate.0].is_numbered {
            workspace.deferred.push(workspace.next_serial);
            workspace.next_serial += 1;
        }
    }

    /// Makes a table of just the right size.
    unsafe fn load_shard(
        &self,
        record: usize,
        predicate: PredicateId,
        rows: &[&[Value]],
        workspace: &mut Workspace,
    ) {
        let layout = &self.layout.tables[predicate.0];
        if layout.is_counter {
            // SAFETY: the slot lies in the record.
            return unsafe { ((record + layout.slot) as *mut usize).write(rows.len()) };
        }
        let mut seen = FxHashSet::default();
        let is_new = |at: &usize| match (layout.is_linear, rows.len()) {
            (true, _) => true,
            (false, ..=16) => !rows[..*at].contains(&rows[*at]),
            (false, _) => seen.insert(rows[*at]),
        };
        let distinct: smallvec::SmallVec<[usize; 16]> = (0..rows.len()).filter(is_new).collect();
        // SAFETY: the caller's promise.
        let table = unsafe { workspace.new_table(record, layout, distinct.len()) };
        for at in distinct {
            let serial: Word = workspace.next_serial;
            workspace.next_serial += 1;
            table.push(
                rows[at][1..].iter().map(|value| self.import(workspace, value)).chain([serial]),
            );
        }
    }
}
