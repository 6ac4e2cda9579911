//! Cuts a text into chunks of whole records, and has them parsed in parallel.

use super::builder::Part;
use super::problem::{Place, Problem, Result};
use super::records::{self, Records, Separator};
use super::stream::{self, Stream};
use super::{InputError, Spill};
use crate::source::text::Decoded;
use crate::sync::Counter;
use rayon::prelude::*;
use std::io::{self, Read};
use std::ops::ControlFlow;

const CHUNK_BYTES: usize = 1 << 20;
/// Without a limit, one stray quote would bring the rest of the file into memory.
const LONGEST_RECORD: usize = 1 << 28;

pub type Progress<'a> = &'a (dyn Fn(u64) -> ControlFlow<()> + Sync);

/// The text that has not been handed out yet.
pub struct Text<'a> {
    input: Decoded<Stream<'a>>,
    buffer: Vec<u8>,
    /// The number of the line at which the buffer starts.
    line: u64,
    is_over: bool,
}

/// Where the rows start, after any title and header.
#[derive(Clone, Copy)]
pub struct Start {
    /// How many bytes of the head are left from there.
    left: usize,
    line: u64,
}

struct Chunk {
    bytes: Vec<u8>,
    line: u64,
}

impl Start {
    /// `records` goes over the head.
    pub fn at(records: &Records<'_>) -> Self {
        Self { left: records.rest.len(), line: records.line }
    }
}

impl<'a> Text<'a> {
    /// Leaves out `skipped` lines, and reads enough to see past the comments at the top.
    pub fn new(input: Stream<'a>, skipped: u64) -> Result<Self> {
        let mut text =
            Self { input: Decoded::new(input), buffer: Vec::new(), line: 1, is_over: false };
        let is_comment = |line: &[u8]| {
            records::is_marked(line) || line.starts_with(b"c ") || line.trim_ascii().len() < 2
        };
        loop {
            text.read_more()?;
            let mut head = text.head();
            while head.line <= skipped && head.next().is_some() {}
            text.move_to(Start::at(&head));
            let mut rows = text.head().filter(|line| !is_comment(line.text.as_bytes()));
            let is_long = text.buffer.len() >= 16 * CHUNK_BYTES && !text.head().rest.is_empty();
            if text.is_over || is_long || rows.nth(2).is_some() {
                return Ok(text);
            }
        }
    }

    /// The first lines, by which the format is told.
    pub fn head(&self) -> Records<'_> {
        Records::lines(&self.buffer[..self.complete_length(Separator::Blanks)], self.line)
    }

    fn move_to(&mut self, start: Start) {
        self.buffer.drain(..self.head().rest.len() - start.left);
        self.line = start.line;
    }

    pub fn is_windows_1252(&self) -> bool {
        self.input.is_windows_1252()
    }

    pub fn is_all_read(&self) -> bool {
        self.is_over
    }

    fn complete_length(&self, separator: Separator) -> usize {
        if self.is_over { self.buffer.len() } else { separator.complete_length(&self.buffer) }
    }

    fn read_more(&mut self) -> Result<()> {
        if self.buffer.len() >= LONGEST_RECORD {
            let message = format!("the row at line {} is longer than 256 MiB", self.line);
            return Err(Problem::new(message).help("a quote in it may never be closed"));
        }
        let wanted = self.buffer.len().max(CHUNK_BYTES);
        self.buffer.reserve(wanted);
        let mut input = self.input.by_ref().take(wanted as u64);
        let count = input.read_to_end(&mut self.buffer);
        self.is_over = count.map_err(|error| self.unreadable(error))? < wanted;
        Ok(())
    }

    /// The buffer holds all the text before the error.
    fn unreadable(&self, error: io::Error) -> Problem {
        if error.kind() != io::ErrorKind::InvalidData {
            return stream::unreadable(error);
        }
        let text = String::from_utf8_lossy(&self.buffer);
        Place::new(&text, self.line, text.len()..text.len()).unquoted().problem(error.to_string())
    }

    fn next_chunk(&mut self, separator: Separator) -> Result<Option<Chunk>> {
        let mut length = self.complete_length(separator);
        while length == 0 && !self.is_over {
            self.read_more()?;
            length = self.complete_length(separator);
        }
        let rest = self.buffer.split_off(length);
        let chunk = Chunk { bytes: std::mem::replace(&mut self.buffer, rest), line: self.line };
        self.line += records::count_line_ends(&chunk.bytes);
        Ok((length > 0).then_some(chunk))
    }

    /// The parts in the order of the file, or the first problem in that order.
    pub fn parse(
        &mut self,
        start: Start,
        separator: Separator,
        spill: Option<&Spill>,
        progress: Progress<'_>,
        parse: impl Fn(Records<'_>) -> Result<Part> + Sync,
    ) -> std::result::Result<Vec<Part>, InputError<Problem>> {
        self.move_to(start);
        let (failures, rows) = (Counter::default(), Counter::default());
        let chunks = std::iter::from_fn(|| {
            let chunk = (failures.get() == 0).then(|| self.next_chunk(separator))?;
            chunk.inspect_err(|_| _ = failures.take(1)).transpose()
        });
        let parse_chunk = |position: usize, chunk: Result<Chunk>| {
            let Chunk { bytes, line } = chunk?;
            let mut part = parse(Records { rest: &bytes, line, separator })?;
            spill.iter().try_for_each(|spill| spill.put(position, &mut part.batch)).map_err(
                |error| {
                    Problem::new(format!("cannot keep its rows in a temporary file: {error}"))
                        .help("`TMPDIR` names the folder for that")
                },
            )?;
            let added = part.batch.rows as u64;
            match progress(rows.take(added) + added) {
                ControlFlow::Continue(()) => Ok(part),
                ControlFlow::Break(()) => Err(InputError::Interrupted),
            }
        };
        let mut parts: Vec<_> = (chunks.enumerate().par_bridge())
            .map(|(position, chunk)| {
                (position, parse_chunk(position, chunk).inspect_err(|_| _ = failures.take(1)))
            })
            .collect();
        parts.sort_unstable_by_key(|(position, _)| *position);
        parts.into_iter().map(|(_, part)| part).collect()
    }
}
