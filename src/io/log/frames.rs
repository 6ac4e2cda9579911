//! Cuts a log into frames with checksums, so that damage is never taken for a fault of the engine.

use super::{LogError, MAGIC, VERSION};
use std::io::{self, Read, Write};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// Each checksum is seeded with the one before, so no frame can be lost or moved.
pub struct FrameWriter<W> {
    out: W,
    checksum: u64,
}

pub struct FrameReader<R> {
    input: R,
    checksum: u64,
    /// Where the last frame started, and where the next does.
    pub start: u64,
    end: u64,
}

impl<W: Write> FrameWriter<W> {
    pub fn new(mut out: W) -> io::Result<Self> {
        out.write_all(MAGIC)?;
        out.write_all(&VERSION.to_le_bytes())?;
        Ok(Self { out, checksum: 0 })
    }

    /// An empty frame ends the log.
    pub fn write(&mut self, payload: &[u8]) -> io::Result<()> {
        self.checksum = xxh3_64_with_seed(payload, self.checksum);
        self.out.write_all(&(payload.len() as u64).to_le_bytes())?;
        self.out.write_all(payload)?;
        self.out.write_all(&self.checksum.to_le_bytes())?;
        self.out.flush()
    }
}

impl<R: Read> FrameReader<R> {
    pub fn new(input: R) -> Result<Self, LogError> {
        let mut reader = Self { input, checksum: 0, start: 0, end: 0 };
        let magic = reader.take_up_to(MAGIC.len() as u64)?;
        if magic.is_empty() || !MAGIC.starts_with(&magic) {
            return Err(LogError::NotALog);
        }
        match u32::from_le_bytes(reader.take_array()?) {
            VERSION => Ok(reader),
            other => Err(LogError::Version(other)),
        }
    }

    fn take_up_to(&mut self, length: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.end += self.input.by_ref().take(length).read_to_end(&mut bytes)? as u64;
        Ok(bytes)
    }

    fn take_array<const N: usize>(&mut self) -> Result<[u8; N], LogError> {
        self.take_up_to(N as u64)?.try_into().map_err(|_| LogError::CutOff(self.end))
    }

    /// The next frame, unless the log has ended.
    pub fn read(&mut self) -> Result<Option<Vec<u8>>, LogError> {
        self.start = self.end;
        let length = u64::from_le_bytes(self.take_array()?);
        let payload = self.take_up_to(length)?;
        self.checksum = xxh3_64_with_seed(&payload, self.checksum);
        if u64::from_le_bytes(self.take_array()?) != self.checksum
            || (length == 0 && !self.take_up_to(1)?.is_empty())
        {
            return Err(LogError::Damaged(self.start));
        }
        Ok((length > 0).then_some(payload))
    }
}
