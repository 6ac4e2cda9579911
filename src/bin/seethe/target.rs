//! Files that a command writes.

use crate::console::{Status, refuse};
use seethe::internal::Language;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

/// It is created by the first write, so a command that is refused leaves it as it was.
pub struct Target {
    path: PathBuf,
    file: Option<File>,
}

impl Target {
    pub fn log(path: &Path) -> Result<Self, Status> {
        Self::new(path, "a log", b"seethe log\n")
    }

    /// A long run must not learn only at its end that its report has nowhere to go.
    pub fn report(path: &Path) -> Result<Self, Status> {
        let folder =
            path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let trial = if path.exists() {
            File::options().append(true).open(path)
        } else {
            tempfile::tempfile_in(folder)
        };
        trial.map_err(|error| unwritable(path, &error))?;
        Self::new(path, "a report", b"<!DOCTYPE html>\n<!-- seethe report -->")
    }

    pub fn graph(path: &Path) -> Result<Self, Status> {
        Self::new(path, "a graph", b"digraph")
    }

    /// Only a file of the same kind is replaced, since a slip in the arguments could name any other.
    fn new(path: &Path, kind: &str, mark: &[u8]) -> Result<Self, Status> {
        let mut start = Vec::new();
        if path.is_file() {
            let read = File::open(path)
                .and_then(|file| file.take(mark.len() as u64).read_to_end(&mut start));
            read.map_err(|error| unwritable(path, &error))?;
        }
        let objection = if Language::of(path).is_some() {
            "has the name of a program".to_owned()
        } else if !mark.starts_with(&start) {
            format!("holds something other than {kind}")
        } else if path == Path::new("-") {
            format!("would not keep {kind} apart from the result")
        } else {
            return Ok(Self { path: path.to_owned(), file: None });
        };
        Err(refuse(format_args!("will not write to `{}`, which {objection}", path.display())))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn fill(
        mut self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Status> {
        write(&mut self).map_err(|error| refuse(format_args!("cannot write {error}")))
    }

    fn file(&mut self) -> io::Result<&mut File> {
        let file = self.file.take().map_or_else(|| File::create(&self.path), Ok)?;
        Ok(self.file.insert(file))
    }

    fn name_in(&self, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("`{}`: {error}", self.path.display()))
    }
}

/// Writes a file beside `path` and then renames it, so that a failure leaves what was there.
pub fn replace(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> Result<(), Status> {
    let folder = path.parent().unwrap_or(Path::new(""));
    let attempt = || {
        let mut draft = tempfile::Builder::new()
            .prefix(".seethe")
            .make_in(folder, |path| File::create_new(path))?;
        write(draft.as_file_mut())?;
        Ok(draft.persist(path).map(drop)?)
    };
    attempt().map_err(|error| unwritable(path, &error))
}

fn unwritable(path: &Path, error: &io::Error) -> Status {
    refuse(format_args!("cannot write `{}`: {error}", path.display()))
}

impl Write for Target {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file().and_then(|file| file.write(bytes)).map_err(|error| self.name_in(&error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.iter_mut().try_for_each(Write::flush)
    }
}
