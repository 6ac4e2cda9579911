//! Where a file is to be written.

use super::temporary::{self, Temporary};
use super::{Change, Draft, folder_of, named};
use std::collections::BTreeMap;
use std::fs::{File, Metadata};
use std::io::{self, BufWriter, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// Equal for all names of one regular file.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum FileId {
    /// The file is there.
    Existing {
        /// Its device.
        device: u64,
        /// Its number on that device.
        inode: u64,
    },
    /// The file would be made at this absolute path.
    Planned(PathBuf),
}

impl FileId {
    /// Nothing but a regular file has one.
    pub fn of(path: &Path) -> Option<Self> {
        Self::with(&path.metadata().ok()?)
    }

    /// That of the file behind a descriptor, such as standard output.
    pub fn behind(stream: impl AsFd) -> Option<Self> {
        Self::with(&File::from(stream.as_fd().try_clone_to_owned().ok()?).metadata().ok()?)
    }

    fn with(metadata: &Metadata) -> Option<Self> {
        metadata.is_file().then(|| Self::Existing { device: metadata.dev(), inode: metadata.ino() })
    }
}

/// A regular file that is replaced as a whole, or a *stream* that is written to: a device, a pipe, or a descriptor
/// such as `/dev/stdout`.
#[derive(Clone)]
pub struct Destination {
    pub(super) name: PathBuf,
    /// The absolute path with all links followed, so that they stay links. A stream has none.
    pub(super) file: Option<PathBuf>,
    /// The permissions of a file that was not there, before the umask.
    pub(super) mode: u32,
}

/// The last link may lead to a file that is not there yet.
fn resolve(name: &Path) -> io::Result<Option<PathBuf>> {
    match name.metadata() {
        Ok(found) if found.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
        Ok(found) if !found.is_file() => return Ok(None),
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    let mut path = name.to_owned();
    for _ in 0..=MOST_LINKS {
        let folder = folder_of(&path).canonicalize()?;
        // Whoever opened such a descriptor would be left with the old file.
        if folder.starts_with("/proc") || folder == Path::new("/dev/fd") {
            return Ok(None);
        }
        let is_folder = path.as_os_str().as_encoded_bytes().ends_with(b"/");
        let last = path.file_name().filter(|_| !is_folder).ok_or(io::ErrorKind::IsADirectory)?;
        match path.read_link() {
            Ok(target) => path = folder.join(target),
            Err(_) => return Ok(Some(folder.join(last))),
        }
    }
    Err(io::Error::other("its links form a loop"))
}

impl Destination {
    /// Fails if the folder is missing, or the name is that of a folder.
    pub fn new(name: &Path) -> io::Result<Self> {
        Ok(Self { name: name.to_owned(), file: resolve(name).map_err(named(name))?, mode: 0o666 })
    }

    /// The same, but a new file can be read only by its owner.
    #[must_use]
    pub fn private(self) -> Self {
        Self { mode: 0o600, ..self }
    }

    /// As the user gave it.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// Whether it is written to as it is, and not replaced.
    pub fn is_stream(&self) -> bool {
        self.file.is_none()
    }

    /// A device or a pipe has none.
    pub fn id(&self) -> Option<FileId> {
        FileId::of(&self.name).or_else(|| self.file.clone().map(FileId::Planned))
    }

    /// Whether it would replace a file that does not start as this `mark` does.
    pub fn holds_other_than(&self, mark: &[u8]) -> io::Result<bool> {
        let Some(file) = self.file.as_ref().filter(|file| file.exists()) else { return Ok(false) };
        let mut start = Vec::new();
        File::open(file)
            .and_then(|file| file.take(mark.len() as u64).read_to_end(&mut start))
            .map_err(named(&self.name))?;
        Ok(!mark.starts_with(&start))
    }

    /// Finds out whether these can be written, which a long run must not learn only at its end. It also removes the
    /// drafts of them that a killed process has left.
    pub fn prepare<'a>(all: impl IntoIterator<Item = &'a Self>) -> io::Result<()> {
        let mut folders: BTreeMap<&Path, Vec<&Path>> = BTreeMap::new();
        for destination in all {
            let Some(file) = &destination.file else { continue };
            let neighbours = folders.entry(folder_of(file)).or_default();
            let trial = || {
                destination.existing()?;
                neighbours.is_empty().then(|| Temporary::draft(file, 0o600)).transpose()
            };
            trial().map_err(named(&destination.name))?;
            neighbours.push(file);
        }
        folders.iter().for_each(|(folder, files)| temporary::remove_stale(folder, files));
        Ok(())
    }

    /// A file that the user may not write to is not replaced either.
    pub(super) fn existing(&self) -> io::Result<Option<Metadata>> {
        match File::options().append(true).open(&self.name) {
            Ok(file) => file.metadata().map(Some),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Has `write` fill a draft.
    pub fn fill<E: From<io::Error>>(
        &self,
        write: impl FnOnce(&mut dyn Write) -> Result<(), E>,
    ) -> Result<Change, E> {
        let mut draft = BufWriter::with_capacity(1 << 16, Draft::new(self)?);
        write(&mut draft)?;
        Ok(draft.into_inner().map_err(io::IntoInnerError::into_error)?.finish()?)
    }
}
