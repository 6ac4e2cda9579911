//! Reads a source file as people save it: in any encoding that [`Decoded`] reads, and with any line
//! ends.

use super::text::{self, Decoded};
use super::{Diagnostic, Report, Sources, Span};
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// What a file holds.
pub struct Contents {
    /// With `\n` for every line end.
    text: String,
    is_windows_1252: bool,
}

/// Adds the source in the file at `path`, or else `text` under that name, and returns the span of it all.
pub fn add_source(
    path: &Path,
    text: Option<&str>,
    named_at: Option<Span>,
    sources: &mut Sources,
    report: &mut Report,
) -> Option<Span> {
    let contents = match text {
        Some(text) => check_size(text.len() as u64, Sources::MAX_FILE_BYTES)
            .map(|()| Contents { text: unify_line_ends(text.to_owned()), is_windows_1252: false }),
        None => {
            open(path, Sources::MAX_FILE_BYTES).and_then(|file| read(file, Sources::MAX_FILE_BYTES))
        }
    };
    add((path, text.is_none()), contents, named_at, sources, report)
}

/// Adds what was read from `path`, or only goes by that name, or reports why it could not be read.
pub fn add(
    (path, is_file): (&Path, bool),
    contents: io::Result<Contents>,
    named_at: Option<Span>,
    sources: &mut Sources,
    report: &mut Report,
) -> Option<Span> {
    let mut fail = |message: String| report.add(Diagnostic::at(named_at, message));
    let Contents { text, is_windows_1252 } = contents
        .map_err(|error| fail(format!("cannot read `{}`: {error}", path.display())))
        .ok()?;
    let Some(source) = sources.add(path.display().to_string(), text) else {
        fail("the program's files are larger than 1 GiB in all".into());
        return None;
    };
    source.is_built_in = !is_file && named_at.is_some();
    source.path = is_file.then(|| path.to_owned());
    if is_windows_1252 && let Some(at) = source.text.find(|letter: char| !letter.is_ascii()) {
        let start = source.start + at as u32;
        let (message, help) = text::WINDOWS_1252_WARNING;
        report.add(Diagnostic::warning(Span { start, end: start }, message).help(help));
    }
    Some(Span { start: source.start, end: source.start + source.text.len() as u32 })
}

fn check_size(bytes: u64, most_bytes: usize) -> io::Result<()> {
    let error = || io::Error::other(format!("it is larger than {} MiB", most_bytes >> 20));
    (bytes <= most_bytes as u64).then_some(()).ok_or_else(error)
}

pub fn open(path: &Path, most_bytes: usize) -> io::Result<File> {
    let file = File::open(path)?;
    check_size(file.metadata()?.len(), most_bytes).map(|()| file)
}

/// Reads a whole text. A pipe or a device tells no size, so the bytes are counted.
pub fn read(bytes: impl Read, most_bytes: usize) -> io::Result<Contents> {
    let (mut bytes, mut text) = (bytes.take(most_bytes as u64 + 1), String::new());
    let mut decoded = Decoded::new(&mut bytes);
    let result = decoded.read_to_string(&mut text);
    let is_windows_1252 = decoded.is_windows_1252();
    check_size(most_bytes as u64 + 1 - bytes.limit(), most_bytes)?;
    let text = unify_line_ends(text);
    match result {
        Ok(_) => Ok(Contents { text, is_windows_1252 }),
        Err(error) if error.kind() == io::ErrorKind::InvalidData => {
            Err(io::Error::other(format!("line {}: {error}", text.split('\n').count())))
        }
        Err(error) => Err(error),
    }
}

fn unify_line_ends(text: String) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}
