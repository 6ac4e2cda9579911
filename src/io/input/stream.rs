//! Turns the bytes of a file into those of its text: unpacks gzip, converts UTF-16, and refuses
//! what is no text.

use super::problem::{Problem, Result};
use crate::lang::decode;
use encoding_rs::{Decoder, DecoderResult, UTF_8};
use flate2::read::MultiGzDecoder;
use std::io::{self, BufRead, BufReader, Cursor, Read};

pub type Stream<'a> = Box<dyn Read + Send + 'a>;

const GZIP_MAGIC: [u8; 2] = [0x1F, 0x8B];
const TAR_MAGIC_AT: usize = 257;
/// A browser may compress a compressed file again. A crafted one unpacks to itself.
const MOST_GZIP_LAYERS: usize = 3;

const UNPACK: &str = "unpack it first; gzip is the only compression that is read";
const EXPORT: &str = "save or export the table as CSV";
const FOREIGN_FORMATS: [(&[u8], &str, &str); 11] = [
    (b"PK\x03\x04", "a zip archive or an Excel workbook", "unpack it, or save the sheet as CSV"),
    (b"\xFD7zXZ\0", "compressed with xz", UNPACK),
    (b"\x28\xB5\x2F\xFD", "compressed with zstd", UNPACK),
    (b"\x04\x22\x4D\x18", "compressed with lz4", UNPACK),
    (b"7z\xBC\xAF", "a 7z archive", UNPACK),
    (b"Rar!\x1A", "a RAR archive", UNPACK),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook", EXPORT),
    (b"PAR1\x15", "in Parquet format", EXPORT),
    (b"ARROW1\0", "in Arrow format", EXPORT),
    (b"SQLite format 3\0", "an SQLite database", EXPORT),
    (b"version https://git-lfs", "a Git LFS pointer", "fetch its contents with `git lfs pull`"),
];

/// Also says whether the text is known to be UTF-8.
pub fn open(mut input: Stream<'_>) -> Result<(Stream<'_>, bool)> {
    let mut start = read_start(&mut input)?;
    for _ in 0..MOST_GZIP_LAYERS {
        if start.starts_with(&GZIP_MAGIC) {
            input = Box::new(Gunzipped(MultiGzDecoder::new(Cursor::new(start).chain(input))));
            start = read_start(&mut input)?;
        }
    }
    if let Some((what, help)) = foreign_format(&start) {
        return Err(Problem::new(format!("this file is {what}")).help(help));
    }
    let marked = decode::marked_encoding(&start).map_err(unreadable)?;
    let (encoding, mark) = marked.unwrap_or((UTF_8, 0));
    let input: Stream = Box::new(Cursor::new(start.split_off(mark)).chain(input));
    if encoding == UTF_8 {
        return Ok((input, marked.is_some()));
    }
    let decoder = encoding.new_decoder_without_bom_handling();
    let input = BufReader::new(input);
    Ok((Box::new(Converted { input, decoder, text: Cursor::default(), is_over: false }), true))
}

pub fn unreadable(error: io::Error) -> Problem {
    Problem::new(format!("cannot read this file: {error}"))
}

fn read_start(input: &mut Stream<'_>) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    input.take(2 * TAR_MAGIC_AT as u64).read_to_end(&mut start).map_err(unreadable)?;
    Ok(start)
}

fn foreign_format(start: &[u8]) -> Option<(&'static str, &'static str)> {
    let has_at = |at: usize, magic: &[u8]| {
        start.get(at..at + magic.len()).is_some_and(|found| found.eq_ignore_ascii_case(magic))
    };
    let indent = start.len() - start.trim_ascii_start().len();
    if has_at(0, b"BZh") && has_at(4, b"1AY&SY") {
        Some(("compressed with bzip2", UNPACK))
    } else if start.contains(&0) && has_at(TAR_MAGIC_AT, b"ustar") {
        Some(("a tar archive", "unpack it, and give the file that has the rows"))
    } else if ["<!doctype", "<html", "<?xml"].iter().any(|tag| has_at(indent, tag.as_bytes())) {
        Some(("HTML or XML", "if it was downloaded, it may be a page about the data"))
    } else {
        let known = FOREIGN_FORMATS.iter().find(|(magic, ..)| start.starts_with(magic));
        known.map(|(_, what, help)| (*what, *help))
    }
}

/// Its errors say that they are about gzip.
struct Gunzipped<R>(MultiGzDecoder<R>);

impl<R: Read> Read for Gunzipped<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::other("its gzip data is cut short"),
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
                io::Error::other(format!("its gzip data is damaged ({error})"))
            }
            _ => error,
        })
    }
}

/// UTF-16 as UTF-8. Unlike `encoding_rs_io`, it fails where the text is malformed.
struct Converted<'a> {
    input: BufReader<Stream<'a>>,
    decoder: Decoder,
    text: Cursor<Vec<u8>>,
    is_over: bool,
}

impl Read for Converted<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.text.fill_buf()?.is_empty() && !self.is_over {
            let bytes = self.input.fill_buf()?;
            self.is_over = bytes.is_empty();
            let mut text = vec![0; 2 * bytes.len() + 16];
            let (result, read, written) =
                self.decoder.decode_to_utf8_without_replacement(bytes, &mut text, self.is_over);
            if let DecoderResult::Malformed(..) = result {
                return Err(decode::malformed(self.decoder.encoding()));
            }
            self.input.consume(read);
            text.truncate(written);
            self.text = Cursor::new(text);
        }
        self.text.read(out)
    }
}
