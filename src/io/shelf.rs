//! Replaces a checkpoint's file.

use super::checkpoint::FORMAT;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

const DRAFT_SUFFIX: &str = ".partial";
const DRAFT_LETTERS: usize = 6;

/// Where checkpoints go.
pub struct Shelf {
    path: PathBuf,
    folder: PathBuf,
    draft_prefix: OsString,
}

impl Shelf {
    /// Fails unless a checkpoint can be written there, and would replace nothing but another.
    pub fn new(path: &Path) -> io::Result<Self> {
        // A link is followed, so that it stays one.
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let mut start = Vec::new();
        if path.is_file() {
            File::open(&path)?.take(FORMAT.magic.len() as u64).read_to_end(&mut start)?;
        }
        let is_other = (path.exists() && !path.is_file())
            || !FORMAT.magic.starts_with(&start)
            || path == Path::new("-");
        let Some(name) = path.file_name().filter(|_| !is_other) else {
            return Err(io::Error::other("it is something other than a checkpoint"));
        };
        let folder =
            path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let draft_prefix = [".".as_ref(), name, ".".as_ref()].into_iter().collect();
        let shelf = Self { folder: folder.to_owned(), draft_prefix, path };
        shelf.remove_drafts()?;
        shelf.draft().map(|_| shelf)
    }

    /// A run that is killed while it saves leaves one behind.
    fn remove_drafts(&self) -> io::Result<()> {
        for entry in self.folder.read_dir()?.flatten() {
            let name = entry.file_name();
            let letters =
                name.as_encoded_bytes().strip_prefix(self.draft_prefix.as_encoded_bytes());
            if letters
                .and_then(|rest| rest.strip_suffix(DRAFT_SUFFIX.as_bytes()))
                .is_some_and(|letters| letters.len() == DRAFT_LETTERS)
            {
                // One that stays does no harm.
                let _ = std::fs::remove_file(entry.path());
            }
        }
        Ok(())
    }

    fn draft(&self) -> io::Result<NamedTempFile> {
        let mut names = tempfile::Builder::new();
        names.prefix(&self.draft_prefix).rand_bytes(DRAFT_LETTERS).suffix(DRAFT_SUFFIX);
        names.make_in(&self.folder, |path| File::create_new(path))
    }

    /// The last checkpoint stays until this one is whole and on the disk.
    pub fn put<E: From<io::Error>>(
        &self,
        write: impl FnOnce(&mut dyn io::Write) -> Result<(), E>,
    ) -> Result<(), E> {
        let draft = self.draft()?;
        write(&mut draft.as_file())?;
        draft.as_file().sync_all()?;
        draft.persist(&self.path).map_err(io::Error::from)?;
        // Not every system can sync a folder. The file is whole either way.
        let _ = File::open(&self.folder).and_then(|folder| folder.sync_all());
        Ok(())
    }
}
