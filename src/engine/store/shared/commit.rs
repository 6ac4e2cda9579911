//! The commit: visit, claim, lock, validate, and then apply or release.

use super::SharedTables;
use super::insert::SpanningQueue;
use super::jitter::Jitter;
use super::journal::Journal;
use super::shape::Reuse;
use super::table::SharedTable;
use super::transaction::{Fate, Transaction, entries, untag};
use crate::sync::{ClaimMode, Claimant, Guard, Incarnation, Refusal, Row, Stripe, separate};
use crate::value::{Word, word};
use std::sync::Arc;

/// A transaction with more words of new facts than this may need more chains than there are.
const BULK_WORDS: usize = 4096;

/// Unless it is `Committed`, the transaction is as it was, and has changed nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Verdict {
    Committed,
    /// Another worker got to a fact first.
    Conflict,
    /// A node is having its turn.
    Barred,
    /// A fact is another worker's, so the commit needs a pause.
    Foreign,
    /// An index must grow, so the commit needs a pause.
    Bulky,
}

/// What a deterministic run does with a transaction that is to be applied.
#[derive(Default)]
pub enum Detour {
    #[default]
    None,
    /// It only adds facts, and nobody can read them yet. They are kept here, to be stored in a fixed order.
    Postpone(Vec<Word>),
    /// Searches have been made ahead of time, so it raises the versions.
    Announce,
}

/// One worker's means of changing the shared tables.
#[repr(C)]
pub struct Committer {
    pub transaction: Transaction,
    pub spanning_queue: SpanningQueue,
    worker: usize,
    /// The offset of the guard in a node's record.
    guard: usize,
    /// The addresses of the stripes that this commit has locked, in order.
    locked: Vec<u64>,
    /// Whether rows have changed since the last fence.
    is_unfenced: bool,
    has_met_foreign_row: bool,
    pub atomic_claims: u64,
    pub detour: Detour,
    pub jitter: Option<Jitter>,
    pub journal: Option<Box<Journal>>,
}

fn stripe_at<'a>(address: u64) -> &'a Stripe {
    // SAFETY: the address came from `Stripe::address`, and the committer keeps its tables alive.
    unsafe { &*(address as *const Stripe) }
}

impl Committer {
    pub fn new(tables: Arc<SharedTables>, worker: usize, guard: usize) -> Self {
        let spanning_queue =
            SpanningQueue::new(tables, Claimant::new(Some(worker), ClaimMode::Alone));
        Self {
            transaction: Transaction::default(),
            spanning_queue,
            worker,
            guard,
            locked: Vec::new(),
            is_unfenced: true,
            has_met_foreign_row: false,
            atomic_claims: 0,
            detour: Detour::None,
            jitter: None,
            journal: None,
        }
    }

    /// The rows that are changed without a `mark` are left to whoever claims them first.
    pub fn set_claim_mode(&mut self, claim_mode: ClaimMode, marks: bool) {
        self.spanning_queue.claimant = Claimant::new(marks.then_some(self.worker), claim_mode);
        self.is_unfenced = true;
    }

    #[inline]
    pub fn is_alone(&self) -> bool {
        self.spanning_queue.claimant.is_alone()
    }

    /// Forgets the rows in hand that a compaction has taken back.
    pub fn catch_up(&mut self) {
        self.spanning_queue.catch_up();
    }

    /// Comes before a search whose failure is final, so that it misses no fact whose own search
    /// missed this worker's.
    #[inline]
    pub fn prepare_to_search(&mut self) {
        if std::mem::take(&mut self.is_unfenced) && !self.is_alone() {
            separate();
        }
    }

    /// Comes before a search that must miss no fact, among those whose key has this hash or else all.
    pub fn watch(&mut self, table: &SharedTable, hash: Option<u64>) {
        if !self.is_alone() {
            self.transaction.watch(table, hash);
        }
    }

    /// Whether a commit has been [`Verdict::Foreign`] since the last call.
    pub fn take_foreign_refusal(&mut self) -> bool {
        std::mem::take(&mut self.has_met_foreign_row)
    }

    /// Follows taking over arrivals from another worker.
    pub fn adopt_changes(&mut self) {
        self.is_unfenced = true;
    }

    /// # Safety
    /// `node` is live.
    #[inline]
    pub unsafe fn guard<'a>(&self, node: Word) -> &'a Guard {
        // SAFETY: a record has a guard at this offset, which is only ever used as one.
        unsafe { &*word::node_record(node).add(self.guard).cast() }
    }

    /// Commits the transaction. Whatever the verdict, the caller must end the visits that it opened.
    ///
    /// # Safety
    /// The transaction holds rows and tables of this store and live values, all read since the last
    /// compaction. If other workers have run since this one read them, they still may, or it has the turn
    /// of the node that they are at.
    #[inline(always)]
    pub unsafe fn commit(&mut self) -> Verdict {
        // SAFETY: the caller's promise.
        unsafe {
            if !self.transaction.visits.is_empty() && !self.visit() {
                return Verdict::Barred;
            }
            if !self.is_alone()
                && let Err(verdict) = self.secure()
            {
                return verdict;
            }
            if self.transaction.is_open() {
                self.apply();
                self.is_unfenced = true;
            }
        }
        self.unlock(true);
        self.transaction.clear();
        if let Some(journal) = &mut self.journal {
            journal.file(&mut self.transaction.entries);
        }
        Verdict::Committed
    }

    /// # Safety
    /// As for [`Committer::commit`].
    #[inline(never)]
    unsafe fn visit(&mut self) -> bool {
        // SAFETY: the transaction's nodes are live.
        let barred = self
            .transaction
            .visits
            .words()
            .iter()
            .position(|node| !unsafe { self.guard(*node) }.begin_visit());
        self.transaction.opened = barred.unwrap_or(self.transaction.visits.len());
        barred.is_none()
    }

    /// Takes all that the transaction changes, and checks all that it read.
    ///
    /// # Safety
    /// As for [`Committer::commit`].
    #[inline(never)]
    unsafe fn secure(&mut self) -> Result<(), Verdict> {
        // SAFETY: the promise of `commit`.
        if self.transaction.inserts.len() > BULK_WORDS && unsafe { self.is_bulky() } {
            return Err(Verdict::Bulky);
        }
        self.dawdle();
        let claimant = self.spanning_queue.claimant;
        let claims = self.transaction.claims.words_mut().as_chunks_mut::<3>().0;
        // In one global order, some worker always gets all of its claims.
        if claims.len() > 1 && !claims.iter().all(|[_, seen, _]| claimant.owns(*seen)) {
            claims.sort_unstable_by_key(|[row, ..]| *row);
        }
        for (position, &[row, seen, _]) in claims.iter().enumerate() {
            // SAFETY: the promise of `commit`.
            if let Err(refusal) = unsafe { Row::at(row) }.claim(seen, claimant) {
                // SAFETY: the same.
                unsafe { self.release(position) };
                self.has_met_foreign_row |= refusal == Refusal::Foreign;
                return Err(if refusal == Refusal::Lost {
                    Verdict::Conflict
                } else {
                    Verdict::Foreign
                });
            }
        }
        // SAFETY: the promise of `commit`.
        unsafe {
            if self.spanning_queue.has_stripes {
                self.lock_stripes();
            }
            if let Some(journal) = &mut self.journal {
                journal.draw_ticket();
            }
            if !self.transaction.reads.is_empty() && !self.validate() {
                if let Some(journal) = &mut self.journal {
                    journal.file(&mut Vec::new());
                }
                self.unlock(false);
                self.release(usize::MAX);
                return Err(Verdict::Conflict);
            }
        }
        self.atomic_claims += self.transaction.claims.words().as_chunks::<3>().0.len() as u64;
        self.dawdle();
        Ok(())
    }

    #[inline]
    fn dawdle(&mut self) {
        if let Some(jitter) = &mut self.jitter {
            jitter.dawdle();
        }
    }

    /// # Safety
    /// As for [`Committer::commit`].
    #[cold]
    unsafe fn is_bulky(&self) -> bool {
        let mut counts: rustc_hash::FxHashMap<usize, usize> = rustc_hash::FxHashMap::default();
        // SAFETY: the promise of `commit`.
        unsafe { entries(self.transaction.inserts.words()) }
            .filter(|(table, ..)| !table.shape.is_linear)
            .any(|(table, ..)| {
                let count = counts.entry(table.shape.predicate).or_default();
                *count += 1;
                *count > 2 * table.chain_count()
            })
    }

    /// # Safety
    /// As for [`Committer::commit`].
    #[inline(never)]
    unsafe fn lock_stripes(&mut self) {
        // SAFETY: the promise of `commit`; a claimed row holds its fact.
        unsafe {
            let claimed = self.transaction.claims.words().as_chunks::<3>().0.iter();
            let claimed = claimed.filter_map(|&[row, _, table]| {
                untag(table).0.stripe_of(|cell| Row::at(row).get(cell), self.worker)
            });
            let added = entries(self.transaction.inserts.words())
                .filter_map(|(table, entry)| table.stripe_of(|cell| entry[cell], self.worker));
            self.locked.extend(claimed.chain(added).map(Stripe::address));
        }
        self.locked.sort_unstable();
        self.locked.dedup();
        self.locked.iter().for_each(|address| stripe_at(*address).lock());
    }

    #[inline]
    fn unlock(&mut self, has_changed: bool) {
        while let Some(address) = self.locked.pop() {
            stripe_at(address).unlock(has_changed);
        }
    }

    /// # Safety
    /// As for [`Committer::commit`].
    #[inline]
    unsafe fn validate(&mut self) -> bool {
        self.is_unfenced |= !self.transaction.claims.is_empty() || !self.locked.is_empty();
        self.prepare_to_search();
        // SAFETY: the promise of `commit`.
        unsafe { self.is_current() }
    }

    /// Whether all that the transaction has read is as it was.
    ///
    /// # Safety
    /// As for [`Committer::commit`].
    #[inline]
    pub unsafe fn is_current(&self) -> bool {
        self.transaction.reads.words().as_chunks::<2>().0.iter().all(|&[address, seen]| {
            // SAFETY: the promise of `commit`, and a stripe's word is a cell like a row's.
            unsafe { Row::at(address) }.is_unchanged(seen)
                || (self.locked.binary_search(&address).is_ok()
                    && stripe_at(address).observe() == seen)
        })
    }

    /// Gives back the first so many claims.
    ///
    /// # Safety
    /// As for [`Committer::commit`].
    #[cold]
    unsafe fn release(&self, count: usize) {
        for &[row, seen, _] in self.transaction.claims.words().as_chunks::<3>().0.iter().take(count)
        {
            // SAFETY: the promise of `commit`.
            unsafe { Row::at(row) }.release(seen);
        }
    }

    /// # Safety
    /// As for [`Committer::commit`].
    #[inline(never)]
    unsafe fn apply(&mut self) {
        let (Transaction { claims, writes, inserts, .. }, spanning_queue) =
            (&self.transaction, &mut self.spanning_queue);
        let claimant = spanning_queue.claimant;
        match &mut self.detour {
            Detour::None => {}
            Detour::Postpone(postponed) => return postponed.extend(inserts.words()),
            // SAFETY: the promise of `commit`, and such a worker is alone.
            Detour::Announce => unsafe { spanning_queue.tables.versions().note(&self.transaction) },
        }
        // SAFETY: the promise of `commit`; the rows are claimed, or nobody else is about.
        unsafe {
            for &[cell, value] in writes.words().as_chunks::<2>().0 {
                Row::at(cell).set(0, value);
            }
            for &[row, seen, table] in claims.words().as_chunks::<3>().0 {
                let (row, (table, fate)) = (Row::at(row), untag(table));
                if fate != Fate::Consumed as Word {
                    let is_renewed = fate == Fate::Renewed as Word;
                    let incarnation = row.publish(seen, is_renewed, claimant);
                    if is_renewed {
                        spanning_queue.arrive(table, row, incarnation);
                    }
                } else if table.shape.reuse == Reuse::Never || Incarnation::is_last(seen) {
                    spanning_queue.bury(table, row);
                } else {
                    spanning_queue.kill(table, row, seen);
                }
                spanning_queue.note_change(table);
            }
            for (table, entry) in entries(inserts.words()) {
                spanning_queue.insert(table, entry, true);
            }
        }
    }

    /// Stores a fact on which no rule is to be tried. `entry` has the form of a row.
    ///
    /// # Safety
    /// The worker is alone, and the values are live.
    pub unsafe fn store_silently(&mut self, table: &SharedTable, entry: &[Word]) {
        // SAFETY: the caller's promise.
        unsafe { self.spanning_queue.insert(table, entry, false) };
    }

    /// Whether the facts that the transaction would claim are as they were.
    ///
    /// # Safety
    /// As for [`Committer::commit`].
    pub unsafe fn can_claim(&self) -> bool {
        let claims = self.transaction.claims.words().as_chunks::<3>().0;
        // SAFETY: the caller's promise.
        claims.iter().all(|&[row, seen, _]| unsafe { Row::at(row) }.is_unchanged(seen))
    }

    /// Stores the fact in hand, if there is one.
    ///
    /// # Safety
    /// No collection has run since it was made.
    pub unsafe fn store_hand(&mut self, arrives: bool) {
        // SAFETY: the caller's promise.
        self.is_unfenced |= unsafe { self.spanning_queue.store_hand(arrives) };
    }
}
