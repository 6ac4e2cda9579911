//! Forgets that a rule has fired on a match once a linear fact of that match is gone.

use super::Store;
use super::layout::TableLayout;
use super::local::Table;
use crate::ir::PredicateId;
use crate::plan::Plan;
use crate::run::MatchField;
use crate::sync::Counter;
use rustc_hash::FxHashSet;

#[derive(Default)]
pub(super) struct Histories {
    /// Each predicate of matches that have fired, with its fields that are serial numbers.
    tables: Vec<(PredicateId, Vec<usize>)>,
    /// The predicates of the facts that those name.
    sources: Vec<PredicateId>,
    /// How many records and facts the last pruning went through.
    cost: Counter,
}

impl Histories {
    /// Unless the store `has_all_nodes`, the matches of a quiet rule on facts at nodes are kept.
    pub fn new(plan: &Plan, has_all_nodes: bool) -> Self {
        let mut this = Self::default();
        for (id, relation) in plan.program.predicate_ids().zip(&plan.relations) {
            let Some(matches) = relation.matches.as_ref().filter(|it| it.have_fired) else {
                continue;
            };
            let rule = plan.rules.iter().find(|rule| rule.staged.origin == matches.rule);
            let atoms = &rule.expect("each rule has a plan").staged.rule.body.atoms;
            let source = |(at, field): (usize, &MatchField)| {
                let MatchField::Fact(atom) = field else { return None };
                let predicate = atoms[*atom].predicate;
                let is_here = relation.is_private || !plan.relations[predicate.0].is_private;
                (has_all_nodes || is_here).then_some((at, predicate))
            };
            let (fields, sources): (Vec<_>, Vec<_>) =
                matches.fields.iter().enumerate().filter_map(source).unzip();
            this.sources.extend(sources);
            this.tables.extend((!fields.is_empty()).then_some((id, fields)));
        }
        this.sources.sort_unstable();
        this.sources.dedup();
        this
    }
}

impl Store {
    /// Prunes if that frees enough shared rows, at best, to pay for going through the facts.
    ///
    /// # Safety
    /// As for [`Store::prune_histories`].
    pub unsafe fn prune_large_histories(&self) {
        let shared = self.histories.tables.iter().filter_map(|(id, _)| self.shared.get(id.0));
        let rows: usize = shared.filter(|table| table.is_due()).map(|table| table.capacity()).sum();
        if rows > 0 && 2 * rows as u64 >= self.histories.cost.get() {
            // SAFETY: the caller's promise.
            unsafe { self.prune_histories() };
        }
    }

    /// # Safety
    /// No other code touches the store, and no firing is in progress.
    pub(super) unsafe fn prune_histories(&self) {
        let Histories { tables, sources, cost } = &self.histories;
        if tables.is_empty() {
            return;
        }
        let (mut live, mut records) = (FxHashSet::default(), 0);
        // SAFETY: the caller's promise; a dead record has no tables.
        let mut each_table = |layout: &TableLayout, visit: &mut dyn FnMut(Table)| unsafe {
            for record in self.initial_records().chain(self.fresh_records()) {
                Table::of(record, layout).into_iter().for_each(&mut *visit);
                records += 1;
            }
        };
        for layout in sources.iter().map(|id| &self.layout.tables[id.0]) {
            let serial = layout.given - 1;
            match self.shared.get(layout.predicate.0) {
                Some(table) => {
                    live.extend(table.rows().map(|row| row.get(table.shape.cell(1 + serial))))
                }
                None => each_table(layout, &mut |table| {
                    live.extend(table.rows().map(|row| table.fields(row)[serial]))
                }),
            }
        }
        for (id, fields) in tables {
            match self.shared.get(id.0) {
                // SAFETY: the caller's promise, and no rule is tried on such a fact.
                Some(table) => unsafe {
                    table.retain(|row| {
                        fields
                            .iter()
                            .all(|field| live.contains(&row.get(table.shape.cell(1 + field))))
                    })
                },
                None => each_table(&self.layout.tables[id.0], &mut |table| {
                    table.retain(|row| fields.iter().all(|field| live.contains(&row[*field])))
                }),
            }
        }
        cost.set((records + live.len()) as u64);
    }
}
