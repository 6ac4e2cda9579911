//! Saves a run in its checkpoint.

use super::{Error, ErrorKind, Program};
use crate::io::checkpoint::{self, Header};
use crate::io::shelf::Shelf;
use crate::ir::Ending;
use crate::runtime::{Engine, Unsaved};
use std::path::{Path, PathBuf};

/// Saves a run.
pub(super) struct Saver {
    shelf: Shelf,
    name: PathBuf,
    header: Header,
}

fn unsaved(kind: ErrorKind, path: &Path, reason: impl std::fmt::Display) -> Error {
    Error::plain(kind, format!("cannot save a checkpoint in `{}`: {reason}", path.display()))
}

impl Saver {
    /// `header` has the firings before this run.
    pub fn new(path: &Path, header: Header) -> Result<Self, Error> {
        let shelf = Shelf::new(path).map_err(|error| unsaved(ErrorKind::Input, path, error))?;
        Ok(Self { shelf, name: path.to_owned(), header })
    }

    pub fn save(
        &self,
        program: &Program,
        engine: &mut Engine,
        ending: &Ending,
    ) -> Result<(), Error> {
        if !engine.can_save(ending) {
            return Err(unsaved(
                ErrorKind::Stopped,
                &self.name,
                "the run did not stop between firings, so the file is as it was",
            ));
        }
        let header = Header {
            has_halted: matches!(ending, Ending::Halted),
            is_finished: matches!(ending, Ending::Halted | Ending::Quiescent),
            firings: self.header.firings.saturating_add(engine.tally().firings),
            ..self.header.clone()
        };
        let nodes = &program.core.nodes;
        self.shelf
            .put(|out| checkpoint::write(out, &header, nodes, |write| engine.save(write)))
            .map_err(|error| match error {
                Unsaved::Lost => unsaved(
                    ErrorKind::Cluster,
                    &self.name,
                    "a process was lost, so the file is as it was",
                ),
                Unsaved::Io(error) => unsaved(ErrorKind::System, &self.name, error),
            })
    }
}
