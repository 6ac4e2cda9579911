//! Saves a run in its checkpoint.

use super::{Checkpoint, Error, ErrorKind, Language, Options, Program};
use crate::engine::{Engine, Unsaved};
use crate::io::checkpoint::{self, Header};
use crate::io::files::{self, Change, Destination, FileId};
use crate::io::log::source_digest;
use crate::run::Ending;
use std::collections::BTreeSet;
use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

/// Saves a run.
pub(super) struct Saver {
    destination: Destination,
    header: Header,
    /// An earlier state, with the firings before it.
    fallback: Option<(u64, Change)>,
}

fn unsaved(kind: ErrorKind, path: &Path, reason: impl Display) -> Error {
    Error::plain(kind, format!("cannot save a checkpoint in `{}`: {reason}", path.display()))
}

/// The error names the file.
fn unwritable(kind: ErrorKind, error: &io::Error) -> Error {
    Error::plain(kind, format!("cannot save a checkpoint in {error}"))
}

impl Program {
    /// Those of its source, its includes and its `data` directives.
    #[doc(hidden)]
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.core.sources.paths()
    }
}

impl Checkpoint {
    /// The input files of its run, if it names them. Those of the first release do not.
    pub fn files_read(&self) -> Option<&[PathBuf]> {
        self.header().files_read.as_deref()
    }
}

/// Each input has its absolute path, and also the relative one that was given, for a folder that is moved. The files
/// of the program need none, since a run that resumes reads them again.
fn input_paths(options: &Options) -> impl Iterator<Item = PathBuf> {
    let files = options.files_read.iter().filter(|path| path.is_file());
    files.flat_map(|path| {
        path.canonicalize().into_iter().chain(path.is_relative().then(|| path.clone()))
    })
}

/// Refuses a run whose checkpoint would replace something of value.
pub(super) fn check_replacement(
    program: &Program,
    options: &Options,
    resumed: Option<&Checkpoint>,
) -> Result<(), Error> {
    let path = options.checkpoint.as_deref().filter(|_| options.division().is_coordinator());
    let Some(path) = path else { return Ok(()) };
    let refuse = |reason: &str| Err(unsaved(ErrorKind::Input, path, reason));
    let bad = |error| unwritable(ErrorKind::Input, &error);
    let destination = Destination::new(path).map_err(bad)?;
    let mut read = program.files().chain(options.files_read.iter().map(PathBuf::as_path));
    if destination.is_stream()
        || path == Path::new("-")
        || destination.holds_other_than(checkpoint::FORMAT.magic).map_err(bad)?
        || read.any(|file| FileId::of(file) == destination.id())
    {
        return refuse("it is something other than a checkpoint");
    } else if options.overwrite || !path.metadata().is_ok_and(|file| file.len() > 0) {
        return Ok(());
    }
    match Checkpoint::open(path) {
        Ok(old) if resumed.is_some_and(|resumed| resumed.digest() == old.digest()) => Ok(()),
        Ok(old) if !is_of(&old, program) => refuse(
            "it holds a run of another program, or of this one before it was edited; `--overwrite` replaces it",
        ),
        Ok(old) if !old.header().is_finished => refuse(
            "it holds an unfinished run; `--resume` goes on from it, and `--overwrite` replaces it",
        ),
        Ok(_) => Ok(()),
        Err(_) => refuse(
            "it holds a run that cannot be read, damaged or of a later release; `--overwrite` replaces it",
        ),
    }
}

/// The digest of a source covers the constants that were set. Other ones do not make another program.
fn is_of(old: &Checkpoint, program: &Program) -> bool {
    if *old.constants() == *program.constants {
        return old.header().run.fingerprint.source == source_digest(&program.core);
    }
    let is_loaded = |file: &Path| Language::of(file).is_some() && old.program(file).is_ok();
    program.files().next().is_some_and(is_loaded)
}

impl Saver {
    /// `header` has the firings and the files of the runs before this one.
    pub fn new(path: &Path, options: &Options, mut header: Header) -> Result<Self, Error> {
        let destination = Destination::new(path)
            .and_then(|destination| Destination::prepare([&destination]).map(|()| destination))
            .map_err(|error| unwritable(ErrorKind::Input, &error))?;
        if !header.has_inputs || header.files_read.is_some() || !options.files_read.is_empty() {
            let all: BTreeSet<PathBuf> =
                header.files_read.into_iter().flatten().chain(input_paths(options)).collect();
            header.files_read = Some(all.into_iter().collect());
        }
        Ok(Self { destination, header, fallback: None })
    }

    /// A run that did not stop between firings is saved as it was at the last [`Saver::keep`], if there was one.
    pub fn save(
        &mut self,
        program: &Program,
        engine: &mut Engine,
        ending: &Ending,
    ) -> Result<(), Error> {
        let commit = |change| {
            files::commit(vec![change]).map_err(|error| unwritable(ErrorKind::System, &error))
        };
        let fallback = self.fallback.take();
        if engine.can_save(ending) {
            drop(fallback);
            return commit(self.draft(program, engine, ending)?);
        }
        let name = self.destination.name();
        let Some((firings, change)) = fallback else {
            let reason = "the run did not stop between firings, so the file is as it was";
            return Err(unsaved(ErrorKind::Stopped, name, reason));
        };
        commit(change)?;
        let text = format!(
            "the run did not stop between firings, so `{0}` has it as it was after {firings} firings: go on with `--resume {0}`",
            name.display()
        );
        Err(Error::new(ErrorKind::Stopped, text))
    }

    /// Writes the run beside its file, in case a later firing is abandoned. If that fails, only that case is lost.
    pub fn keep(&mut self, program: &Program, engine: &mut Engine, ending: &Ending) {
        if let Some(Ok(change)) =
            engine.can_save(ending).then(|| self.draft(program, engine, ending))
        {
            self.fallback = Some((engine.tally().firings, change));
        }
    }

    /// Follows a run in which a rule has failed, which leaves the file as it was.
    pub fn give_up(&mut self) {
        self.fallback = None;
    }

    fn draft(
        &self,
        program: &Program,
        engine: &mut Engine,
        ending: &Ending,
    ) -> Result<Change, Error> {
        let name = self.destination.name();
        let header = Header {
            has_halted: matches!(ending, Ending::Halted),
            is_finished: matches!(ending, Ending::Halted | Ending::Quiescent),
            firings: self.header.firings.saturating_add(engine.tally().firings),
            ..self.header.clone()
        };
        let nodes = &program.core.nodes;
        self.destination
            .fill(|out| checkpoint::write(out, &header, nodes, |write| engine.save(write)))
            .map_err(|error| match error {
                Unsaved::Lost => unsaved(
                    ErrorKind::Cluster,
                    name,
                    "a process was lost, so the file is as it was",
                ),
                Unsaved::Io(error) => unwritable(ErrorKind::System, &error),
            })
    }
}
