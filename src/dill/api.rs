//! The linear lambda calculus, which is evaluated and not rewritten.

use super::lang::{Expression, Script};
use super::xlin::{Answer, Machine, Strategy};
use crate::api::{Error, ErrorKind, Options, Outcome};
use crate::run::supervise;
use crate::source::{Diagnostic, Report, Severity, Sources};
use crate::sync::Signal;
use std::path::Path;
use std::time::Instant;

/// The steps between two looks at the limits.
const STRIDE: u64 = 1 << 16;

/// The definitions of `.dill` texts, and the expressions of the last one.
///
/// ```
/// use seethe::Options;
/// use seethe::internal::{Dill, Strategy};
///
/// let mut dill = Dill::default();
/// dill.read("twice.dill", r"def twice = \!f:Int -o Int. \x:Int. f (f x);")?;
/// dill.read("main.dill", r"twice !(\x:Int. 3 * x) 7;")?;
/// for mut evaluation in dill.evaluations(Strategy::CallByNeed) {
///     evaluation.run(&Options::default())?;
///     assert_eq!(evaluation.answer().as_deref(), Some("63 :: Int"));
/// }
/// # Ok::<(), seethe::Error>(())
/// ```
#[derive(Default)]
pub struct Dill {
    script: Script,
    expressions: Vec<Expression>,
    warnings: Vec<String>,
}

impl Dill {
    /// Reads and checks a file, which can use the definitions so far. After an error it has defined nothing.
    pub fn load(&mut self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.add(path.as_ref(), None)
    }

    /// Like [`Dill::load`], for a text. `path` names it in errors.
    pub fn read(&mut self, path: impl AsRef<Path>, source: &str) -> Result<(), Error> {
        self.add(path.as_ref(), Some(source))
    }

    fn add(&mut self, path: &Path, source: Option<&str>) -> Result<(), Error> {
        let mut report = Report::default();
        self.expressions = self.script.read(path, source, &mut report);
        self.warnings = report.render(Severity::Warning, &self.script.sources);
        if report.errors() > 0 {
            self.expressions.clear();
            return Err(Error::reported(&report, &self.script.sources));
        }
        Ok(())
    }

    /// Those of the last text, as they would be shown to a person.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// A machine for each expression of the last text, before its first step.
    pub fn evaluations(&self, strategy: Strategy) -> impl Iterator<Item = Evaluation<'_>> {
        self.expressions.iter().map(move |Expression { code, ty }| Evaluation {
            machine: Machine::new(&self.script.listing, *code, strategy),
            answer: Ok(Answer::default()),
            ty,
            sources: &self.script.sources,
        })
    }
}

/// An expression on the xLIN machine.
pub struct Evaluation<'d> {
    machine: Machine<'d>,
    answer: Result<Answer, Error>,
    ty: &'d str,
    sources: &'d Sources,
}

impl Evaluation<'_> {
    /// Goes on from where it stopped. Of the options it heeds the limits, which count from here, and interrupts.
    ///
    /// The outcome is [`Outcome::Quiescent`] once there is an answer, and else a limit.
    pub fn run(&mut self, options: &Options) -> Result<Outcome, Error> {
        let (machine, signal) = (&mut self.machine, Signal::default());
        let answer = self.answer.as_mut().map_err(|error| error.clone())?;
        let end = machine.steps.saturating_add(options.max_steps.unwrap_or(u64::MAX));
        let mut stride = || -> Result<bool, Diagnostic> {
            answer.advance(machine, end.min(machine.steps + STRIDE))?;
            Ok(answer.is_complete || machine.steps == end)
        };
        // Most expressions take less time than it takes to start a watchdog.
        let (limits, first) = (options.limits(), stride());
        let ended = match (first, limits.reached(Instant::now())) {
            (Ok(false), None) => {
                let rest = || {
                    while !stride()? && !signal.is_stopping() {}
                    Ok(())
                };
                supervise(&signal, &limits, rest).map_err(Error::system)?
            }
            (first, reached) => (first.map(drop), reached.map(|(limit, _)| limit)),
        };
        match ended {
            (Err(error), _) => {
                let error = Error::new(ErrorKind::Rule, error.render(self.sources));
                self.answer = Err(error.clone());
                Err(error)
            }
            _ if answer.is_complete => Ok(Outcome::Quiescent),
            (_, None) => Ok(Outcome::StepLimit),
            (_, limit) => Ok(Outcome::of_limit(limit)),
        }
    }

    /// The value and its type, such as `-1 :: Int`, once it has been evaluated.
    pub fn answer(&self) -> Option<String> {
        let answer = self.answer.as_ref().ok().filter(|answer| answer.is_complete)?;
        Some(format!("{} :: {}", answer.text, self.ty))
    }

    /// The transitions that the machine has made.
    pub fn steps(&self) -> u64 {
        self.machine.steps
    }

    /// A line each for the environment, the code and the stack. There are none after an error.
    pub fn registers(&self) -> Option<String> {
        self.answer.is_ok().then(|| self.machine.registers())
    }
}
