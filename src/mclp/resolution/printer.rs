//! Terms as text, and the output of a run.

use super::heap::Heap;
use super::{Cell, Solved, Stop};
use crate::value::logic::operators::TOP;
use crate::value::logic::{Number, Style, View, write_term};
use std::io::Write;

/// The text of one term takes at most so many bytes.
const LONGEST_TEXT: usize = 1 << 28;
pub const PLAIN: Style =
    Style { is_quoted: false, is_spaced: false, priority: TOP, limit: LONGEST_TEXT };
pub const QUOTED: Style = Style { is_quoted: true, ..PLAIN };
pub const SPACED: Style = Style { is_spaced: true, ..QUOTED };

impl Heap<'_> {
    fn write(&self, term: Cell, style: Style, mut name_of: impl FnMut(u32) -> String) -> String {
        let mut text = String::new();
        write_term(&mut text, term, style, |term| match self.follow(*term) {
            Cell::Variable { at, .. } => View::Variable(name_of(at)),
            Cell::Int(int) => View::Number(Number::Int(int)),
            Cell::Float(float) => View::Number(Number::Float(float)),
            Cell::Module(serial) => View::Variable(format!("<module {serial}>")),
            _ if self.signal.is_raised() => View::Variable("...".into()),
            term @ Cell::Compound { name, .. } => {
                View::Compound(self.names.text(name), self.open(term).1.to_vec())
            }
        });
        text
    }

    /// `name_of` names the variable at an address.
    pub fn text_with(
        &self,
        term: Cell,
        style: Style,
        name_of: impl FnMut(u32) -> String,
    ) -> Solved<String> {
        let text = self.write(term, style, name_of);
        if text.len() > style.limit {
            return Err(Stop::error(format!(
                "the text of a term takes more than {} MiB",
                style.limit >> 20
            )));
        }
        self.heed().map(|()| text)
    }

    pub fn text(&self, term: Cell, style: Style) -> Solved<String> {
        self.text_with(term, style, |at| format!("_G{}", at - self.floor))
    }

    /// As much of a term as a message has room for.
    pub fn excerpt(&self, term: Cell) -> String {
        self.write(term, Style { limit: 100, ..SPACED }, |_| "_".into())
    }

    /// The error for a term that is not what a goal needs.
    #[cold]
    pub fn expected(&self, wanted: &str, found: Cell) -> Stop {
        Stop::error(if self.follow(found).is_variable() {
            format!("instantiation error: expected {wanted}, found an unbound variable")
        } else {
            format!("type error: expected {wanted}, found `{}`", self.excerpt(found))
        })
    }
}

pub struct Printer<'a> {
    out: &'a mut dyn Write,
    is_line_open: bool,
    flushed_at: u32,
}

impl<'a> Printer<'a> {
    pub fn new(out: &'a mut dyn Write) -> Self {
        Self { out, is_line_open: false, flushed_at: 0 }
    }

    pub fn print(&mut self, text: &str) -> Solved<()> {
        self.is_line_open = text.bytes().last().map_or(self.is_line_open, |last| last != b'\n');
        self.out.write_all(text.as_bytes()).map_err(Stop::Unwritable)
    }

    /// Prints a line of its own, whatever the program has written before.
    pub fn line(&mut self, text: &str) -> Solved<()> {
        self.print(&[if self.is_line_open { "\n" } else { "" }, text, "\n"].concat())
    }

    pub fn flush(&mut self) -> Solved<()> {
        self.out.flush().map_err(Stop::Unwritable)
    }

    /// What a long search has written shows while it runs, without a system call for each line.
    pub fn flush_now_and_then(&mut self, ticks: u32) -> Solved<()> {
        if std::mem::replace(&mut self.flushed_at, ticks) == ticks { Ok(()) } else { self.flush() }
    }
}
