//! A growable run of words that generated code can push to.

use crate::value::Word;
use crate::value::word::WORD_BYTES;
use std::mem::offset_of;

/// Enough that the busy ends of two workers' buffers do not share a cache line.
const LEAST_WORDS: usize = 64;

/// Generated code writes at `cursor` and moves it, as long as it stays at or below `limit`.
#[derive(Default)]
#[repr(C)]
pub struct WordBuffer {
    cursor: usize,
    limit: usize,
    start: usize,
    /// Only its capacity is used.
    storage: Vec<Word>,
}

impl WordBuffer {
    pub const CURSOR: usize = offset_of!(Self, cursor);
    pub const LIMIT: usize = offset_of!(Self, limit);
    pub const START: usize = offset_of!(Self, start);

    #[inline]
    pub fn len(&self) -> usize {
        (self.cursor - self.start) / WORD_BYTES
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.cursor == self.start
    }

    #[inline]
    pub fn words(&self) -> &[Word] {
        // SAFETY: the words below the cursor have been written, and lie in `storage`.
        unsafe { std::slice::from_raw_parts(self.storage.as_ptr(), self.len()) }
    }

    pub fn words_mut(&mut self) -> &mut [Word] {
        // SAFETY: as in `words`, and the borrow is unique.
        unsafe { std::slice::from_raw_parts_mut(self.storage.as_mut_ptr(), self.len()) }
    }

    #[inline]
    pub fn append(&mut self, words: &[Word]) {
        if self.limit - self.cursor < size_of_val(words) {
            self.reserve(words.len());
        }
        let length = self.len();
        self.cursor += size_of_val(words);
        // SAFETY: there is room for the words after those that were written.
        unsafe {
            self.storage
                .as_mut_ptr()
                .add(length)
                .copy_from_nonoverlapping(words.as_ptr(), words.len())
        };
    }

    /// Makes room for `more` words.
    pub fn reserve(&mut self, more: usize) {
        let length = self.len();
        // SAFETY: the words below the cursor have been written.
        unsafe { self.storage.set_len(length) };
        self.storage.reserve(more.max(LEAST_WORDS - length.min(LEAST_WORDS)));
        self.start = self.storage.as_mut_ptr() as usize;
        self.cursor = self.start + length * WORD_BYTES;
        self.limit = self.start + self.storage.capacity() * WORD_BYTES;
    }

    #[inline]
    pub fn push(&mut self, word: Word) {
        if self.cursor == self.limit {
            self.reserve(1);
        }
        // SAFETY: the cursor is below the limit, so inside `storage`.
        unsafe { (self.cursor as *mut Word).write(word) };
        self.cursor += WORD_BYTES;
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Word> {
        let last = *self.words().last()?;
        self.cursor -= WORD_BYTES;
        Some(last)
    }

    /// Takes time in proportion to the length.
    pub fn pop_first(&mut self) -> Option<Word> {
        let first = *self.words().first()?;
        self.cursor -= WORD_BYTES;
        // SAFETY: both ranges lie below the old cursor.
        unsafe {
            std::ptr::copy(
                (self.start + WORD_BYTES) as *const Word,
                self.start as *mut Word,
                self.len(),
            )
        };
        Some(first)
    }

    /// Moves the words that `goes` picks to the end of `taken`.
    pub fn extract(&mut self, goes: impl Fn(Word) -> bool, taken: &mut Vec<Word>) {
        let (words, mut kept) = (self.words_mut(), 0);
        for position in 0..words.len() {
            if goes(words[position]) {
                taken.push(words[position]);
            } else {
                words[kept] = words[position];
                kept += 1;
            }
        }
        self.truncate(kept);
    }

    pub fn truncate(&mut self, length: usize) {
        self.cursor = self.start + length.min(self.len()) * WORD_BYTES;
    }

    #[inline]
    pub fn clear(&mut self) {
        self.cursor = self.start;
    }

    /// Empties the buffer, and makes the next push find it full.
    pub fn close(&mut self) {
        (self.cursor, self.limit) = (self.start, self.start);
    }
}

impl Extend<Word> for WordBuffer {
    fn extend<I: IntoIterator<Item = Word>>(&mut self, words: I) {
        words.into_iter().for_each(|word| self.push(word));
    }
}
