//! The claim word and the mailbox of each partition.
//!
//! A partition is free, or held by whoever has its [`Claim`]. Mail never lies in a free partition:
//! posting to one claims it, and a holder cannot release one that has mail. So when no claim is
//! out, nothing is in flight.

use super::Mutex;
use super::primitives::{AtomicU32, Ordering};
use crossbeam_utils::CachePadded;

const FREE: u32 = 0;
const HELD: u32 = 1;
const HELD_WITH_MAIL: u32 = 2;

/// The sole right to touch the nodes of one partition.
#[derive(Debug)]
#[must_use = "a dropped claim leaves its partition held for ever"]
pub struct Claim(usize);

impl Claim {
    pub fn partition(&self) -> usize {
        self.0
    }
}

#[derive(Default)]
struct Partition {
    state: AtomicU32,
    mailbox: Mutex<Vec<u64>>,
}

pub struct Partitions(Box<[CachePadded<Partition>]>);

impl Partitions {
    pub fn new(count: usize) -> Self {
        Self((0..count).map(|_| CachePadded::default()).collect())
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Claims a partition if it is free.
    pub fn claim(&self, partition: usize) -> Option<Claim> {
        let state = &self.0[partition].state;
        // Relaxed: only a filter, which keeps the cache line of a held partition shared.
        if state.load(Ordering::Relaxed) != FREE {
            return None;
        }
        // Acquire pairs with the Release in `release`: we see the last holder's writes.
        let won = state.compare_exchange(FREE, HELD, Ordering::Acquire, Ordering::Relaxed);
        won.is_ok().then_some(Claim(partition))
    }

    /// Adds words to a mailbox. If the partition was free, the caller now holds it and must
    /// deliver them.
    pub fn post(&self, partition: usize, words: &[u64]) -> Option<Claim> {
        let Partition { state, mailbox } = &*self.0[partition];
        mailbox.lock().extend_from_slice(words);
        // Release pairs with the Acquire in `take_mail`, whose lock therefore comes after ours.
        // Acquire pairs with the Release in `release`.
        let before = state.swap(HELD_WITH_MAIL, Ordering::AcqRel);
        (before == FREE).then_some(Claim(partition))
    }

    /// Exchanges the mailbox's words for the empty `mail`, if there are any.
    pub fn take_mail(&self, claim: &Claim, mail: &mut Vec<u64>) {
        debug_assert!(mail.is_empty());
        let Partition { state, mailbox } = &*self.0[claim.0];
        // Relaxed: a post that happened before this call is seen by coherence, and a later one
        // makes `release` fail.
        if state.load(Ordering::Relaxed) == HELD_WITH_MAIL {
            // The flag is cleared first, so that a post which this call misses sets it again.
            // Acquire pairs with the Release in `post`.
            state.swap(HELD, Ordering::Acquire);
            std::mem::swap(&mut *mailbox.lock(), mail);
        }
    }

    /// Frees a partition, or returns the claim if there is mail to take first.
    pub fn release(&self, claim: Claim) -> Result<(), Claim> {
        let state = &self.0[claim.0].state;
        // Release pairs with the Acquire in `claim` and `post`.
        match state.compare_exchange(HELD, FREE, Ordering::Release, Ordering::Relaxed) {
            Ok(_) => Ok(()),
            Err(_) => Err(claim),
        }
    }

    /// How many words wait in a mailbox.
    pub fn backlog(&self, partition: usize) -> usize {
        self.0[partition].mailbox.lock().len()
    }

    /// Shows a mailbox's words without taking them.
    pub fn inspect(&self, partition: usize, look: impl FnOnce(&[u64])) {
        look(&self.0[partition].mailbox.lock());
    }
}
