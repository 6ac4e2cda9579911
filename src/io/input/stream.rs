//! Unpacks gzip, and names the other kinds of file that are no text.

use super::problem::{Problem, Result};
use flate2::bufread::GzDecoder;
use std::io::{self, BufRead, BufReader, Cursor, Read};

pub type Stream<'a> = Box<dyn Read + Send + 'a>;

const GZIP_MAGIC: [u8; 2] = [0x1F, 0x8B];
const GZIP_BUFFER_BYTES: usize = 1 << 15;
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

pub fn unpack(mut input: Stream<'_>) -> Result<Stream<'_>> {
    let mut start = read_start(&mut input)?;
    for _ in 0..MOST_GZIP_LAYERS {
        if start.starts_with(&GZIP_MAGIC) {
            let packed =
                BufReader::with_capacity(GZIP_BUFFER_BYTES, Cursor::new(start).chain(input));
            input = Box::new(Gunzipped(Some(GzDecoder::new(packed))));
            start = read_start(&mut input)?;
        }
    }
    if let Some((what, help)) = foreign_format(&start) {
        return Err(Problem::new(format!("this file is {what}")).help(help));
    }
    Ok(Box::new(Cursor::new(start).chain(input)))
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
    if has_at(0, b"BZh") && has_at(4, b"1AY&SY") {
        Some(("compressed with bzip2", UNPACK))
    } else if start.contains(&0) && has_at(TAR_MAGIC_AT, b"ustar") {
        Some(("a tar archive", "unpack it, and give the file that has the rows"))
    } else {
        let known = FOREIGN_FORMATS.iter().find(|(magic, ..)| start.starts_with(magic));
        known.map(|(_, what, help)| (*what, *help))
    }
}

/// Its errors say that they are about gzip. Unlike `MultiGzDecoder`, it takes the zeros with which
/// `tar` and tapes fill the last block.
struct Gunzipped<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Gunzipped<R> {
    fn read_members(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(out)?;
            if count > 0 || out.is_empty() {
                return Ok(count);
            }
            let rest = member.get_mut();
            while let zeros @ 1.. = rest.fill_buf()?.iter().take_while(|byte| **byte == 0).count() {
                rest.consume(zeros);
            }
            let has_more = !rest.fill_buf()?.is_empty();
            self.0 =
                self.0.take().filter(|_| has_more).map(|last| GzDecoder::new(last.into_inner()));
        }
        Ok(0)
    }
}

impl<R: BufRead> Read for Gunzipped<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.read_members(out).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::other("its gzip data is cut short"),
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
                io::Error::other(format!("its gzip data is damaged ({error})"))
            }
            _ => error,
        })
    }
}
