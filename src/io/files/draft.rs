//! A file while it is written.

use super::temporary::Temporary;
use super::{Change, Destination, FileId, named};
use crate::io::Escaping;
use std::fs::{File, Metadata, Permissions};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

/// The new contents of a [`Destination`]. To drop it leaves the old ones.
pub struct Draft {
    destination: Destination,
    out: Escaping<File>,
    /// A stream has none.
    temporary: Option<Temporary>,
}

fn open_stream(name: &Path) -> io::Result<File> {
    // Opened anew, a redirected stream would have two positions, and one writer would overwrite the other.
    let (id, standard) = (FileId::of(name), (io::stdout(), io::stderr()));
    let mut own = [standard.0.as_fd(), standard.1.as_fd()].into_iter();
    match own.find(|stream| id.is_some() && FileId::behind(stream) == id) {
        Some(stream) => stream.try_clone_to_owned().map(File::from),
        None => File::options().append(true).open(name),
    }
}

fn copy_access(old: &Metadata, new: &File) -> io::Result<()> {
    // Only root can give a file away. If even the group changes, it must not get the old group's rights.
    let has_group = fchown(new, Some(old.uid()), Some(old.gid()))
        .or_else(|_| fchown(new, None, Some(old.gid())))
        .is_ok();
    let mode = old.mode() & if has_group { 0o777 } else { 0o707 };
    // Some file systems have one mode for all files, and refuse to set even that.
    if new.metadata()?.mode() & 0o777 == mode {
        return Ok(());
    }
    new.set_permissions(Permissions::from_mode(mode))
}

impl Draft {
    /// Starts with no contents, and with the owner and the permissions of the file that it is to replace.
    pub fn new(destination: &Destination) -> io::Result<Self> {
        let open = || {
            let Some(path) = &destination.file else {
                return Ok((open_stream(&destination.name)?, None));
            };
            let old = destination.existing()?;
            let mode = if old.is_some() { 0o600 } else { destination.mode };
            let (file, temporary) = Temporary::draft(path, mode)?;
            old.iter().try_for_each(|old| copy_access(old, &file))?;
            Ok((file, Some(temporary)))
        };
        let (file, temporary) = open().map_err(named(&destination.name))?;
        Ok(Self { destination: destination.clone(), out: Escaping::new(file), temporary })
    }

    /// Waits until it is on the disk.
    pub fn finish(self) -> io::Result<Change> {
        let Self { destination: Destination { name, file, .. }, out, temporary } = self;
        if temporary.is_some() {
            out.get_ref().sync_all().map_err(named(&name))?;
        }
        Ok(Change { name, file, draft: temporary })
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes).map_err(named(&self.destination.name))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
