//! A shared row: a claim word, and after it cells that any worker may read at any time.
//!
//! | Tag | The row | The rest of the word |
//! |---|---|---|
//! | vacant | is not published yet | where a scan goes on, or zero at the end |
//! | live | holds a fact | owner, incarnation and version |
//! | claimed | holds a fact that a commit is taking | the same |
//! | dead | held one, and may hold another | the same |
//! | reviving | is being given that other | the same |
//! | gone | will never hold one again | where a scan goes on |
//!
//! Every change of a fact changes its version, so a worker that finds the word as it first read it
//! knows that the cells it read in between belong together. This is the scheme of Silo (Tu and
//! others, 2013). A version comes round again after 2^36 changes, which a firing must not sleep
//! through.

use super::primitives::Ordering::*;
use super::primitives::{AtomicU64, fence};

/// The bits of a claim word that generated code tests.
pub mod word {
    /// Set while the row holds a fact.
    pub const PRESENT: u64 = 1;
    /// With `PRESENT`, the row is claimed. Without, it is dead or reviving, and leads nowhere.
    pub const BUSY: u64 = 2;
    pub const TAG: u64 = 7;
    pub const GONE: u64 = 4;
}

use word::{BUSY, GONE, PRESENT, TAG};

const LIVE: u64 = PRESENT;
const DEAD: u64 = BUSY;
const REVIVING: u64 = BUSY | 4;

const OWNER_SHIFT: u32 = 3;
const OWNER: u64 = 0x7FF << OWNER_SHIFT;
const INCARNATION_STEP: u64 = 1 << 14;
const INCARNATION: u64 = 0x3FFF * INCARNATION_STEP;
const VERSION_STEP: u64 = 1 << 28;

/// Who else may touch shared rows. It changes only in a pause, or when a lone worker offers work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClaimMode {
    /// Nobody.
    Alone,
    /// Others read any row, but change none that this worker changed last.
    Biased,
    /// Anybody.
    Open,
}

/// A worker, as the rows that it changes know it.
#[derive(Clone, Copy)]
pub struct Claimant {
    claim_mode: ClaimMode,
    owner: u64,
    /// A word whose bits under `mask` are `own` needs no atomic read-modify-write.
    mask: u64,
    own: u64,
}

impl Claimant {
    /// Without a worker, the rows are left to whoever claims them first.
    pub fn new(worker: Option<usize>, claim_mode: ClaimMode) -> Self {
        let owner = worker.map_or(0, |worker| (worker as u64 + 1) << OWNER_SHIFT);
        assert!(owner <= OWNER && (owner != 0 || claim_mode == ClaimMode::Alone));
        let (mask, own) = match claim_mode {
            ClaimMode::Alone => (0, 0),
            ClaimMode::Biased => (OWNER, owner),
            ClaimMode::Open => (0, 1),
        };
        Self { claim_mode, owner, mask, own }
    }

    #[inline]
    pub fn is_alone(self) -> bool {
        self.claim_mode == ClaimMode::Alone
    }

    #[inline]
    pub fn owns(self, word: u64) -> bool {
        word & self.mask == self.own
    }

    /// Whether another worker may be changing the word without a read-modify-write.
    #[inline]
    fn is_barred_from(self, word: u64) -> bool {
        self.claim_mode == ClaimMode::Biased && word & OWNER != 0 && !self.owns(word)
    }

    #[inline]
    fn next_word(self, word: u64, tag: u64, is_new_fact: bool) -> u64 {
        let incarnation = (word + if is_new_fact { INCARNATION_STEP } else { 0 }) & INCARNATION;
        let version = word.wrapping_add(VERSION_STEP) & !(VERSION_STEP - 1);
        version | incarnation | self.owner | tag
    }
}

/// Why a row could not be claimed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// It has changed, or is claimed.
    Lost,
    /// It is another worker's, and can be taken only while that one is paused.
    Foreign,
}

/// Tells a fact from the later ones in its row. It may come round again, so it is only a filter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Incarnation(u32);

impl Incarnation {
    /// Whether it would come round if the row of this claim word were used again.
    #[inline]
    pub fn is_last(word: u64) -> bool {
        word & INCARNATION == INCARNATION
    }

    #[inline]
    fn of(word: u64) -> Self {
        Self((word & (INCARNATION | PRESENT)) as u32)
    }
}

pub type Cells = Box<[AtomicU64]>;

/// Zeroed cells.
pub fn cells(count: usize) -> Cells {
    (0..count).map(|_| AtomicU64::new(0)).collect()
}

/// The address of a row's first cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Row(usize);

impl Row {
    pub const CELL_BYTES: usize = size_of::<AtomicU64>();

    /// # Safety
    /// `address` is that of a cell from [`cells`], which is not freed while this row or any that it
    /// leads to is used. No cell past the end of that allocation is asked for.
    #[inline]
    pub unsafe fn at(address: u64) -> Self {
        Self(address as usize)
    }

    #[inline]
    pub fn address(self) -> u64 {
        self.0 as u64
    }

    #[inline]
    pub(super) fn cell<'a>(self, position: usize) -> &'a AtomicU64 {
        // SAFETY: the promise that `at` asks for.
        unsafe { &*(self.0 as *const AtomicU64).add(position) }
    }

    /// The row that starts this many cells on.
    #[inline]
    pub fn after(self, cells: usize) -> Self {
        Self(self.0 + cells * Self::CELL_BYTES)
    }

    #[inline]
    pub fn get(self, position: usize) -> u64 {
        // Acquire pairs with the Release in `set`, and with those that store a claim word.
        self.cell(position).load(Acquire)
    }

    /// The row is the caller's: claimed, reviving or vacant.
    #[inline]
    pub fn set(self, position: usize, value: u64) {
        // Release pairs with the Acquire in `get`: who sees this value sees what it points to, and
        // sees the claim when it validates.
        self.cell(position).store(value, Release);
    }

    /// The claim word, if the row holds a fact. A claim may yet be released, so it counts.
    #[inline]
    pub fn observe(self) -> Option<u64> {
        Some(self.get(0)).filter(|word| word & PRESENT != 0)
    }

    /// The claim word, if the row still holds that fact.
    #[inline]
    pub fn observe_as(self, incarnation: Incarnation) -> Option<u64> {
        Some(self.get(0)).filter(|word| Incarnation::of(*word) == incarnation)
    }

    /// How many facts the row, which holds one, has had since that incarnation.
    pub fn age_of(self, incarnation: Incarnation) -> u32 {
        let difference = u64::from(Incarnation::of(self.get(0)).0.wrapping_sub(incarnation.0));
        ((difference & INCARNATION) / INCARNATION_STEP) as u32
    }

    /// The inverse of [`Row::age_of`].
    pub fn incarnation_of_age(self, age: u32) -> Incarnation {
        Incarnation::of(self.get(0).wrapping_sub(u64::from(age) * INCARNATION_STEP))
    }

    /// Where a scan goes after this row, unless it is the end.
    pub fn successor(self, stride: usize) -> Option<Self> {
        match self.get(0) {
            0 => None,
            word if word & (PRESENT | BUSY) != 0 => Some(self.after(stride)),
            word => Some(Self((word & !TAG) as usize)),
        }
    }

    /// Takes the fact that was observed as `seen`.
    #[inline]
    pub fn claim(self, seen: u64, claimant: Claimant) -> Result<(), Refusal> {
        let live = seen & !BUSY;
        if claimant.owns(live) {
            // Relaxed: nobody else writes the word, and `set` and `publish` order what follows.
            self.cell(0).store(live | BUSY, Relaxed);
            return Ok(());
        }
        if claimant.is_barred_from(live) {
            return Err(Refusal::Foreign);
        }
        // Acquire pairs with the Release in `release`, whose word is the one that was seen.
        let won = self.cell(0).compare_exchange(live, live | BUSY, Acquire, Relaxed);
        won.map(drop).map_err(|_| Refusal::Lost)
    }

    /// Gives a claimed fact back untouched.
    pub fn release(self, seen: u64) {
        self.set(0, seen & !BUSY);
    }

    /// Whether a fact, or a stripe, is unclaimed and as it was observed. A committer calls
    /// [`separate`] between its claims and this.
    #[inline]
    pub fn is_unchanged(self, seen: u64) -> bool {
        self.get(0) == seen & !BUSY
    }

    /// Shows the cells of a row that is the caller's. `word` is its last claim word, or zero.
    #[inline]
    pub fn publish(self, word: u64, is_new_fact: bool, claimant: Claimant) -> Incarnation {
        let word = claimant.next_word(word, LIVE, is_new_fact);
        self.set(0, word);
        Incarnation::of(word)
    }

    /// Consumes a claimed fact, and leaves its row for another.
    #[inline]
    pub fn kill(self, seen: u64, claimant: Claimant) {
        self.set(0, claimant.next_word(seen, DEAD, false));
    }

    /// Makes a row that is the caller's one that scans pass for good, going on at `next`.
    #[inline]
    pub fn bury(self, next: Self) {
        self.set(0, next.address() | GONE);
    }

    /// Makes scans go from a vacant row to `next`, until the row is published.
    #[inline]
    pub fn bypass(self, next: Self) {
        self.set(0, next.address());
    }

    /// Takes a dead row for a new fact, if it `fits`. Returns its claim word.
    #[inline]
    pub fn revive(self, claimant: Claimant, fits: impl FnOnce() -> bool) -> Option<u64> {
        let word = self.get(0);
        (word & TAG == DEAD && fits() && self.replace(word, word | REVIVING, claimant))
            .then_some(word)
    }

    /// Makes sure that a dead row is never revived. Returns whether the row is gone.
    pub(super) fn retire(self, stride: usize, claimant: Claimant) -> bool {
        match self.get(0) {
            word if word & TAG == DEAD => {
                self.replace(word, self.after(stride).address() | GONE, claimant)
            }
            word => word & TAG == GONE,
        }
    }

    #[inline]
    fn replace(self, old: u64, new: u64, claimant: Claimant) -> bool {
        if claimant.owns(old) {
            self.set(0, new);
            return true;
        }
        // Relaxed: `old` was loaded with Acquire, and no later word is equal to it.
        !claimant.is_barred_from(old)
            && self.cell(0).compare_exchange(old, new, Relaxed, Relaxed).is_ok()
    }

    /// Makes a row that is gone lead past the next, if that is gone too. Workers may race here,
    /// since whatever each of them stores passes only rows that are gone.
    pub fn shorten(self) {
        if let Some(next) = self.destination()
            && let Some(further) = next.destination()
        {
            self.bury(further);
        }
    }

    /// Where a row that is gone leads.
    pub fn destination(self) -> Option<Self> {
        Some(self.get(0)).filter(|word| word & TAG == GONE).map(|word| Self((word & !TAG) as usize))
    }

    /// Copies a fact to a vacant row, while nobody else is about, and leaves word of where it went.
    pub fn move_to(self, to: Self, cells: usize) {
        (0..cells).for_each(|position| to.set(position, self.get(position)));
        self.set(0, to.address() | REVIVING);
    }

    /// Where the fact of a row is after [`Row::move_to`] has been called on all that held one.
    pub fn forwarded(self) -> Option<Self> {
        Some(self.get(0))
            .filter(|word| word & TAG == REVIVING)
            .map(|word| Self((word & !TAG) as usize))
    }
}

/// Comes between a worker's changes to shared rows and reads that must not miss another's changes.
#[inline]
pub fn separate() {
    // SeqCst pairs with the same fence on other workers: of two that each write, pass here and
    // read, at least one sees what the other wrote.
    fence(SeqCst);
}
