//! Source text, and places in it.

use std::ops::Range;
use std::path::{Path, PathBuf};

/// A range of bytes. The files of a program lie one after another in one space of offsets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end.max(self.start) }
    }
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub name: String,
    pub text: String,
    pub start: u32,
    /// Whether it comes with the binary.
    pub is_built_in: bool,
    /// Where it was read from, if it is a file.
    pub path: Option<PathBuf>,
    line_starts: Vec<u32>,
}

impl SourceFile {
    pub fn range(&self, span: Span) -> Range<usize> {
        let offset = |at: u32| ((at - self.start) as usize).min(self.text.len());
        offset(span.start)..offset(span.end)
    }

    /// The number of the line that holds `offset`, from one, and where that line starts.
    pub fn line(&self, offset: usize) -> (usize, usize) {
        let number = self.line_starts.partition_point(|start| *start as usize <= offset);
        (number, self.line_starts[number - 1] as usize)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<SourceFile>,
}

impl Sources {
    /// Of one file, and so of one line.
    pub const MAX_FILE_BYTES: usize = 1 << 28;
    /// The most text that the files of a program can hold between them.
    pub const MAX_BYTES: usize = 1 << 30;

    /// Adds a file, unless that would pass [`Sources::MAX_BYTES`].
    pub fn add(&mut self, name: String, text: String) -> Option<&mut SourceFile> {
        let start = self.files.last().map_or(0, |last| last.start as usize + last.text.len() + 1);
        if start + text.len() > Self::MAX_BYTES {
            return None;
        }
        let breaks = memchr::memchr_iter(b'\n', text.as_bytes()).map(|at| at as u32 + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
        self.files.push(SourceFile {
            name,
            text,
            start: start as u32,
            is_built_in: false,
            path: None,
            line_starts,
        });
        self.files.last_mut()
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> + Clone {
        self.files.iter().map(|file| &*file.text)
    }

    /// Those that the user wrote.
    pub fn own_texts(&self) -> impl Iterator<Item = &str> {
        self.files.iter().filter(|file| !file.is_built_in).map(|file| &*file.text)
    }

    /// Those of the files that were read.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().filter_map(|file| file.path.as_deref())
    }

    pub fn file(&self, span: Span) -> &SourceFile {
        &self.files[self.files.partition_point(|file| file.start <= span.start) - 1]
    }

    pub fn text(&self, span: Span) -> &str {
        let file = self.file(span);
        &file.text[file.range(span)]
    }

    /// `file:line`, without the file's folder.
    pub fn short_place(&self, span: Span) -> String {
        let file = self.file(span);
        let name = file.name.rsplit(std::path::is_separator).next().unwrap_or_default();
        format!("{name}:{}", file.line(file.range(span).start).0)
    }
}
