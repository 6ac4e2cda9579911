//! Where text goes while it is made.

use std::io;

/// So many bytes are worth handing on.
const PIECE_BYTES: usize = 1 << 15;

pub trait Sink {
    fn text(&mut self) -> &mut String;

    /// May hand on the text so far, which is then empty. A value can be larger than the memory that is left.
    fn spill(&mut self) {}

    /// Whether further text would be dropped. A value that shares its parts can have more than anyone could wait for.
    fn has_failed(&self) -> bool {
        false
    }

    /// Adds a text of any length, a piece at a time.
    fn push_with(&mut self, mut rest: &str, mut push: impl FnMut(&mut String, &str)) {
        while rest.len() > PIECE_BYTES {
            let piece;
            (piece, rest) = rest.split_at(rest.floor_char_boundary(PIECE_BYTES));
            push(self.text(), piece);
            self.spill();
        }
        push(self.text(), rest);
    }
}

impl Sink for String {
    fn text(&mut self) -> &mut String {
        self
    }
}

/// Hands its text to a function in pieces.
pub struct Pieces<F> {
    pub text: String,
    take: F,
    /// The first error, after which the text is dropped.
    result: io::Result<()>,
}

impl<F: FnMut(&str) -> io::Result<()>> Pieces<F> {
    pub fn new(take: F) -> Self {
        Self { text: String::new(), take, result: Ok(()) }
    }

    /// Returns any error since the last line.
    pub fn end_line(&mut self) -> io::Result<()> {
        self.text.push('\n');
        self.spill();
        std::mem::replace(&mut self.result, Ok(()))
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.result.and_then(|()| (self.take)(&self.text))
    }
}

impl<F: FnMut(&str) -> io::Result<()>> Sink for Pieces<F> {
    fn text(&mut self) -> &mut String {
        &mut self.text
    }

    fn has_failed(&self) -> bool {
        self.result.is_err()
    }

    #[inline]
    fn spill(&mut self) {
        if self.text.len() >= PIECE_BYTES {
            if self.result.is_ok() {
                self.result = (self.take)(&self.text);
            }
            self.text.clear();
        }
    }
}
