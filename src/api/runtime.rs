//! A program with its facts, ready to run.

use super::{Engine, Error, ErrorKind, Options, Program, Selection};
use crate::ir::{Bound, Ending, Environment, Failure, Rule, RuleId, State, Tally};
use crate::runtime::{self, supervise};
use crate::sync::Signal;
use crate::value::Fault;
use crate::{io, reference};
use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

/// Why a run ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// No rule can fire, and no fact is in flight.
    Quiescent,
    /// A rule could have fired once more than [`Options::max_steps`] allows.
    StepLimit,
    /// [`Options::timeout`] passed.
    Timeout,
    /// The state that the run ended in breaks a property.
    Violated {
        /// The label or place of each that it breaks.
        properties: Vec<String>,
        /// If not, a limit ended the run.
        is_quiescent: bool,
        /// The errors, as they would be shown to a person.
        report: String,
    },
    /// [`Options::timeout`] passed halfway through something that would not end, so there is no
    /// state to write.
    Abandoned {
        /// What that was, in words.
        during: String,
    },
}

/// How facts are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// One fact a line, as source that loads again, sorted by predicate and value.
    Facts,
    /// The dump of the original Meld.
    Meld,
    /// Each predicate that holds facts, a tab, and their number.
    Counts,
}

/// Counts of a run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Statistics {
    /// How often rules fired. Placing axioms does not count.
    pub firings: u64,
    /// Each rule's label or place, with its firings, if [`Options::count_by_rule`] was set.
    pub rules: Vec<(String, u64)>,
    /// How often a spanning rule gave up a match because another worker got to a fact first.
    pub conflicts: u64,
    /// How often garbage was collected.
    pub collections: u64,
    /// How often a worker gave work to an idle one.
    pub handovers: u64,
}

enum Machine {
    /// The timeout passed before there were any facts.
    Absent,
    Native(Box<runtime::Engine>),
    Reference(Box<(Bound, Environment)>, reference::Facts),
}

/// A program with its facts, compiled for an engine.
pub struct Runtime {
    program: Program,
    options: Options,
    deadline: Option<Instant>,
    signal: Arc<Signal>,
    machine: Machine,
    tally: Tally,
    result: Option<Result<Outcome, Error>>,
}

fn system(error: impl ToString) -> Error {
    Error::plain(ErrorKind::System, error)
}

impl Runtime {
    /// Evaluates the program's constants, compiles its rules and loads its axioms.
    pub fn new(program: &Program, options: &Options) -> Result<Self, Error> {
        let Options { threads, seed, max_steps, count_by_rule, restless, .. } = *options;
        if !(1..=Options::MAX_THREADS).contains(&threads) {
            let message = format!(
                "the number of threads must be from 1 to {}, not {threads}",
                Options::MAX_THREADS
            );
            return Err(Error::plain(ErrorKind::Input, message));
        }
        let deadline = options.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let signal = Arc::new(Signal::default());
        let environment =
            Environment { arguments: options.arguments.clone(), threads, seed, rehearsal: false };
        let bound = supervise(&signal, deadline, || program.core.bind(&environment, &signal))
            .map_err(system)?;
        let machine = match (bound, options.engine) {
            (Err(Failure { fault: Fault::Interrupted, .. }), _) => Machine::Absent,
            (Err(failure), _) => return Err(program.error(&failure)),
            (Ok(bound), Engine::Reference) => {
                Machine::Reference(Box::new((bound, environment)), reference::Facts::default())
            }
            (Ok(bound), Engine::Native) => {
                let settings = runtime::Settings {
                    threads,
                    seed,
                    max_steps,
                    counts_by_rule: count_by_rule,
                    restless,
                };
                Machine::Native(Box::new(
                    runtime::Engine::new(&bound, settings, &signal).map_err(system)?,
                ))
            }
        };
        let (program, options) = (program.clone(), options.clone());
        Ok(Self {
            program,
            options,
            deadline,
            signal,
            machine,
            tally: Tally::default(),
            result: None,
        })
    }

    /// Fires rules until none can fire or a limit is reached. A later call gives the same result.
    pub fn run(&mut self) -> Result<Outcome, Error> {
        let result = self.result.take().unwrap_or_else(|| self.run_once());
        self.result.insert(result).clone()
    }

    fn run_once(&mut self) -> Result<Outcome, Error> {
        let run = || match &mut self.machine {
            Machine::Absent => None,
            Machine::Native(engine) => Some((engine.run(), engine.tally())),
            Machine::Reference(input, facts) => {
                let (ending, tally, left) =
                    reference::run(&input.0, &input.1, &self.signal, self.options.max_steps);
                *facts = left;
                Some((ending, tally))
            }
        };
        let Some((ending, tally)) = supervise(&self.signal, self.deadline, run).map_err(system)?
        else {
            return Ok(Outcome::Abandoned { during: "the evaluation of a constant".to_owned() });
        };
        self.tally = tally;
        match ending {
            Ending::Quiescent => Ok(Outcome::Quiescent),
            Ending::OutOfSteps => Ok(Outcome::StepLimit),
            Ending::Stopped => Ok(Outcome::Timeout),
            Ending::Torn(rule) => {
                let Rule { name, role, .. } = &self.program.core.rules[rule];
                let what =
                    if role.is_property() { "the check of property" } else { "a firing of rule" };
                Ok(Outcome::Abandoned { during: format!("{what} `{name}`") })
            }
            Ending::Failed(Failure { fault: fault @ Fault::TableTooLarge, .. }) => {
                Err(Error::plain(ErrorKind::Rule, fault))
            }
            Ending::Violated { violations, is_quiescent } => {
                let name = |rule: RuleId| self.program.core.rules[rule].name.clone();
                let reports: Vec<String> = violations
                    .iter()
                    .map(|violation| self.program.error(violation).to_string())
                    .collect();
                let properties =
                    violations.iter().filter_map(|violation| violation.rule).map(name).collect();
                Ok(Outcome::Violated { properties, is_quiescent, report: reports.join("\n\n") })
            }
            Ending::Failed(failure) => Err(self.program.error(&failure)),
        }
    }

    /// Writes the facts that a run ended with. It writes nothing before a run, or after one that
    /// failed or was abandoned.
    pub fn write(
        &self,
        out: &mut dyn Write,
        format: Format,
        selection: &Selection,
    ) -> std::io::Result<()> {
        let state: &dyn State = match (&self.result, &self.machine) {
            (None | Some(Err(_) | Ok(Outcome::Abandoned { .. })), _) | (_, Machine::Absent) => {
                return Ok(());
            }
            (_, Machine::Native(engine)) => &**engine,
            (_, Machine::Reference(_, facts)) => facts,
        };
        let is_quiescent = matches!(
            self.result,
            Some(Ok(Outcome::Quiescent | Outcome::Violated { is_quiescent: true, .. }))
        );
        let reachable = (selection.has_private && is_quiescent)
            .then(|| io::Reachable::new(&self.program.core, state));
        let state = reachable.as_ref().map_or(state, |reachable| reachable);
        let write = match format {
            Format::Facts => io::write_facts,
            Format::Meld => io::write_meld_dump,
            Format::Counts => io::write_counts,
        };
        write(out, &self.program.core, state, &selection.resolve(&self.program.core))
    }

    /// Counts of the run.
    pub fn statistics(&self) -> Statistics {
        let Tally { firings, ref rule_firings, conflicts, collections, handovers } = self.tally;
        let rules = self.program.core.rules.iter().zip(rule_firings);
        let mut rules: Vec<_> = rules
            .filter(|(rule, _)| self.options.count_by_rule && rule.role.is_counted())
            .collect();
        rules.sort_by_key(|(rule, _)| rule.span);
        // A rule has a copy for each predicate that its variables can stand for.
        let total = |copies: &[(&Rule, &u64)]| {
            (copies[0].0.name.clone(), copies.iter().map(|(_, firings)| *firings).sum())
        };
        let rules = rules.chunk_by(|(a, _), (b, _)| a.span == b.span).map(total).collect();
        Statistics { firings, rules, conflicts, collections, handovers }
    }
}
