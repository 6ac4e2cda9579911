//! Decides which files a command may write.

use crate::console::{Status, refuse};
use crate::inputs::Inputs;
use crate::piped;
use seethe::Program;
use seethe::internal::Language;
use seethe::internal::files::{self, Change, Destination, FileId};
use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};

/// A sort of file that is known by how it starts.
pub struct Kind {
    option: &'static str,
    noun: &'static str,
    mark: &'static [u8],
}

pub const LOG: Kind = Kind { option: "--log", noun: "a log", mark: b"seethe log\n" };
pub const GRAPH: Kind = Kind { option: "--dot", noun: "a graph", mark: b"digraph" };
pub const REPORT: Kind =
    Kind { option: "--report", noun: "a report", mark: b"<!DOCTYPE html>\n<!-- seethe report -->" };

#[derive(Clone, Copy)]
enum Use {
    Read,
    /// Standard output or standard error goes there.
    Redirected,
    /// By this option.
    Written(&'static str),
}

/// The files that a command has read or will write. None of them may be written for a second purpose.
pub struct Targets(HashMap<FileId, Use>);

/// The files that the facts come from. Standard input is one if it has been redirected.
pub fn input_files(inputs: &Inputs) -> Vec<PathBuf> {
    let path =
        |path: &PathBuf| if path == Path::new("-") { "/dev/stdin".into() } else { path.clone() };
    inputs.paths().map(path).collect()
}

pub fn unwritable(error: io::Error) -> Status {
    refuse(format_args!("cannot write {error}"))
}

pub fn object(path: &Path, objection: &str) -> Status {
    refuse(format_args!("will not write to `{}`, which {objection}", path.display()))
}

pub fn commit(changes: Vec<Change>) -> Result<(), Status> {
    files::commit(changes).map_err(unwritable)
}

impl Targets {
    /// The files of the program count as `read` too.
    pub fn new(program: &Program, read: &[PathBuf]) -> Self {
        let streams = [FileId::behind(io::stdout()), FileId::behind(io::stderr())];
        let streams = streams.into_iter().flatten().map(|id| (id, Use::Redirected));
        let read = program.files().chain(read.iter().map(PathBuf::as_path));
        Self(streams.chain(read.filter_map(FileId::of).map(|id| (id, Use::Read))).collect())
    }

    pub fn uses(&self, path: &Path) -> bool {
        FileId::of(path).is_some_and(|id| self.0.contains_key(&id)) || piped::came_from(path)
    }

    pub fn has_read(&self, destination: &Destination) -> bool {
        destination.id().is_some_and(|id| matches!(self.0.get(&id), Some(Use::Read)))
    }

    pub fn reserve(
        &mut self,
        option: &'static str,
        destination: &Destination,
    ) -> Result<(), Status> {
        let (Some(id), name) = (destination.id(), destination.name()) else { return Ok(()) };
        match self.0.insert(id, Use::Written(option)) {
            Some(Use::Read) => Err(object(name, "is an input of the run")),
            Some(Use::Redirected) if !destination.is_stream() => {
                Err(object(name, "is where standard output or standard error goes"))
            }
            Some(Use::Written(other)) => Err(refuse(format_args!(
                "`{other}` and `{option}` name the same file, `{}`",
                name.display()
            ))),
            _ => Ok(()),
        }
    }

    /// Only a file of the same kind is replaced, since a slip in the arguments could name any other.
    pub fn add_untried(&mut self, kind: &Kind, path: &Path) -> Result<Destination, Status> {
        let (destination, noun) = (Destination::new(path).map_err(unwritable)?, kind.noun);
        let objection = if Language::of(path).is_some() {
            "has the name of a program".to_owned()
        } else if path == Path::new("-") {
            format!("would not keep {noun} apart from the result")
        } else if destination.holds_other_than(kind.mark).map_err(unwritable)? {
            format!("holds something other than {noun}")
        } else {
            return self.reserve(kind.option, &destination).map(|()| destination);
        };
        Err(object(path, &objection))
    }

    /// The same for the value of an option, if it was given. It fails now if the file could not be written later.
    pub fn add(&mut self, kind: &Kind, path: Option<&Path>) -> Result<Option<Destination>, Status> {
        let destination = path.map(|path| self.add_untried(kind, path)).transpose()?;
        Destination::prepare(&destination).map_err(unwritable)?;
        Ok(destination)
    }
}
