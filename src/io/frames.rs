//! Cuts a log or a checkpoint into frames with checksums, so that damage is never taken for a fault of the
//! engine.

use std::io::{self, Read, Write};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// What a file starts with.
pub struct Format {
    pub name: &'static str,
    pub magic: &'static [u8],
    /// The one that is written. All earlier ones are read too.
    pub version: u32,
}

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("it is not a Seethe {0}")]
    Foreign(&'static str),
    #[error("it has format version {found}, and this release reads those up to {known}")]
    Version { found: u32, known: u32 },
    #[error("it is cut off at byte {0}, so the run did not end or the file is not whole")]
    CutOff(u64),
    #[error("it is damaged in the part that starts at byte {0}")]
    Damaged(u64),
}

/// Each checksum is seeded with the one before, so no frame can be lost or moved.
pub struct FrameWriter<W> {
    out: W,
    checksum: u64,
}

pub struct FrameReader<R> {
    input: R,
    pub version: u32,
    /// That of the last frame, which depends on all before it.
    pub checksum: u64,
    /// Where the last frame started, and where the next does.
    pub start: u64,
    end: u64,
}

impl<W: Write> FrameWriter<W> {
    pub fn new(mut out: W, format: &Format) -> io::Result<Self> {
        out.write_all(format.magic)?;
        out.write_all(&format.version.to_le_bytes())?;
        Ok(Self { out, checksum: 0 })
    }

    /// An empty frame ends the file.
    pub fn write(&mut self, payload: &[u8]) -> io::Result<()> {
        self.checksum = xxh3_64_with_seed(payload, self.checksum);
        self.out.write_all(&(payload.len() as u64).to_le_bytes())?;
        self.out.write_all(payload)?;
        self.out.write_all(&self.checksum.to_le_bytes())?;
        self.out.flush()
    }
}

impl<R: Read> FrameReader<R> {
    pub fn new(input: R, format: &Format) -> Result<Self, FileError> {
        let mut reader = Self { input, version: 0, checksum: 0, start: 0, end: 0 };
        let magic = reader.take_up_to(format.magic.len() as u64)?;
        if magic.is_empty() || !format.magic.starts_with(&magic) {
            return Err(FileError::Foreign(format.name));
        }
        match u32::from_le_bytes(reader.take_array()?) {
            version if (1..=format.version).contains(&version) => Ok(Self { version, ..reader }),
            found => Err(FileError::Version { found, known: format.version }),
        }
    }

    fn take_up_to(&mut self, length: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.end += self.input.by_ref().take(length).read_to_end(&mut bytes)? as u64;
        Ok(bytes)
    }

    fn take_array<const N: usize>(&mut self) -> Result<[u8; N], FileError> {
        self.take_up_to(N as u64)?.try_into().map_err(|_| FileError::CutOff(self.end))
    }

    /// The next frame, unless the file has ended.
    pub fn read(&mut self) -> Result<Option<Vec<u8>>, FileError> {
        self.start = self.end;
        let length = u64::from_le_bytes(self.take_array()?);
        let payload = self.take_up_to(length)?;
        self.checksum = xxh3_64_with_seed(&payload, self.checksum);
        if u64::from_le_bytes(self.take_array()?) != self.checksum
            || (length == 0 && !self.take_up_to(1)?.is_empty())
        {
            return Err(FileError::Damaged(self.start));
        }
        Ok((length > 0).then_some(payload))
    }
}
