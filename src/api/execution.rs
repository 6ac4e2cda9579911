//! A program with its facts in an engine, from its start to its output.

use super::machine::{Machine, check_options};
use super::{
    Checkpoint, Error, ErrorKind, Format, Growth, Label, Options, Outcome, Program, Recording,
    Selection, ordered, saver,
};
use crate::ir::Rule;
use crate::run::{Ending, InsertBatch, Limit, Limits, Tally, Traffic};
use crate::sync::Signal;
use crate::{io, verify};
use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Counts of a run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Statistics {
    /// How often rules fired. Placing axioms does not count.
    pub firings: u64,
    /// How often they had fired before the checkpoint that the run was resumed from.
    pub earlier_firings: Option<u64>,
    /// Each rule's label or place, with its firings, if [`Options::count_by_rule`] was set.
    pub rules: Vec<(String, u64)>,
    /// How often a spanning rule gave up a match because another worker got to a fact first.
    pub conflicts: u64,
    /// How often garbage was collected.
    pub collections: u64,
    /// How often a worker gave work to an idle one.
    pub handovers: u64,
    /// What the workers had to do with each other. A deterministic run counts only what processes send.
    pub traffic: Traffic,
    /// The firings of each worker.
    pub workers: Vec<u64>,
}

/// A limit, and what it has cut short.
#[derive(Clone, Copy)]
struct Cut {
    limit: Limit,
    during: &'static str,
}

/// A program with its facts, compiled for an engine.
pub struct Execution {
    program: Program,
    options: Options,
    limits: Limits,
    signal: Arc<Signal>,
    /// There is none if a limit came before there were any facts.
    machine: Result<Machine, Cut>,
    earlier_firings: Option<u64>,
    tally: Tally,
    time: Duration,
    result: Option<Result<Outcome, Error>>,
}

impl Execution {
    /// Evaluates the program's constants, compiles its rules and loads its axioms. Unless the program has a clone,
    /// its own copy of its input files is freed as they are loaded.
    pub fn new(program: Program, options: &Options, recording: Recording) -> Result<Self, Error> {
        Self::assemble(program, options.clone(), recording, None)
    }

    /// Like [`Execution::new`], with the facts of a saved run. The program is the one of
    /// [`Checkpoint::program`], or has the same input files. The options are amended by [`Checkpoint::options`],
    /// and their limits count from here.
    pub fn resume(
        program: Program,
        options: &Options,
        recording: Recording,
        checkpoint: Checkpoint,
    ) -> Result<Self, Error> {
        Self::assemble(program, checkpoint.options(options), recording, Some(checkpoint))
    }

    /// Other processes must not be left waiting for one that cannot start.
    fn assemble(
        program: Program,
        options: Options,
        recording: Recording,
        resumed: Option<Checkpoint>,
    ) -> Result<Self, Error> {
        let network = options.cluster.as_ref().and_then(|cluster| cluster.0.clone());
        let assembled = Self::assemble_here(program, options, recording, resumed);
        let trouble = match &assembled {
            Ok(Self { machine: Ok(_), .. }) => None,
            Ok(Self { machine: Err(cut), .. }) => {
                Some(format!("was stopped during {}", cut.during))
            }
            Err(_) => Some("could not start the run".to_owned()),
        };
        if let Some((network, trouble)) = network.zip(trouble) {
            network.fail(&format!("process {} {trouble}", network.division().process));
        }
        assembled
    }

    fn assemble_here(
        mut program: Program,
        mut options: Options,
        mut recording: Recording,
        resumed: Option<Checkpoint>,
    ) -> Result<Self, Error> {
        if let Some(sequence) = &program.core.sequence {
            options.count_by_rule = true;
            options.max_steps = options.max_steps.into_iter().chain(sequence.limit).min();
        }
        check_options(&program, &options, &recording, resumed.as_ref())?;
        saver::check_replacement(&program, &options, resumed.as_ref())?;
        if let Some(cluster) = &options.cluster {
            (options.deterministic, options.count_by_rule) =
                (true, cluster.any(options.count_by_rule)?);
        }
        let (mut environment, signal) =
            (options.environment_in(&program, options.division())?, Arc::new(Signal::default()));
        environment.host.writer = recording.take_writer().or(environment.host.writer);
        environment.threads = match &resumed {
            _ if options.deterministic => 1,
            Some(checkpoint) => checkpoint.header().run.threads,
            None => environment.threads,
        };
        let limits = Limits { saves: options.checkpoint.is_some(), ..options.limits() };
        let earlier_firings = resumed.as_ref().map(|checkpoint| checkpoint.header().firings);
        let machine = match program.bind(&environment, &signal, &limits)? {
            Ok(bound) => Machine::new(
                &mut program,
                (bound, environment),
                &options,
                (&signal, &limits),
                recording,
                resumed,
            )?
            .map_err(|limit| Cut { limit, during: "the compilation of the rules" }),
            Err(limit) => Err(Cut { limit, during: "the evaluation of a constant" }),
        };
        // To lose a process is an interrupt too.
        if let Err(Cut { limit: Limit::Interrupt, .. }) = machine {
            options.loss()?;
        }
        Ok(Self {
            program,
            options,
            limits,
            signal,
            machine,
            earlier_firings,
            tally: Tally::default(),
            time: Duration::ZERO,
            result: None,
        })
    }

    /// Fires rules until none can fire or a limit is reached. A later call gives the same result.
    ///
    /// In a cluster, every process gets the same outcome, but the others only once process 0 [dismisses](Self::dismiss) them.
    pub fn run(&mut self) -> Result<Outcome, Error> {
        let result = self.result.take().unwrap_or_else(|| self.run_once());
        self.result.insert(result).clone()
    }

    /// The machine, if it has been run and can [go on](Self::go_on).
    pub(super) fn paused(&mut self) -> Option<&mut Machine> {
        let has_state = self.has_state();
        self.machine.as_mut().ok().filter(|machine| has_state && machine.can_go_on())
    }

    /// Runs a paused machine with further facts. The options are those that it had, but for their limits.
    pub(super) fn go_on(
        &mut self,
        insert_batch: &InsertBatch,
        options: &Options,
    ) -> Result<Outcome, Error> {
        self.paused().expect("the caller has looked").admit(insert_batch, options.max_steps);
        (self.limits, self.result) = (options.limits(), None);
        self.run()
    }

    fn stopped_by(&self, limit: Option<Limit>) -> Outcome {
        let suspects = |machine: &Machine| {
            Growth::suspects(
                &machine.bound,
                machine.subjects(),
                &machine.first_counts,
                &machine.counts(),
            )
        };
        match limit {
            Some(Limit::Memory) => Outcome::MemoryLimit {
                suspects: self.machine.as_ref().map(suspects).unwrap_or_default(),
            },
            _ => Outcome::of_limit(limit),
        }
    }

    fn run_once(&mut self) -> Result<Outcome, Error> {
        let (start, machine) = match &mut self.machine {
            Ok(machine) => (Instant::now(), machine),
            &mut Err(Cut { limit, during }) => {
                let limit = Box::new(self.stopped_by(Some(limit)));
                return Ok(Outcome::Abandoned { limit, during: during.to_owned() });
            }
        };
        let (ending, tally, limit) =
            machine.run(&self.program, &self.options, &self.signal, &self.limits)?;
        (self.tally, self.time) = (tally, start.elapsed());
        self.options.loss()?;
        match ending {
            Ending::OutOfSteps => {
                Ok(ordered::at_step_limit(self.program.core.sequence.as_ref(), &self.tally))
            }
            _ => Outcome::of(ending, &self.program, self.stopped_by(limit)),
        }
    }

    /// Ends the run of a cluster, and returns why if it has failed. Until then process 0 has the facts of all
    /// processes in view, and afterwards each has only its own.
    pub fn dismiss(&self) -> Result<(), Error> {
        let Ok(machine) = &self.machine else { return Ok(()) };
        machine.dismiss();
        self.options.loss()
    }

    /// Whether something holds in any process. All ask at the same point, once they have been dismissed.
    pub fn holds_anywhere(&self, holds: bool) -> Result<bool, Error> {
        let cluster = self.options.cluster.as_ref().filter(|_| self.machine.is_ok());
        cluster.map_or(Ok(holds), |cluster| cluster.any(holds))
    }

    /// Like [`Execution::dismiss`], and then parts from the other processes. To drop it does the same.
    pub fn leave(&self) -> Result<(), Error> {
        self.dismiss()?;
        // The others wait for a verdict if the run has come to none. They learn of that when the network is dropped.
        let has_verdict = self.result.as_ref().is_some_and(|result| {
            !result.as_ref().is_err_and(|error| error.kind() == ErrorKind::System)
        });
        let network = self.options.cluster.as_ref().and_then(|cluster| cluster.0.as_ref());
        network.filter(|_| has_verdict).inspect(|network| network.close());
        Ok(())
    }

    /// The machine, if a run has left it in a state of the program.
    pub(super) fn ended(&self) -> Option<&Machine> {
        self.machine
            .as_ref()
            .ok()
            .filter(|_| !matches!(self.result, None | Some(Err(_) | Ok(Outcome::Abandoned { .. }))))
    }

    /// Whether a run has left facts to write. One that failed or was abandoned has not.
    pub fn has_state(&self) -> bool {
        self.ended().is_some()
    }

    /// Whether the run has come to quiescence, where its `finally` properties are checked.
    pub fn is_quiescent(&self) -> bool {
        matches!(
            self.result,
            Some(Ok(Outcome::Quiescent | Outcome::Violated { is_quiescent: true, .. }))
        )
    }

    /// Whether the run has come to its own end, so that its facts are a whole result.
    pub fn is_finished(&self) -> bool {
        self.is_quiescent() || matches!(self.result, Some(Ok(Outcome::Halted)))
    }

    /// How the checkpoint at the end of the run went. There is none if the run was not to be saved, or a rule
    /// failed.
    pub fn saved(&self) -> Option<Result<(), Error>> {
        self.machine.as_ref().ok()?.saved.clone()
    }

    /// Which premise keeps a rule from firing in the state that a run ended with, as it would be shown
    /// to a person. There is no answer if there is no such state.
    pub fn why_not(&self, rule: &Label) -> Option<String> {
        let machine @ Machine { bound, environment, .. } = self.ended()?;
        let copies = bound.rules_where(|copy| copy.role.is_counted() && copy.name == rule.0);
        Some(verify::why_not(bound, environment, machine.state(), &copies)?.render(&bound.sources))
    }

    /// Writes the facts that a run ended with. It writes nothing before a run, or after one that
    /// failed or was abandoned. If a process of a cluster is lost meanwhile, it fails, and what it has written
    /// is not to be trusted.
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
        if program.sequence.is_some() && format == Format::Facts {
            return ordered::write_ending(out, program, state, &self.tally);
        }
        format.write(out, program, state, selection, self.is_quiescent())?;
        self.options.loss().map_err(std::io::Error::other)
    }

    /// Writes a page of HTML on the run. It has the most to show if [`Options::keep_history`] and
    /// [`Options::count_by_rule`] were set.
    pub fn write_report(&self, out: &mut dyn Write, title: &str) -> std::io::Result<()> {
        let (ending, mut errors) = match &self.result {
            None => ("It has not run.".to_owned(), String::new()),
            Some(Err(error)) => ("The run ended with an error.".to_owned(), error.to_string()),
            Some(Ok(outcome)) => {
                let errors = match outcome {
                    Outcome::Violated { report, .. } => report.clone(),
                    _ => outcome.suspects().iter().map(|growth| format!("{growth}\n")).collect(),
                };
                (format!("The run ended because {outcome}."), errors)
            }
        };
        if let Some(warning) = self.program.unchecked_properties().filter(|_| !self.is_quiescent())
        {
            errors = format!("{}\n\n{warning}", errors.trim_end()).trim_start().to_owned();
        }
        let Options { threads, seed, deterministic, ref arguments, .. } = self.options;
        let mut settings = vec![
            ("threads".to_owned(), threads.to_string()),
            ("seed".to_owned(), seed.to_string()),
        ];
        settings.extend(deterministic.then(|| ("schedule".to_owned(), "deterministic".to_owned())));
        settings.extend(
            self.earlier_firings
                .map(|firings| ("resumed after".to_owned(), format!("{firings} firings"))),
        );
        settings.extend(self.program.constants.iter().cloned());
        settings.extend(
            (1..).zip(arguments).map(|(number, value)| (format!("@arg{number}"), value.clone())),
        );
        let program = self.machine.as_ref().map_or(&*self.program.core, |machine| &machine.bound);
        let report = io::Report {
            program,
            title,
            ending: &ending,
            errors: &errors,
            settings: &settings,
            time: self.time,
            tally: &self.tally,
            rules: &self.statistics().rules,
            predicates: &self.program.select_all().resolve(program),
            state: self.ended().map(Machine::state),
        };
        io::write_report(out, &report)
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
        Statistics {
            firings,
            earlier_firings: self.earlier_firings,
            rules,
            conflicts,
            collections,
            handovers,
            traffic: self.tally.traffic,
            workers: self.tally.loads.iter().map(|load| load.firings).collect(),
        }
    }
}

impl Drop for Execution {
    fn drop(&mut self) {
        // Whoever cares for the error has left already.
        let _ = self.leave();
    }
}
