//! Saved runs.

use super::language::Syntax;
use super::program::Inputs;
use super::{Error, ErrorKind, Options, Program};
use crate::io::checkpoint::{self, Header, Shelf};
use crate::io::log::{self, source_digest};
use crate::ir::{Batch, Cells, Column, Dictionary, Ending, NodeLabel, Roster, Sheet};
use crate::lang::Given;
use crate::runtime::{Engine, Misfit};
use crate::value::{Decoder, Type};
use std::path::{Path, PathBuf};

const MALFORMED: &str = "its checksums are right, but it is not as Seethe writes one";

/// A run that [`Options::checkpoint`] has saved, for [`Runtime::resume`](crate::Runtime::resume).
pub struct Checkpoint {
    path: PathBuf,
    pub(super) header: Header,
    body: Vec<u8>,
}

/// Saves a run.
pub(super) struct Saver {
    shelf: Shelf,
    name: PathBuf,
    header: Header,
}

fn unusable(path: &Path, reason: impl std::fmt::Display) -> Error {
    Error::plain(ErrorKind::Input, format!("cannot resume from `{}`: {reason}", path.display()))
}

fn unsaved(kind: ErrorKind, path: &Path, reason: impl std::fmt::Display) -> Error {
    Error::plain(kind, format!("cannot save a checkpoint in `{}`: {reason}", path.display()))
}

impl Checkpoint {
    /// Reads a checkpoint, and checks that it is whole.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref().to_owned();
        match checkpoint::read(&path) {
            Ok((header, _)) if !(1..=Options::MAX_THREADS).contains(&header.run.threads) => {
                Err(unusable(&path, MALFORMED))
            }
            Ok((header, body)) => Ok(Self { path, header, body }),
            Err(error) => Err(unusable(&path, error)),
        }
    }

    /// The constants with which the program was loaded.
    pub fn constants(&self) -> &[(String, String)] {
        &self.header.run.constants
    }

    /// `options`, but with the arguments, the seed, the priorities and the determinism of the run.
    pub fn options(&self, options: &Options) -> Options {
        let (mut options, run) = (options.clone(), &self.header.run);
        (options.arguments, options.seed) = (run.arguments.clone(), run.seed);
        (options.priorities, options.deterministic) =
            (!run.ignores_hints, self.header.is_deterministic);
        options
    }

    /// Loads the run's program from its file, with the run's constants. The input files are not needed again.
    pub fn program(&self, path: impl AsRef<Path>) -> Result<Program, Error> {
        let syntax = Syntax::read(path.as_ref(), None, self.constants())?;
        let bare = Program::checked(&syntax, self.constants(), None).map_err(|error| match self.constants() {
            [] => error,
            _ => {
                let hint = unusable(&self.path, "the program does not load with its run's constants; is it the checkpoint of another program?");
                Error::new(error.kind(), format!("{error}\n\n{hint}"))
            }
        })?;
        self.check_source(&bare)?;
        if !self.header.has_inputs {
            return Ok(bare);
        }
        let (dictionary, mut mentions, mut rows) = (Dictionary::default(), Cells::default(), 0);
        let note = |label: NodeLabel| {
            mentions.push(dictionary.mention(&label).word());
            rows += 1;
        };
        checkpoint::read_nodes(&mut Decoder(&self.body), note)
            .ok_or_else(|| unusable(&self.path, MALFORMED))?;
        let sheet = Sheet {
            batches: vec![Batch { rows, columns: vec![Column::Cells(mentions)] }],
            nodes: 0..0,
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().map_err(Error::system)?;
        let nodes = pool
            .install(|| Roster::new(&bare.core.nodes, &[(&sheet, &[Type::NODE])], dictionary))
            .nodes;
        let program =
            Program::checked(&syntax, self.constants(), Some(Given { nodes, slabs: Vec::new() }))?;
        Ok(Program { inputs: Inputs::Saved, ..program })
    }

    fn check_source(&self, program: &Program) -> Result<(), Error> {
        if source_digest(&program.core) == self.header.run.fingerprint.source {
            return Ok(());
        }
        Err(unusable(
            &self.path,
            "it is the checkpoint of another program, or the program has been edited since",
        ))
    }

    /// `fingerprint` is that of the program as it has now been bound.
    pub(super) fn check(
        &self,
        program: &Program,
        fingerprint: impl FnOnce() -> log::Fingerprint,
    ) -> Result<(), Error> {
        self.check_source(program)?;
        if *program.constants != *self.constants() {
            return Err(unusable(&self.path, "its run had other constants"));
        }
        let has_inputs = program.inputs != Inputs::None;
        let is_compared = program.inputs == Inputs::Read;
        if has_inputs != self.header.has_inputs
            || (is_compared && fingerprint() != self.header.run.fingerprint)
        {
            return Err(unusable(
                &self.path,
                "its run started from other facts than these input files hold",
            ));
        }
        Ok(())
    }

    pub(super) fn restore(self, engine: &mut Engine) -> Result<(), Error> {
        let mut input = Decoder(&self.body);
        let has_nodes =
            !self.header.has_inputs || checkpoint::read_nodes(&mut input, drop).is_some();
        match if has_nodes { engine.restore(input) } else { Err(Misfit::Malformed) } {
            Ok(()) => Ok(()),
            Err(Misfit::Plan) => Err(unusable(
                &self.path,
                "it was saved by a release that plans this program in another way",
            )),
            Err(Misfit::Malformed) => Err(unusable(&self.path, MALFORMED)),
        }
    }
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
            firings: self.header.firings.saturating_add(engine.tally().firings),
            ..self.header.clone()
        };
        let saved = self.shelf.put(&header, &program.core.nodes, |out| engine.save(out));
        saved.map_err(|error| unsaved(ErrorKind::System, &self.name, error))
    }
}
