//! Programs of modular clauses, which are searched and not rewritten.

use super::lang;
use super::resolution::code::Code;
use super::resolution::{self, Settings, Stop};
use crate::api::{Error, ErrorKind, Options, Outcome};
use crate::run::supervise;
use crate::source::{Severity, Sources};
use crate::sync::Signal;
use std::io::Write;
use std::path::Path;

/// A checked `.mclp` program: Prolog's clauses, with modules as values. It runs as a sequential search.
///
/// ```
/// use seethe::Options;
/// use seethe::internal::{Answers, Clauses};
///
/// let source = "
///     adder(Step, M) :- module(M, [Step]) { add(X, Y) :- Y is X + Step. }.
///     ?- member(Step, [1, 10]), adder(Step, _M), _M:add(5, Y).
/// ";
/// let (program, mut answers) = (Clauses::from_source("adders.mclp", source)?, Vec::new());
/// program.run(Answers::All, &Options::default(), &mut answers)?;
/// assert_eq!(answers, b"Step = 1, Y = 6\nStep = 10, Y = 15\n");
/// # Ok::<(), seethe::Error>(())
/// ```
pub struct Clauses {
    code: Code,
    sources: Sources,
    warnings: Vec<String>,
}

/// Which answers to each query are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answers {
    /// The first that the search finds.
    First,
    /// Every one, in the order of the search.
    All,
}

impl Clauses {
    /// Reads and checks a file.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read(path.as_ref(), None)
    }

    /// Checks a text. `path` names it in errors.
    pub fn from_source(path: impl AsRef<Path>, source: &str) -> Result<Self, Error> {
        Self::read(path.as_ref(), Some(source))
    }

    fn read(path: &Path, source: Option<&str>) -> Result<Self, Error> {
        let (code, sources, report) = lang::read(path, source);
        let code = code.ok_or_else(|| Error::reported(&report, &sources))?;
        Ok(Self { code, warnings: report.render(Severity::Warning, &sources), sources })
    }

    /// The warnings, as they would be shown to a person.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Runs the directives and queries in turn. What they write goes to `out`, and so does a line for each
    /// answer. Of the options it heeds the limits and interrupts, and a step is a call.
    ///
    /// The outcome is [`Outcome::Quiescent`] if all have run, [`Outcome::Halted`] after `halt`, and else a limit.
    pub fn run(
        &self,
        answers: Answers,
        options: &Options,
        out: &mut dyn Write,
    ) -> Result<Outcome, Error> {
        let Options { max_steps, max_memory, restless: is_restless, .. } = *options;
        let settings =
            Settings { wants_all: answers == Answers::All, max_steps, max_memory, is_restless };
        let signal = Signal::default();
        let search = || resolution::run(&self.code, &settings, &signal, out);
        match supervise(&signal, &options.limits(), search).map_err(Error::system)? {
            (Ok(()), _) => Ok(Outcome::Quiescent),
            (Err(Stop::Halted), _) => Ok(Outcome::Halted),
            (Err(Stop::StepLimit), _) => Ok(Outcome::StepLimit),
            (Err(Stop::Interrupted), limit) => Ok(Outcome::of_limit(limit)),
            (Err(Stop::Error(error)), _) => {
                Err(Error::new(ErrorKind::Rule, error.render(&self.sources)))
            }
            (Err(Stop::Unwritable(error)), _) => {
                Err(Error::system(format!("cannot write the result: {error}")))
            }
        }
    }
}
