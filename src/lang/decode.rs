//! Reads a text file as people save it: any byte-order mark, UTF-16, a Windows code page, and any
//! line ends.

use crate::ir::Sources;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::{self, Read};
use std::path::Path;

pub struct Decoded {
    /// With `\n` for every line end.
    pub text: String,
    /// Where the first character that is not ASCII stands, if the code page had to be guessed.
    pub guessed_at: Option<usize>,
}

pub fn read(path: &Path) -> io::Result<Decoded> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(Sources::MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > Sources::MAX_BYTES {
        return Err(io::Error::other("it is larger than 1 GiB"));
    }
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

pub fn unify_line_ends(text: &str) -> String {
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    }
}
