//! A logic variable, which a commit claims and validates as it does a shared fact.

use super::table::SharedTable;
use super::transaction::{Fate, Transaction};
use crate::sync::Row;
use crate::value::Word;
use crate::value::solver::{Cell, Touched};

/// Three cells in the record of its node: its waiters, a claim word and its state. Those of a new one are zero.
#[derive(Clone, Copy)]
pub struct Variable(pub Row);

impl Variable {
    pub const WAITERS: usize = 0;
    pub const CLAIM: usize = 1;
    pub const STATE: usize = 2;
    pub const CELLS: usize = 3;

    /// The claim word is read first, so it has changed by the commit if the others do not belong to it.
    #[inline]
    pub fn read(self) -> (u64, Cell<Word>) {
        let version = self.0.get(Self::CLAIM);
        let state = Some(self.0.get(Self::STATE)).filter(|state| *state != 0);
        (version, Cell { state, waiters: self.0.get(Self::WAITERS) })
    }
}

impl Transaction {
    /// Has the commit claim the variables that the draft changes, and validate the others in it. One that was
    /// found bound is not in it, since a binding is final. The claims count for `table`, which has no index.
    #[inline]
    pub fn settle(&mut self, table: &SharedTable, variable_of: impl Fn(Word) -> Variable) {
        for Touched { node, version, cell, is_changed, .. } in self.draft.touched() {
            let Variable(cells) = variable_of(*node);
            let address = |cell: usize| cells.after(cell).address();
            if !is_changed {
                self.reads.append(&[address(Variable::CLAIM), *version]);
                continue;
            }
            self.claims.append(&[
                address(Variable::CLAIM),
                *version,
                table.tagged(Fate::Updated as Word),
            ]);
            self.writes.append(&[
                address(Variable::STATE),
                cell.state.unwrap_or(0),
                address(Variable::WAITERS),
                cell.waiters,
            ]);
        }
        self.draft.clear();
    }
}
