//! A new fact that a worker tries the rules on before it stores it. If one of them consumes it, it
//! never needs a row or a claim.

use crate::engine::store::workspace::Exposed;
use crate::value::Word;

/// Two buffers, each in the form of a row whose claim word is zero. Generated code reads one as its
/// trigger, and writes the other.
#[repr(C)]
pub struct Hand {
    /// The address of the buffer for the next fact, and that fact's predicate once it is there.
    pub next: usize,
    pub next_predicate: usize,
    current: usize,
    predicate: usize,
    buffers: Exposed<Word>,
}

const EMPTY: usize = usize::MAX;

impl Hand {
    pub(super) fn new(cells: usize) -> Self {
        let mut buffers = Exposed::new(2 * cells);
        let (first, second) = buffers.split_at_mut(cells);
        let (current, next) = (first.as_mut_ptr() as usize, second.as_mut_ptr() as usize);
        Self { next, next_predicate: EMPTY, current, predicate: EMPTY, buffers }
    }

    /// The predicate of the fact in hand.
    #[inline]
    pub fn predicate(&self) -> Option<usize> {
        (self.predicate != EMPTY).then_some(self.predicate)
    }

    #[inline]
    pub fn address(&self) -> Word {
        self.current as Word
    }

    /// The buffer for the next fact.
    pub fn next_cells(&mut self) -> &mut [Word] {
        let (start, cells) = (usize::from(self.next > self.current), self.buffers.len() / 2);
        &mut self.buffers[start * cells..][..cells]
    }

    /// The buffer of the fact in hand.
    pub(super) fn cells(&self) -> &[Word] {
        let (start, cells) = (usize::from(self.current > self.next), self.buffers.len() / 2);
        &self.buffers[start * cells..][..cells]
    }

    /// Follows a spanning firing, which has consumed the fact in hand if there was one.
    #[inline]
    pub fn advance(&mut self) {
        self.predicate = std::mem::replace(&mut self.next_predicate, EMPTY);
        std::mem::swap(&mut self.current, &mut self.next);
    }

    /// Follows an attempt that was given up. Returns the predicate of the fact that it had for the hand.
    pub fn drop_next(&mut self) -> Option<usize> {
        Some(std::mem::replace(&mut self.next_predicate, EMPTY))
            .filter(|predicate| *predicate != EMPTY)
    }

    /// Empties the hand. The buffer stays as it is until the next firing.
    pub(super) fn take(&mut self) -> Option<usize> {
        self.predicate().inspect(|_| self.predicate = EMPTY)
    }
}
