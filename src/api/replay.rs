//! Verifies a log.

use super::recording::Tracer;
use super::{Error, Finding, Program};
use crate::io::FileError;
use crate::io::log::{Closing, Header, Reader, source_digest};
use crate::lang::Edition;
use crate::run::Limits;
use crate::sync::Signal;
use crate::verify::{Narrator, Subject};
use std::fs::File;
use std::io::{BufReader, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

/// A file that holds the whole [`Recording`](super::Recording) of a run.
pub struct Log {
    path: PathBuf,
    header: Header,
}

/// What a replay has seen.
#[non_exhaustive]
pub struct Replay {
    /// The firings that it has checked.
    pub firings: u64,
    /// The facts that it has seen arrive.
    pub deliveries: u64,
    /// Whether the log says that the run went on until no rule could fire.
    pub is_quiescent: bool,
    /// The first thing that is wrong with the run.
    pub finding: Option<Finding>,
}

fn unusable(path: &Path, reason: impl std::fmt::Display) -> Error {
    Error::input(format!("cannot replay `{}`: {reason}", path.display()))
}

fn read(path: &Path) -> Result<Reader<BufReader<File>>, FileError> {
    Reader::new(BufReader::new(File::open(path)?))
}

impl Log {
    /// Checks that the file is a log, and is neither cut off nor damaged.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Err(unusable(path, "it is not a regular file"));
        }
        let header =
            read(path).and_then(Reader::check_frames).map_err(|error| unusable(path, error))?;
        Ok(Self { path: path.to_owned(), header })
    }

    /// The constants with which the program was loaded, for [`Program::from_file`].
    pub fn constants(&self) -> &[(String, String)] {
        &self.header.constants
    }

    /// How the program was read, for [`Program::of_edition`].
    pub fn edition(&self) -> Edition {
        self.header.edition
    }

    /// The arguments of the run.
    pub fn arguments(&self) -> &[String] {
        &self.header.arguments
    }

    /// Steps the reference engine through the run, and writes a line for each firing to `trace`.
    pub fn replay(
        &self,
        program: &Program,
        trace: Option<&mut dyn Write>,
    ) -> Result<Replay, Error> {
        let (environment, signal) = (self.header.environment(), Signal::default());
        if source_digest(&program.core) != self.header.fingerprint.source {
            return Err(unusable(
                &self.path,
                "it is the log of another program, or the program has been edited since",
            ));
        }
        let bound =
            program.bind(&environment, &signal, &Limits::default())?.expect("there is no limit");
        if Header::new(&bound, &program.constants, &environment).fingerprint
            != self.header.fingerprint
        {
            return Err(unusable(
                &self.path,
                "the program's initial facts are not those of the run; is an `--input` missing, or has a file changed?",
            ));
        }
        let subject = Subject {
            program: &bound,
            environment: &environment,
            must_go_on: self.header.must_go_on,
        };
        let mut reader = read(&self.path).map_err(|error| unusable(&self.path, error))?;
        let (mut narrator, mut tracer) =
            (Narrator::new(subject, &signal), Tracer::new(&program.core, trace));
        let (mut verdict, mut is_quiescent) = (narrator.start(), false);
        while verdict.is_ok() {
            match reader.read(&bound).map_err(|error| unusable(&self.path, error))? {
                ControlFlow::Continue(event) => {
                    tracer.trace(std::slice::from_ref(&event));
                    verdict = narrator.step(&event);
                }
                ControlFlow::Break(closing) => {
                    (verdict, is_quiescent) =
                        (narrator.finish(&closing), matches!(closing, Closing::Quiescent(_)));
                    break;
                }
            }
        }
        let finding = verdict.err().map(|finding| Finding::new(*finding, None));
        Ok(Replay {
            firings: narrator.firings,
            deliveries: narrator.deliveries,
            is_quiescent,
            finding,
        })
    }
}
