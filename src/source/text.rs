//! Turns bytes into text, for every file that people write. `chardetng` tells the encoding, and
//! `encoding_rs` reads the byte-order mark and decodes.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_rw::{DecodingReader, MalformedError};
use std::io::{self, BufReader, Chain, Cursor, Read};

/// The message and its help.
pub const WINDOWS_1252_WARNING: (&str, &str) = (
    "this file is not UTF-8, and was read as Windows-1252",
    "save it as UTF-8 if this character is wrong",
);

/// How much the detector is shown. It reads about 12 MB a second.
const SAMPLE_BYTES: usize = 1 << 16;
/// The detector takes the country of a text as a hint. With none, it takes `£3` for Czech.
const WESTERN: &[u8] = b"uk";

type Decoder<R> = DecodingReader<BufReader<Chain<Cursor<Vec<u8>>, R>>>;

/// Reads UTF-8, UTF-16 with a byte-order mark, or Windows-1252, and gives UTF-8. Anything else is an
/// error of the kind `InvalidData`, which comes after the text that precedes it.
///
/// ASCII says nothing of the encoding, so the detector waits for the first other byte. A file of any
/// size is thus read once, in constant memory.
pub struct Decoded<R> {
    /// The input, for as long as it is ASCII.
    ascii: Option<R>,
    /// The rest of it, or why that is refused.
    rest: Option<Result<Decoder<R>, String>>,
    encoding: &'static Encoding,
    is_at_start: bool,
}

fn detect(sample: &[u8], is_whole: bool) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, is_whole);
    detector.guess(Some(WESTERN), Utf8Detection::Allow)
}

/// What the detector finds in `bytes` up to `end`, or why that is refused. It may take a few Western
/// letters for another script, and joined files for one code page, and so neither is read.
fn readable_encoding(bytes: &[u8], end: usize) -> Result<&'static Encoding, String> {
    let sample = &bytes[..end.min(bytes.len())];
    let mut lines = sample.split(|byte| b"\r\n".contains(byte));
    match detect(sample, bytes.len() < SAMPLE_BYTES) {
        found if found == UTF_8 => Ok(found),
        _ if lines.any(|line| !line.is_ascii() && detect(line, true) == UTF_8) => {
            Err("from here on, some lines are UTF-8 and others are not".to_owned())
        }
        found if found == WINDOWS_1252 => Ok(found),
        found => Err(format!("this is not UTF-8, and looks like {}", found.name())),
    }
}

fn refusal(cause: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("{cause}; save the whole file as UTF-8"))
}

impl<R: Read> Decoded<R> {
    /// Reads nothing yet.
    pub fn new(bytes: R) -> Self {
        Self { ascii: Some(bytes), rest: None, encoding: UTF_8, is_at_start: true }
    }

    /// Whether what has been read so far has shown that.
    pub fn is_windows_1252(&self) -> bool {
        self.encoding == WINDOWS_1252
    }

    /// `taken` has been read from `bytes`, and its first line is not ASCII.
    fn begin_decoding(
        &mut self,
        mut taken: Vec<u8>,
        mut bytes: R,
        is_start: bool,
    ) -> io::Result<()> {
        let end = Encoding::ascii_valid_up_to(&taken) + SAMPLE_BYTES;
        bytes.by_ref().take(SAMPLE_BYTES as u64).read_to_end(&mut taken)?;
        let marked = Encoding::for_bom(&taken).filter(|_| is_start);
        let found =
            marked.map_or_else(|| readable_encoding(&taken, end).map(|found| (found, 0)), Ok);
        self.rest = Some(found.map(|(encoding, mark)| {
            self.encoding = encoding;
            let bytes = BufReader::new(Cursor::new(taken.split_off(mark)).chain(bytes));
            DecodingReader::new(bytes, encoding.new_decoder_without_bom_handling())
        }));
        Ok(())
    }

    fn read_text(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if let Some(bytes) = &mut self.ascii {
            let count = bytes.read(out)?;
            let Some(bytes) = self.ascii.take_if(|_| !out[..count].is_ascii()) else {
                return Ok(count);
            };
            let ascii = Encoding::ascii_valid_up_to(&out[..count]);
            let line = memchr::memrchr2(b'\n', b'\r', &out[..ascii]).map_or(0, |end| end + 1);
            self.begin_decoding(out[line..count].to_vec(), bytes, self.is_at_start && line == 0)?;
            if line > 0 {
                return Ok(line);
            }
        }
        match &mut self.rest {
            Some(Ok(decoder)) => {
                decoder.read(out).map_err(|error| match MalformedError::wrapped_in(&error) {
                    Some(_) => refusal(&format!(
                        "this file starts as {}, and does not go on so",
                        self.encoding.name()
                    )),
                    None => error,
                })
            }
            Some(Err(cause)) => Err(refusal(cause)),
            None => Err(io::Error::other("an earlier read has failed")),
        }
    }
}

impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.read_text(out)?;
        if self.is_at_start && out[..count.min(2)].contains(&0) {
            return Err(refusal(
                "this is not text, or is UTF-32, or UTF-16 without a byte-order mark",
            ));
        }
        self.is_at_start &= count == 0;
        Ok(count)
    }
}
