//! The logic variables in the records of their nodes: how a head works on them, and how they are read out as facts.

use super::Store;
use super::shared::Variable;
use super::workspace::Workspace;
use crate::ir::{Agents, PredicateId};
use crate::sync::Row;
use crate::value::builtin::WordRepr;
use crate::value::builtin::unknowns::{node, parts};
use crate::value::solver::{Operation, Solver};
use crate::value::word::{self, NIL};
use crate::value::{Datatype, Exporter, Fault, Random, Type, Value, Word};
use rustc_hash::FxHashMap;

pub struct VariableLayout {
    /// That of a [`Variable`] in a record. Only its waiters lie before the anchored slots, and keep it alive.
    pub offset: usize,
    pub terms: Datatype,
    /// The predicates that stand for states and for waiters, each with the cell and the type of its values.
    pub views: [(PredicateId, usize, Type); 2],
}

impl VariableLayout {
    pub(super) fn new(agents: &Agents, offset: usize) -> Self {
        let term = Type::Data(agents.terms);
        let waiters = (agents.waiters, Variable::WAITERS, Type::list(term.clone()));
        let views = [(agents.states, Variable::STATE, term), waiters];
        Self { offset, terms: agents.terms, views }
    }

    /// # Safety
    /// `node` is a live node of the store, or the address of one of its records.
    #[inline]
    pub unsafe fn variable(&self, node: Word) -> Variable {
        // SAFETY: a record has these cells, which are only used as such.
        Variable(unsafe { Row::at(word::node_record(node) as u64 + self.offset as u64) })
    }

    /// The state of a node's variable and its waiters, if it has them, each with its predicate and type.
    ///
    /// # Safety
    /// As for [`VariableLayout::variable`].
    pub unsafe fn values(&self, node: Word) -> impl Iterator<Item = (PredicateId, Word, &Type)> {
        // SAFETY: the caller's promise.
        let Variable(cells) = unsafe { self.variable(node) };
        let values = self.views.iter().map(move |(id, cell, ty)| (*id, cells.get(*cell), ty));
        values.filter(|(_, value, _)| *value != NIL)
    }
}

impl Workspace {
    /// # Safety
    /// The operands are live, and have the types that the operation takes.
    #[inline(always)]
    pub unsafe fn solve(
        &mut self,
        random: &mut Random,
        operation: Operation,
        operands: [Word; 2],
    ) -> Result<Word, Fault> {
        let (store, transaction) = (&*self.store, &mut self.committer.transaction);
        let layout = store.layout.variables.as_ref().expect("the program has variables");
        let (states, _, term) = &layout.views[0];
        // SAFETY: the caller's promise; the cells of a live variable hold live values, whoever changes them.
        let repr = &mut unsafe { WordRepr::new(&mut self.allocator, random, &self.signal, term) };
        // SAFETY: the same.
        let variable_of = |node: Word| unsafe { layout.variable(node) };
        let (draft, read) = (&mut transaction.draft, |node: &Word| variable_of(*node).read());
        let result = Solver { repr, draft, read, terms: layout.terms }.apply(operation, &operands);
        if operation == Operation::Settle {
            transaction.settle(store.shared.get(states.0).expect("it is shared"), variable_of);
        }
        result
    }
}

impl Store {
    /// The facts of a predicate that stands for a part of the variables, row after row.
    ///
    /// # Safety
    /// No run is going on.
    pub unsafe fn variable_rows(&self, predicate: PredicateId) -> Option<Vec<Value>> {
        let layout = self.layout.variables.as_ref()?;
        layout.views.iter().find(|(id, ..)| *id == predicate)?;
        let (mut rows, mut exporter) = (Vec::new(), Exporter::default());
        for record in self.all_records().map(|record| record as Word) {
            // SAFETY: the caller's promise. A collection zeroes the records whose values it frees.
            unsafe {
                if let Some((_, value, ty)) =
                    layout.values(record).find(|(id, ..)| *id == predicate)
                {
                    rows.extend([Value::Node(word::node_id(record)), exporter.export(value, ty)]);
                }
            }
        }
        Some(rows)
    }

    /// Whether some variable occurs in its own value, as none that a run has bound does.
    ///
    /// # Safety
    /// No run is going on.
    pub unsafe fn has_cyclic_binding(&self) -> bool {
        let Some(layout) = &self.layout.variables else { return false };
        // SAFETY: the caller's promise, and the nodes in live terms are live.
        let state = |node: Word| unsafe { layout.variable(node) }.read().1.state;
        // A term is false while the search is inside it.
        let mut is_done: FxHashMap<Word, bool> = FxHashMap::default();
        let states = self.all_records().filter_map(|record| state(record as Word));
        let mut pending: Vec<(Word, bool)> = states.map(|term| (term, false)).collect();
        while let Some((term, is_leaving)) = pending.pop() {
            match is_done.get(&term) {
                Some(false) if !is_leaving => return true,
                Some(_) => _ = is_done.insert(term, true),
                None => {
                    is_done.insert(term, false);
                    pending.push((term, true));
                    let bound = node::<WordRepr>(&term).and_then(|node| state(*node));
                    let inner = parts::<WordRepr>(&term).iter().copied().chain(bound);
                    pending.extend(inner.map(|inner| (inner, false)));
                }
            }
        }
        false
    }
}
