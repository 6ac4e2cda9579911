//! Splits text into records, and records into cells.
//!
//! The `csv` crate does not say where a cell is or whether it had quotes, and it accepts a quote
//! that is never closed.

use super::problem::{Place, Result};
use super::spelling::{is_padding, trim};
use memchr::{memchr, memchr_iter, memchr2, memchr3};
use std::borrow::Cow;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Mark(u8),
    /// Any run of spaces and tabs. A record is then always one line.
    Blanks,
}

/// A line, or several if a cell in quotes has line ends.
pub struct Record<'a> {
    pub text: &'a str,
    pub line: u64,
}

/// A place in a record: inside the quotes, or without the padding.
#[derive(Clone, Debug)]
pub struct Cell {
    pub range: Range<usize>,
    pub is_quoted: bool,
}

#[derive(Clone)]
pub struct Records<'a> {
    /// UTF-8, which the fast path reads as bytes.
    pub rest: &'a [u8],
    /// The number of the line at which `rest` starts.
    pub line: u64,
    pub separator: Separator,
}

/// The most digits of which every number fits a node and an int.
const PLAIN_DIGITS: usize = 18;

pub fn count_line_ends(bytes: &[u8]) -> u64 {
    let feeds = memchr_iter(b'\n', bytes).count();
    let Some(first) = memchr(b'\r', bytes) else { return feeds as u64 };
    let pairs = bytes[first..].iter().zip(&bytes[first + 1..]);
    let bare: u64 = pairs.map(|(byte, next)| u64::from((*byte == b'\r') & (*next != b'\n'))).sum();
    feeds as u64 + bare + u64::from(bytes.ends_with(b"\r"))
}

/// Whether a line starts with `#` or `%`, as a comment does. So may a value.
pub fn is_marked(line: &[u8]) -> bool {
    matches!(unindented(line), [b'#' | b'%', ..])
}

/// Whether a line starts with a mark that stands apart, as in `# Nodes: 5`. Few values do.
pub fn is_remark(line: &[u8]) -> bool {
    matches!(
        unindented(line),
        [b'#' | b'%'] | [b'#' | b'%', b' ' | b'\t' | b'#' | b'%' | b'\n' | b'\r', ..]
    )
}

fn unindented(line: &[u8]) -> &[u8] {
    let line = line.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(line);
    &line[line.iter().take_while(|byte| **byte == b' ').count()..]
}

/// `opening` is the place of a quote.
fn closing_quote(bytes: &[u8], opening: usize) -> Option<usize> {
    let mut at = opening + 1;
    loop {
        at += memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

impl Separator {
    /// A space stands for any run of blanks.
    pub fn of(mark: char) -> Option<Self> {
        let is_mark = mark == '\t' || mark.is_ascii_punctuation() && mark != '"';
        if mark == ' ' { Some(Self::Blanks) } else { is_mark.then_some(Self::Mark(mark as u8)) }
    }

    pub fn name(self) -> String {
        match self {
            Self::Blanks => "spaces".to_owned(),
            Self::Mark(b'\t') => "tabs".to_owned(),
            Self::Mark(mark) => format!("`{}`", char::from(mark)),
        }
    }

    fn separates(self, byte: u8) -> bool {
        match self {
            Self::Mark(mark) => byte == mark,
            Self::Blanks => byte == b' ' || byte == b'\t',
        }
    }

    /// Whether the byte may stand between a separator and a quote.
    fn is_indent(self, byte: u8) -> bool {
        (byte == b' ' || byte == b'\t') && self != Self::Mark(byte)
    }

    /// The length of the first record, and whether it has quotes.
    fn record_length(self, bytes: &[u8]) -> (usize, bool) {
        if self == Self::Blanks || is_remark(bytes) {
            return (memchr2(b'\n', b'\r', bytes).unwrap_or(bytes.len()), false);
        }
        let mut at = 0;
        while let Some(offset) = memchr3(b'\n', b'\r', b'"', &bytes[at..]) {
            let found = at + offset;
            if bytes[found] != b'"' {
                return (found, at > 0);
            }
            let before = bytes[..found].iter().rfind(|byte| !self.is_indent(**byte));
            at = if before.is_none_or(|byte| self.separates(*byte)) {
                closing_quote(bytes, found).map_or(bytes.len(), |closing| closing + 1)
            } else {
                found + 1
            };
        }
        (bytes.len(), at > 0)
    }

    /// The length of the records that are complete whatever follows.
    pub fn complete_length(self, bytes: &[u8]) -> usize {
        let bytes = bytes.strip_suffix(b"\r").unwrap_or(bytes);
        if self == Self::Blanks || memchr(b'"', bytes).is_none() {
            return memchr::memrchr2(b'\n', b'\r', bytes).map_or(0, |end| end + 1);
        }
        let mut complete = 0;
        loop {
            let end = complete + self.record_length(&bytes[complete..]).0;
            if end == bytes.len() {
                return complete;
            }
            complete = end + 1;
        }
    }
}

impl<'a> Records<'a> {
    /// `line` is the number of the first.
    pub fn lines(text: &'a [u8], line: u64) -> Self {
        Self { rest: text, line, separator: Separator::Blanks }
    }

    /// The fast path: the next line, if it is `prefix` and then just enough plain numbers to fill
    /// `row`. [`Records::skip_line`] moves past it.
    #[inline]
    pub fn peek_numbers(&self, prefix: &[u8], row: &mut [u64]) -> Option<usize> {
        let bytes = self.rest;
        let byte = |at: usize| bytes.get(at).copied().unwrap_or(0);
        if !prefix.iter().enumerate().all(|(at, expected)| byte(at) == *expected) {
            return None;
        }
        let mut at = prefix.len();
        for (position, slot) in row.iter_mut().enumerate() {
            if position > 0 {
                if !self.separator.separates(byte(at)) {
                    return None;
                }
                at += 1;
            }
            while byte(at) == b' ' {
                at += 1;
            }
            let (start, mut number) = (at, 0u64);
            while byte(at).is_ascii_digit() {
                number = number.wrapping_mul(10).wrapping_add(u64::from(byte(at) - b'0'));
                at += 1;
            }
            if !(1..=PLAIN_DIGITS).contains(&(at - start)) || byte(start) == b'0' && at > start + 1
            {
                return None;
            }
            *slot = number;
        }
        while byte(at) == b' ' {
            at += 1;
        }
        match byte(at) {
            b'\n' => Some(at + 1),
            b'\r' => Some(at + 1 + usize::from(byte(at + 1) == b'\n')),
            _ => None,
        }
    }

    #[inline]
    pub fn skip_line(&mut self, length: usize) {
        self.rest = &self.rest[length..];
        self.line += 1;
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    fn next(&mut self) -> Option<Record<'a>> {
        if self.rest.is_empty() {
            return None;
        }
        let (length, has_quotes) = self.separator.record_length(self.rest);
        let (bytes, after) = self.rest.split_at(length);
        let line = self.line;
        self.rest = after.strip_prefix(b"\r\n").or(after.get(1..)).unwrap_or_default();
        self.line += 1 + if has_quotes { count_line_ends(bytes) } else { 0 };
        Some(Record { text: str::from_utf8(bytes).expect("text is cut at line ends"), line })
    }
}

impl Cell {
    pub fn is_blank(&self) -> bool {
        self.range.is_empty()
    }
}

impl Record<'_> {
    pub fn place(&self, part: Range<usize>) -> Place {
        Place::new(self.text, self.line, part)
    }

    pub fn whole(&self) -> Place {
        self.place(0..self.text.len())
    }

    pub fn end(&self) -> Place {
        self.place(self.text.len()..self.text.len())
    }

    /// The place of a slice of its text.
    pub fn place_of(&self, part: &str) -> Place {
        self.place(self.range_of(part))
    }

    fn range_of(&self, part: &str) -> Range<usize> {
        let start = part.as_ptr().addr() - self.text.as_ptr().addr();
        start..start + part.len()
    }

    pub fn trimmed(&self) -> &str {
        trim(self.text)
    }

    /// A cell as it is written, with any quote in it doubled.
    #[inline]
    pub fn raw(&self, cell: &Cell) -> &str {
        &self.text[cell.range.clone()]
    }

    #[inline]
    pub fn cell(&self, cell: &Cell) -> Cow<'_, str> {
        let raw = self.raw(cell);
        if cell.is_quoted && raw.contains('"') {
            raw.replace("\"\"", "\"").into()
        } else {
            raw.into()
        }
    }

    pub fn split(&self, separator: Separator, cells: &mut Vec<Cell>) -> Result<()> {
        cells.clear();
        let bytes = self.text.as_bytes();
        let mut at = 0;
        loop {
            at += bytes[at..].iter().take_while(|byte| separator.is_indent(**byte)).count();
            let (cell, end) = if bytes.get(at) == Some(&b'"') {
                self.quoted_cell(at, separator)?
            } else {
                let end = self.cell_end(at, separator);
                (Cell { range: self.range_of(trim(&self.text[at..end])), is_quoted: false }, end)
            };
            match (separator, cell.is_quoted) {
                (Separator::Blanks, false) if cell.is_blank() => {}
                (Separator::Blanks, false) if self.raw(&cell) == "#" => return Ok(()),
                _ => cells.push(cell),
            }
            if end == bytes.len() {
                return Ok(());
            }
            at = end + 1;
        }
    }

    fn cell_end(&self, from: usize, separator: Separator) -> usize {
        let rest = &self.text.as_bytes()[from..];
        from + rest.iter().position(|byte| separator.separates(*byte)).unwrap_or(rest.len())
    }

    fn quoted_cell(&self, opening: usize, separator: Separator) -> Result<(Cell, usize)> {
        const HELP: &str = "put the whole cell in quotes, and double each quote inside it";
        let Some(closing) = closing_quote(self.text.as_bytes(), opening) else {
            return Err(self.place(opening..opening + 1).problem("this quote is never closed"));
        };
        let end = self.cell_end(closing + 1, separator);
        if self.text[closing + 1..end].chars().all(is_padding) {
            return Ok((Cell { range: opening + 1..closing, is_quoted: true }, end));
        }
        let (place, after) = (self.place(opening..end), self.place(closing + 1..end));
        let message = if after.line == place.line {
            format!("{} follows the closing quote of this cell", after.excerpt)
        } else {
            format!("this quote is not closed before the next one, on line {}", after.line)
        };
        Err(place.problem(message).help(HELP))
    }
}
