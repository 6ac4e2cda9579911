//! Replaces several files together.

use super::temporary::{DRAFTS, Temporary, create_beside};
use super::{folder_of, named};
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

const OLD_SUFFIX: &str = ".old";

/// A file that is ready to be replaced or removed. Nothing happens to it unless this is committed.
#[must_use]
pub struct Change {
    pub(super) name: PathBuf,
    /// A stream has been written already, and has none.
    pub(super) file: Option<PathBuf>,
    pub(super) draft: Option<Temporary>,
}

impl Change {
    /// The file need not be there. Of a link, only the link is removed.
    pub fn removal(path: &Path) -> Self {
        Self { name: path.to_owned(), file: Some(path.to_owned()), draft: None }
    }
}

/// The renames that have been made, each from its first path to its second.
#[derive(Default)]
struct Journal(Vec<(PathBuf, PathBuf)>);

impl Journal {
    fn rename(&mut self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to).map(|()| self.0.push((from.to_owned(), to.to_owned())))
    }

    /// Returns where the file is now, if there was one.
    fn move_aside(&mut self, file: &Path) -> io::Result<Option<PathBuf>> {
        if file.symlink_metadata().is_err() {
            return Ok(None);
        }
        let (_, aside) = create_beside(file, OLD_SUFFIX, 0o600)?;
        match self.rename(file, &aside).inspect_err(|_| _ = fs::remove_file(&aside)) {
            // Another process of the run has removed it.
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            moved => moved.map(|()| Some(aside)),
        }
    }

    fn undo(self) {
        // An old file that cannot be moved back stays under its hidden name.
        self.0.iter().rev().for_each(|(from, to)| _ = fs::rename(to, from));
    }
}

/// Makes all the changes, or after an error none.
///
/// One file is replaced in one step. Of several, all old ones are moved aside before a new one appears, so not even
/// a crash leaves both kinds side by side.
pub fn commit(changes: Vec<Change>) -> io::Result<()> {
    let files = || changes.iter().filter_map(|change| Some((change, change.file.as_deref()?)));
    let is_one_step = files().count() == 1 && files().all(|(change, _)| change.draft.is_some());
    let _signals_wait = DRAFTS.lock();
    let (mut journal, mut old) = (Journal::default(), Vec::new());
    let mut attempt = || {
        for (change, file) in files().filter(|_| !is_one_step) {
            old.extend(journal.move_aside(file).map_err(named(&change.name))?);
        }
        files().try_for_each(|(change, file)| match &change.draft {
            Some(Temporary(draft)) => journal.rename(draft, file).map_err(named(&change.name)),
            None => Ok(()),
        })
    };
    attempt().inspect_err(|_| journal.undo())?;
    for folder in files().map(|(_, file)| folder_of(file)).collect::<BTreeSet<_>>() {
        // Not every system can sync a folder. The files are whole either way.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
    }
    old.iter().for_each(|path| _ = fs::remove_file(path));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::super::Destination;
    use super::*;

    #[test]
    fn a_rename_that_fails_takes_back_the_others() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        let change = |name: &str| {
            Destination::new(&path(name)).unwrap().fill(|out| out.write_all(b"new")).unwrap()
        };
        ["a", "b", "c"].iter().for_each(|name| fs::write(path(name), "old").unwrap());
        let changes = vec![change("a"), change("added"), Change::removal(&path("b")), change("c")];
        fs::remove_file(&changes[3].draft.as_ref().unwrap().0).unwrap();
        assert!(commit(changes).unwrap_err().to_string().contains("/c`: "));
        assert_eq!(folder.path().read_dir().unwrap().count(), 3);
        assert_eq!(["a", "b", "c"].map(|name| fs::read(path(name)).unwrap()), [b"old"; 3]);
    }
}
