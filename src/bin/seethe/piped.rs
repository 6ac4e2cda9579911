//! Recognises the file that was piped into standard input. A pipe has no name, so only its contents can tell.

use parking_lot::Mutex;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;
use xxhash_rust::xxh3::Xxh3;

/// Of all that has been read from standard input.
static READ: Mutex<Contents> = Mutex::new(Contents::EMPTY);

struct Contents {
    length: u64,
    hash: Xxh3,
}

impl Contents {
    const EMPTY: Self = Self { length: 0, hash: Xxh3::new() };
}

impl Write for Contents {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.length += bytes.len() as u64;
        self.hash.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct StandardInput;

impl Read for StandardInput {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = io::stdin().read(bytes)?;
        READ.lock().write(&bytes[..count])
    }
}

/// Whether this file holds just what has been read.
pub fn came_from(path: &Path) -> bool {
    let (read, mut held) = (READ.lock(), Contents::EMPTY);
    read.length > 0
        && path.metadata().is_ok_and(|file| file.is_file() && file.len() == read.length)
        && File::open(path).and_then(|mut file| io::copy(&mut file, &mut held)).is_ok()
        && held.hash.digest() == read.hash.digest()
}
