//! Reads a text file as people save it: any byte-order mark, UTF-16, a Windows code page, and any
//! line ends.

use super::{Report, limits};
use crate::ir::{Diagnostic, Sources, Span};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::{self, Read};
use std::path::Path;

struct Decoded {
    /// With `\n` for every line end.
    text: String,
    /// Where the first character that is not ASCII stands, if the code page had to be guessed.
    guessed_at: Option<usize>,
}

/// Adds the source in the file at `path`, or else `text` under that name, and returns the span of it all.
pub fn add_source(
    path: &Path,
    text: Option<&str>,
    named_at: Option<Span>,
    sources: &mut Sources,
    report: &mut Report,
) -> Option<Span> {
    add_text((path, text), limits::SOURCE_BYTES, named_at, sources, report)
}

/// The same for any text of at most so many bytes.
pub fn add_text(
    (path, text): (&Path, Option<&str>),
    most_bytes: usize,
    named_at: Option<Span>,
    sources: &mut Sources,
    report: &mut Report,
) -> Option<Span> {
    let given = |text: &str| {
        check_size(text.len() as u64, most_bytes)?;
        Ok(Decoded { text: unify_line_ends(text), guessed_at: None })
    };
    let mut fail = |message: String| report.add(Diagnostic::at(named_at, message));
    let decoded = text.map_or_else(|| read(path, most_bytes), given);
    let decoded =
        decoded.map_err(|error| fail(format!("cannot read `{}`: {error}", path.display()))).ok()?;
    let Some(source) = sources.add(path.display().to_string(), decoded.text) else {
        fail("the program's files are larger than 1 GiB in all".into());
        return None;
    };
    source.is_built_in = text.is_some() && named_at.is_some();
    if let Some(at) = decoded.guessed_at {
        let start = source.start + at as u32;
        let warning = Diagnostic::warning(
            Span { start, end: start },
            "this file is not UTF-8, and was read as Windows-1252",
        );
        report.add(warning.help("save it as UTF-8 if this character is wrong"));
    }
    Some(Span { start: source.start, end: source.start + source.text.len() as u32 })
}

fn check_size(bytes: u64, most_bytes: usize) -> io::Result<()> {
    let error = || io::Error::other(format!("it is larger than {} MiB", most_bytes >> 20));
    (bytes <= most_bytes as u64).then_some(()).ok_or_else(error)
}

fn read(path: &Path, most_bytes: usize) -> io::Result<Decoded> {
    let (file, mut bytes) = (std::fs::File::open(path)?, Vec::new());
    check_size(file.metadata()?.len(), most_bytes)?;
    // A pipe or a device tells no size.
    file.take(most_bytes as u64 + 1).read_to_end(&mut bytes)?;
    check_size(bytes.len() as u64, most_bytes)?;
    decode(&bytes)
}

/// The encoding that the first four bytes of a text declare or betray, and the length of its mark.
pub fn marked_encoding(start: &[u8]) -> io::Result<Option<(&'static Encoding, usize)>> {
    match start {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            Err(invalid("it is in UTF-32; save it as UTF-8".into()))
        }
        [0, 1..0x80, ..] => Ok(Some((UTF_16BE, 0))),
        [1..0x80, 0, ..] => Ok(Some((UTF_16LE, 0))),
        _ => Ok(Encoding::for_bom(start)),
    }
}

/// The error for a text that breaks its marked encoding.
pub fn malformed(encoding: &'static Encoding) -> io::Error {
    invalid(format!("it starts as {} and does not go on so", encoding.name()))
}

fn invalid(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message)
}

fn decode(bytes: &[u8]) -> io::Result<Decoded> {
    let marked = marked_encoding(bytes)?;
    let (encoding, mark) = marked.unwrap_or((UTF_8, 0));
    let (text, guessed) =
        match encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) {
            Some(text) => (text, false),
            None if marked.is_none() => (WINDOWS_1252.decode_without_bom_handling(bytes).0, true),
            None => return Err(malformed(encoding)),
        };
    let text = unify_line_ends(&text);
    let guessed_at = guessed.then(|| text.find(|character: char| !character.is_ascii())).flatten();
    Ok(Decoded { text, guessed_at })
}

fn unify_line_ends(text: &str) -> String {
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    }
}
