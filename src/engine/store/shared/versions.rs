//! Tells whether a search that was made ahead of time would still come out the same.
//!
//! Each chain, and each table as a whole, has two versions. One counts the changes that can give a
//! search an earlier match, and the other counts all changes. A search reads them as it does a row that
//! it depends on. Chains share versions, which only makes a search be repeated needlessly.

use super::table::SharedTable;
use super::transaction::{Fate, Transaction, entries, untag};
use crate::sync::{Cells, Row, cells, claim_word};
use crate::value::Word;
use crate::value::word::WORD_BYTES;

pub struct Versions(Cells);

impl Versions {
    const COUNT: usize = 1 << 16;
    /// These bits of the address of a chain's head, or of a table's start, are the offset of its first
    /// version.
    pub const MASK: u64 = ((Self::COUNT - 1) * WORD_BYTES) as u64;

    pub(super) fn new() -> Self {
        Self(cells(2 * Self::COUNT))
    }

    /// Where the versions start that count all changes, or else the others.
    pub fn address(&self, counts_all: bool) -> u64 {
        std::ptr::from_ref(&self.0[usize::from(counts_all) * Self::COUNT]) as u64
    }

    /// # Safety
    /// The fact's cells are live values.
    unsafe fn raise(
        &self,
        table: &SharedTable,
        cell: impl Fn(usize) -> Word + Copy,
        may_match: bool,
    ) {
        // SAFETY: the caller's promise.
        let heads = table
            .active_indexes()
            .map(|index| index.heads + unsafe { index.chain_of(cell) } * WORD_BYTES);
        for address in heads.map(|head| head as u64).chain([table.start().address()]) {
            for counts_all in [true, false].into_iter().take(1 + usize::from(may_match)) {
                // SAFETY: the mask keeps the cell among the versions.
                let version = unsafe { Row::at(self.address(counts_all) + (address & Self::MASK)) };
                version.set(0, version.get(0) + claim_word::TAG + 1);
            }
        }
    }

    /// # Safety
    /// The transaction is about to be applied, by a worker that is alone.
    pub unsafe fn note(&self, transaction: &Transaction) {
        // SAFETY: the caller's promise; a claimed row holds its fact, and an update changes no key.
        unsafe {
            for &[row, _, table] in transaction.claims.words().as_chunks::<3>().0 {
                let (table, fate) = untag(table);
                self.raise(table, |cell| Row::at(row).get(cell), fate == Fate::Renewed as Word);
            }
            for (table, entry) in entries(transaction.inserts.words()) {
                self.raise(table, |cell| entry[cell], true);
            }
        }
    }
}
