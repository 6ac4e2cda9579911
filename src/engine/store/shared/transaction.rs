//! What one firing has read of the shared tables, and would do to them.

use super::journal::Entry;
use super::table::SharedTable;
use crate::engine::work::WordBuffer;
use crate::sync::Row;
use crate::value::Word;
use crate::value::solver::Draft;
use rustc_hash::FxHashSet;

/// What becomes of a claimed fact. It is added to the address of the fact's table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Consumed,
    Updated,
    /// Updated, so that it arrives again.
    Renewed,
}

const TAG: Word = 3;

/// Generated code fills the buffers.
#[derive(Default)]
#[repr(C)]
pub struct Transaction {
    /// A row, the claim word that was seen, and its table with a [`Fate`].
    pub claims: WordBuffer,
    /// A cell of a claimed row, and its new value.
    pub writes: WordBuffer,
    /// A row or a stripe, and the word that was seen.
    pub reads: WordBuffer,
    /// A table, and the columns. So each entry has the form of a row.
    pub inserts: WordBuffer,
    /// The nodes whose guards the firing must visit.
    pub visits: WordBuffer,
    /// What a logged run has reported of it.
    pub entries: Vec<Entry>,
    /// The logic variables that its head has come to, until it [settles](Transaction::settle).
    pub draft: Draft<Word>,
    /// How many of those visits a commit has begun.
    pub(super) opened: usize,
    /// The predicates that have stripes in `reads`, each with a bit for every such stripe.
    watched: Vec<(usize, u64)>,
    /// The rows that loops must pass, and of those the ones that will be shown again.
    withheld: FxHashSet<Row>,
    hidden: Vec<Row>,
}

/// A table, and the tag that was added to its address.
///
/// # Safety
/// `word` was made so, and the table outlives `'a`.
#[inline]
pub(super) unsafe fn untag<'a>(word: Word) -> (&'a SharedTable, Word) {
    // SAFETY: the caller's promise.
    (unsafe { &*((word & !TAG) as *const SharedTable) }, word & TAG)
}

/// The entries of [`Transaction::inserts`], each with its table.
///
/// # Safety
/// `words` are such entries.
#[inline]
pub unsafe fn entries(mut words: &[Word]) -> impl Iterator<Item = (&SharedTable, &[Word])> {
    std::iter::from_fn(move || {
        // SAFETY: the caller's promise.
        let (table, _) = unsafe { untag(*words.first()?) };
        Some((table, words.split_off(..=table.shape.columns.len())?))
    })
}

impl SharedTable {
    pub fn tagged(&self, tag: Word) -> Word {
        std::ptr::from_ref(self) as Word + tag
    }
}

impl Transaction {
    /// Whether there is something to commit.
    #[inline]
    pub fn is_open(&self) -> bool {
        !(self.claims.is_empty() && self.inserts.is_empty())
    }

    /// The facts that it consumes or changes, each with its predicate.
    ///
    /// # Safety
    /// Generated code has filled it since the last pause.
    pub unsafe fn claimed(&self) -> impl Iterator<Item = (usize, Row)> {
        // SAFETY: the caller's promise.
        let fact = |[row, _, table]: &[Word; 3]| unsafe {
            (untag(*table).0.shape.predicate, Row::at(*row))
        };
        self.claims.words().as_chunks::<3>().0.iter().map(fact)
    }

    /// Gives the firing up. The visits that it has opened remain, and so do its entries.
    pub fn abandon(&mut self) {
        self.visits.truncate(self.opened);
        self.draft.clear();
        self.clear();
    }

    /// Takes out the nodes whose visits the caller must end.
    pub fn open_visits(&mut self) -> impl Iterator<Item = Word> {
        self.opened = 0;
        std::iter::from_fn(|| self.visits.pop())
    }

    /// Forgets all but the visits and the entries.
    #[inline]
    pub fn clear(&mut self) {
        self.claims.clear();
        self.writes.clear();
        self.reads.clear();
        self.inserts.clear();
        self.watched.clear();
        if !self.withheld.is_empty() {
            self.withheld = FxHashSet::default();
            self.hidden.clear();
        }
    }

    /// Takes over the changes of a piece of the same firing.
    pub fn absorb(&mut self, other: &mut Self) {
        self.claims.append(other.claims.words());
        self.inserts.append(other.inserts.words());
        self.entries.append(&mut other.entries);
        other.clear();
    }

    pub(super) fn watch(&mut self, table: &SharedTable, hash: Option<u64>) {
        let predicate = table.shape.predicate;
        let position =
            self.watched.iter().position(|(known, _)| *known == predicate).unwrap_or_else(|| {
                self.watched.push((predicate, 0));
                self.watched.len() - 1
            });
        let wanted = hash.map_or(u64::MAX >> (u64::BITS as usize - table.stripes.len()), |hash| {
            1 << table.stripe_number(hash)
        });
        let mut new = wanted & !self.watched[position].1;
        self.watched[position].1 |= wanted;
        while new != 0 {
            let stripe = &table.stripes[new.trailing_zeros() as usize];
            self.reads.extend([stripe.address(), stripe.observe()]);
            new &= new - 1;
        }
    }

    pub fn withhold(&mut self, row: Row) {
        self.withheld.insert(row);
    }

    pub fn is_withheld(&self, row: Row) -> bool {
        self.withheld.contains(&row)
    }

    /// Withholds a row until [`Transaction::unhide`].
    pub fn hide(&mut self, row: Row) {
        self.withhold(row);
        self.hidden.push(row);
    }

    pub fn hidden_count(&self) -> usize {
        self.hidden.len()
    }

    pub fn unhide(&mut self, kept: usize) {
        self.hidden.drain(kept..).for_each(|row| _ = self.withheld.remove(&row));
    }
}
