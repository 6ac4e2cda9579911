//! A program with its facts, ready to run.

use super::recording::Recorder;
use super::{Engine, Error, ErrorKind, Label, Options, Program, Recording, Selection};
use crate::io::log::{Closing, Header};
use crate::ir::{Bound, Ending, Environment, Failure, Listener, Rule, RuleId, State, Tally};
use crate::runtime::{self, supervise};
use crate::sync::Signal;
use crate::value::Fault;
use crate::{io, reference, verify};
use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

/// Why a run ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// No rule can fire, and no fact is in flight.
    Quiescent,
    /// A rule produced `stop-program`.
    Halted,
    /// A rule could have fired once more than [`Options::max_steps`] allows.
    StepLimit,
    /// [`Options::timeout`] passed.
    Timeout,
    /// The state that the run ended in breaks a property.
    Violated {
        /// The label or place of each that it breaks.
        properties: Vec<String>,
        /// If not, a limit or `stop-program` ended the run.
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
    /// Comma-separated values.
    Csv,
    /// One JSON object a line.
    JsonLines,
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

enum Running {
    Native(Box<runtime::Engine>),
    Reference(Option<Listener>, Box<reference::Facts>),
}

struct Machine {
    bound: Bound,
    environment: Environment,
    recorder: Option<Recorder>,
    engine: Running,
}

impl Machine {
    fn state(&self) -> &dyn State {
        match &self.engine {
            Running::Native(engine) => &**engine,
            Running::Reference(_, facts) => &**facts,
        }
    }
}

/// A program with its facts, compiled for an engine.
pub struct Runtime {
    program: Program,
    options: Options,
    deadline: Option<Instant>,
    signal: Arc<Signal>,
    /// There is none if the timeout passed before there were any facts.
    machine: Option<Machine>,
    tally: Tally,
    result: Option<Result<Outcome, Error>>,
}

impl Runtime {
    /// Evaluates the program's constants, compiles its rules and loads its axioms.
    pub fn new(program: &Program, options: &Options) -> Result<Self, Error> {
        Self::recorded(program, options, Recording::default())
    }

    /// Like [`Runtime::new`], for a run that writes down its firings. That slows it a good deal.
    pub fn recorded(
        program: &Program,
        options: &Options,
        mut recording: Recording,
    ) -> Result<Self, Error> {
        let Options { threads, seed, max_steps, count_by_rule, restless, .. } = *options;
        let (mut environment, signal) =
            (options.environment(program)?, Arc::new(Signal::default()));
        environment.host.writer = recording.take_writer();
        let deadline = options.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let machine = |mut bound: Bound| {
            let header = || Header::new(&bound, &program.constants, &environment);
            let (recorder, listener) = recording.start(&program.core, header)?.unzip();
            let settings = runtime::Settings {
                threads,
                seed,
                max_steps,
                counts_by_rule: count_by_rule,
                restless,
                perturbation: None,
            };
            let engine = match options.engine {
                Engine::Reference => Running::Reference(listener, Box::default()),
                Engine::Native => Running::Native(Box::new(
                    runtime::Engine::new(
                        &mut bound,
                        settings,
                        &environment.host,
                        &signal,
                        listener,
                    )
                    .map_err(Error::system)?,
                )),
            };
            Ok(Machine { bound, environment: environment.clone(), recorder, engine })
        };
        let machine = program.bind(&environment, &signal, deadline)?.map(machine).transpose()?;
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
        let Some(machine) = &mut self.machine else {
            return Ok(Outcome::Abandoned { during: "the evaluation of a constant".to_owned() });
        };
        let run = || match &mut machine.engine {
            Running::Native(engine) => (engine.run(), engine.tally()),
            Running::Reference(listener, facts) => {
                let (ending, tally, left) = reference::run(
                    &machine.bound,
                    &machine.environment,
                    &self.signal,
                    self.options.max_steps,
                    listener.take(),
                );
                **facts = left;
                (ending, tally)
            }
        };
        let (ending, tally) = supervise(&self.signal, self.deadline, run).map_err(Error::system)?;
        if let Some(recorder) = &machine.recorder {
            recorder.close(|| Closing::new(&machine.bound, &ending, machine.state()))?;
        }
        self.tally = tally;
        match ending {
            Ending::Quiescent => Ok(Outcome::Quiescent),
            Ending::Halted => Ok(Outcome::Halted),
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

    /// The machine, if a run has left it in a state of the program.
    fn ended(&self) -> Option<&Machine> {
        self.machine
            .as_ref()
            .filter(|_| !matches!(self.result, None | Some(Err(_) | Ok(Outcome::Abandoned { .. }))))
    }

    /// Whether a run has left facts to write. One that failed or was abandoned has not.
    pub fn has_state(&self) -> bool {
        self.ended().is_some()
    }

    /// Which premise keeps a rule from firing in the state that a run ended with, as it would be shown
    /// to a person. There is no answer if there is no such state.
    pub fn why_not(&self, rule: &Label) -> Option<String> {
        let machine @ Machine { bound, environment, .. } = self.ended()?;
        let copies = bound.rules_where(|copy| copy.role.is_counted() && copy.name == rule.0);
        Some(verify::why_not(bound, environment, machine.state(), &copies)?.render(&bound.sources))
    }

    /// Writes the facts that a run ended with. It writes nothing before a run, or after one that
    /// failed or was abandoned.
    pub fn write(
        &self,
        out: &mut dyn Write,
        format: Format,
        selection: &Selection,
    ) -> std::io::Result<()> {
        let Some((program, state)) = self.ended().map(|machine| (&machine.bound, machine.state()))
        else {
            return Ok(());
        };

        let is_quiescent = matches!(
            self.result,
            Some(Ok(Outcome::Quiescent | Outcome::Violated { is_quiescent: true, .. }))
        );
        let reachable =
            (selection.has_private && is_quiescent).then(|| io::Reachable::new(program, state));
        let state = reachable.as_ref().map_or(state, |reachable| reachable);
        let write = match format {
            Format::Facts => io::write_facts,
            Format::Meld => io::write_meld_dump,
            Format::Csv => io::write_csv,
            Format::JsonLines => io::write_json_lines,
            Format::Counts => io::write_counts,
        };
        write(out, program, state, &selection.resolve(program))
    }

    /// Counts of the run.
    pub fn statistics(&self) -> Statistics {
        let Tally { firings, ref rule_firings, conflicts, collections, handovers, .. } = self.tally;
        let rules = self.program.core.rules.iter().zip(rule_firings);
        let mut rules: Vec<_> = rules
            .filter(|(rule, _)| self.options.count_by_rule && rule.role.is_counted())
            .collect();
        rules.sort_by_key(|(rule, _)| (rule.span, &rule.name));
        // A rule has a copy for each predicate that its variables can stand for.
        let total = |copies: &[(&Rule, &u64)]| {
            (copies[0].0.name.clone(), copies.iter().map(|(_, firings)| *firings).sum())
        };
        let rules = rules
            .chunk_by(|(a, _), (b, _)| (a.span, &a.name) == (b.span, &b.name))
            .map(total)
            .collect();
        Statistics { firings, rules, conflicts, collections, handovers }
    }
}
