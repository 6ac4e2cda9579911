//! Looks for a failure in many real runs.

use super::{Error, Finding, Options, Program, Selection};
use crate::io::log::Header;
use crate::value::Fault;
use crate::verify::stress::{Failed, Hindrance, Trial};
use std::time::Duration;

/// For one run, unless the options have a timeout.
const PATIENCE: Duration = Duration::from_secs(20);

/// The settings of [`Program::stress`]. Start from [`StressOptions::default`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StressOptions {
    /// How many runs to make, unless one fails.
    pub runs: u64,
    /// Whether it is a failure for a run to end.
    pub deadlock: bool,
    /// The predicates that tell final states apart. The default is [`Program::select_all`].
    pub shown: Option<Selection>,
}

impl Default for StressOptions {
    fn default() -> Self {
        Self { runs: 100, deadlock: false, shown: None }
    }
}

/// What a stress test has seen.
#[non_exhaustive]
pub struct Stress {
    /// The runs that were made. If one failed, it is the last.
    pub runs: u64,
    /// Those that a limit stopped. They were verified as far as they went.
    pub unfinished: u64,
    /// The firings of all runs.
    pub firings: u64,
    /// How often a firing was given up because another worker got to a fact first.
    pub conflicts: u64,
    /// How often each final state came, and a line for each of its facts. The commonest is first.
    /// States that differ only in their fresh names are one.
    pub final_states: Vec<(u64, Vec<String>)>,
    /// The run that failed, made as short as could be.
    pub finding: Option<Finding>,
}

impl Program {
    /// Runs the program many times on the native engine, with its choices made at random, and verifies
    /// each run by replay. The seed of `options` gives those of the runs, and its limits are for each.
    #[doc(hidden)]
    pub fn stress(&self, options: &Options, settings: &StressOptions) -> Result<Stress, Error> {
        self.stepwise().run_trials(options, settings)
    }

    fn run_trials(&self, options: &Options, settings: &StressOptions) -> Result<Stress, Error> {
        let trial = Trial {
            program: &self.core,
            environment: options.environment(self)?,
            runs: settings.runs,
            max_steps: options.max_steps,
            timeout: options.timeout.unwrap_or(PATIENCE),
            must_go_on: settings.deadlock,
            shown: settings.shown.as_ref().unwrap_or(&self.select_all()).resolve(&self.core),
        };
        let results = trial.run().map_err(|hindrance| match hindrance {
            Hindrance::Constant(failure) if failure.fault == Fault::Interrupted => {
                Error::input("the timeout passed during the evaluation of a constant")
            }
            Hindrance::Constant(failure) => self.error(&failure),
            Hindrance::System(error) => Error::system(error),
        })?;
        let mut final_states: Vec<(u64, Vec<String>)> =
            results.states.into_iter().map(|(state, count)| (count, state)).collect();
        final_states.sort_by(|a, b| (b.0, &a.1).cmp(&(a.0, &b.1)));
        let finding = results.failure.map(|Failed { program, environment, witness, finding }| {
            let header = Header {
                must_go_on: settings.deadlock,
                ..Header::new(&program, &self.constants, &environment)
            };
            Finding::new(finding, Some((header, witness)))
        });
        Ok(Stress {
            runs: results.runs,
            unfinished: results.unfinished,
            firings: results.firings,
            conflicts: results.conflicts,
            final_states,
            finding,
        })
    }
}
