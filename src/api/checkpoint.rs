//! Saved runs.

use super::language::Syntax;
use super::program::Inputs;
use super::{Error, Options, Program};
use crate::data::{Batch, Cells, Column, Columns, Dictionary, NodeIndex, NodeLabel};
use crate::engine::Engine;
use crate::io::FileError;
use crate::io::checkpoint::{self, Header, Migration, Saved, Sections};
use crate::io::log::{self, source_digest};
use crate::ir;
use crate::lang::{Edition, Given};
use crate::run::{Division, Pool, Schema};
use crate::value::{Decoder, Type};
use std::path::{Path, PathBuf};

/// Why a checkpoint cannot be read.
#[derive(Debug, thiserror::Error)]
enum Flaw {
    #[error("{0}")]
    File(#[from] FileError),
    #[error("its checksums are right, but it is not as Seethe writes one")]
    Malformed,
}

/// A run that [`Options::checkpoint`] has saved, for [`Execution::resume`](super::Execution::resume).
pub struct Checkpoint {
    path: PathBuf,
    saved: Saved,
}

/// How the state in a checkpoint is to be read.
pub(super) struct Resumption {
    pub schema: Schema,
    /// Of the places of its schedule.
    mark: u64,
    migration: Option<Migration>,
}

fn unusable(path: &Path, reason: impl std::fmt::Display) -> Error {
    Error::input(format!("cannot resume from `{}`: {reason}", path.display()))
}

impl Checkpoint {
    /// Reads a checkpoint, and checks that it is whole.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref().to_owned();
        let saved = Saved::open(&path).map_err(|error| unusable(&path, error))?;
        let Header { ref run, is_deterministic, processes, .. } = saved.header;
        if !(1..=Options::MAX_THREADS).contains(&run.threads)
            || (processes > 1 && !is_deterministic)
        {
            return Err(unusable(&path, Flaw::Malformed));
        }
        Ok(Self { path, saved })
    }

    pub(super) fn header(&self) -> &Header {
        &self.saved.header
    }

    pub(super) fn digest(&self) -> u64 {
        self.saved.digest
    }

    fn read<T>(&self, read: impl FnOnce(&mut Sections) -> Result<T, Flaw>) -> Result<T, Error> {
        self.saved.read(read).map_err(|flaw| unusable(&self.path, flaw))
    }

    pub(super) fn check_for_cluster(&self) -> Result<(), Error> {
        let reason = "its run was not deterministic, so it cannot go on in several processes";
        if self.header().is_deterministic { Ok(()) } else { Err(unusable(&self.path, reason)) }
    }

    /// The constants with which the program was loaded.
    pub fn constants(&self) -> &[(String, String)] {
        &self.header().run.constants
    }

    /// How the program was read.
    pub fn edition(&self) -> Edition {
        self.header().run.edition
    }

    /// `options`, but with the arguments, the seed, the priorities and the determinism of the run.
    pub fn options(&self, options: &Options) -> Options {
        let (mut options, run) = (options.clone(), &self.header().run);
        (options.arguments, options.seed) = (run.arguments.clone(), run.seed);
        (options.priorities, options.deterministic) =
            (!run.ignores_hints, self.header().is_deterministic);
        options
    }

    /// Loads the run's program from its file, with the run's constants. The input files are not needed again.
    pub fn program(&self, path: impl AsRef<Path>) -> Result<Program, Error> {
        let syntax = Syntax::read_as(self.edition(), path.as_ref(), None, self.constants())?;
        let bare = Program::checked(&syntax, self.constants(), None).map_err(|error| match self.constants() {
            [] => error,
            _ => {
                let hint = unusable(&self.path, "the program does not load with its run's constants; is it the checkpoint of another program?");
                Error::new(error.kind(), format!("{error}\n\n{hint}"))
            }
        })?;
        self.check_source(&bare)?;
        if !self.header().has_inputs {
            return Ok(bare);
        }
        let (dictionary, mut mentions, mut rows) = (Dictionary::default(), Cells::default(), 0);
        let note = |label: NodeLabel| {
            mentions.push(dictionary.mention(&label).word());
            rows += 1;
        };
        self.read(|sections| {
            let nodes = sections.next(true)?;
            nodes
                .and_then(|nodes| checkpoint::read_nodes(&mut Decoder(&nodes), note))
                .ok_or(Flaw::Malformed)
        })?;
        let sheet = Columns {
            batches: vec![Batch { rows, columns: vec![Column::Cells(mentions)] }],
            nodes: 0..0,
        };
        let pool = Pool::new(1, 0).map_err(Error::system)?;
        let nodes = pool
            .install(|| NodeIndex::new(&bare.core.nodes, &[(&sheet, &[Type::NODE])], dictionary))
            .nodes;
        let program =
            Program::checked(&syntax, self.constants(), Some(Given { nodes, slabs: Vec::new() }))?;
        Ok(Program { inputs: Inputs::Saved, ..program })
    }

    fn check_source(&self, program: &Program) -> Result<(), Error> {
        if source_digest(&program.core) == self.header().run.fingerprint.source {
            return Ok(());
        }
        Err(unusable(
            &self.path,
            "it is the checkpoint of another program, or the program has been edited since",
        ))
    }

    /// `fingerprint` is that of the program as it has now been bound, if it has read input files.
    pub(super) fn check(
        &self,
        program: &Program,
        fingerprint: Option<log::Fingerprint>,
    ) -> Result<(), Error> {
        self.check_source(program)?;
        if *program.constants != *self.constants() {
            return Err(unusable(&self.path, "its run had other constants"));
        }
        let has_inputs = program.inputs != Inputs::None;
        if has_inputs != self.header().has_inputs
            || fingerprint.is_some_and(|fingerprint| fingerprint != self.header().run.fingerprint)
        {
            return Err(unusable(
                &self.path,
                "its run started from other facts than these input files hold",
            ));
        }
        Ok(())
    }

    /// The next steps are to make an engine with its schema, and to restore that. `program` folds the run's
    /// constants into the rules as they were written.
    pub(super) fn prepare(
        &self,
        program: impl FnOnce() -> Result<ir::Program, Error>,
    ) -> Result<Resumption, Error> {
        let is_deterministic = self.header().is_deterministic;
        if let Some(splits_matches) = self.saved.splits_matches {
            let migration = Migration::new(&program()?, is_deterministic, splits_matches);
            return Ok(Resumption {
                schema: migration.schema(),
                mark: 0,
                migration: Some(migration),
            });
        }
        self.read(|sections| {
            sections.next(false)?;
            let head = sections.next(true)?.ok_or(Flaw::Malformed)?;
            let input = &mut Decoder(&head);
            let (schema, mark) = Schema::read(input).zip(input.word()).ok_or(Flaw::Malformed)?;
            Ok(Resumption { schema, mark, migration: None })
        })
    }

    pub(super) fn malformed(&self) -> Error {
        unusable(&self.path, Flaw::Malformed)
    }

    /// Gives the engine the share of one process.
    pub(super) fn restore(
        &self,
        Resumption { mark, migration, .. }: &Resumption,
        engine: &mut Engine,
        own: Division,
    ) -> Result<(), Error> {
        let processes = self.header().processes;
        let has_place = migration.is_none() && engine.place_mark() == Some(*mark);
        self.read(|sections| {
            for _ in 0..if migration.is_some() { 1 } else { 2 } {
                sections.next(false)?.ok_or(Flaw::Malformed)?;
            }
            for saved in (0..processes).map(|process| Division { process, processes }) {
                let is_wanted = !has_place || saved.overlaps(own);
                let mut part = sections.next(is_wanted)?.ok_or(Flaw::Malformed)?;
                if let Some(migration) = migration {
                    part = migration.part(saved, &part).ok_or(Flaw::Malformed)?;
                }
                if is_wanted {
                    engine.restore(saved, Decoder(&part), has_place).ok_or(Flaw::Malformed)?;
                }
            }
            if sections.has_ended()? { Ok(()) } else { Err(Flaw::Malformed) }
        })?;
        engine.finish_restoring(has_place);
        Ok(())
    }
}
