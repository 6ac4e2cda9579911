//! `run` and `check` for the languages without rules, to which few options apply.

use crate::arguments::{Engine, Run, Source};
use crate::console::{Ending, Status, answer, print, refuse, tell, warn_of};
use crate::lines::{Lines, OnFailure};
use crate::run::options;
use crate::signals::{self, Phase};
use seethe::internal::{Answers, Clauses, Dill, Evaluation, Language, Strategy};
use seethe::{Error, Options, Outcome};
use std::io::{self, BufWriter};
use std::time::Instant;

const LIMITS: &str = "`--max-steps`, `--timeout` and `--max-memory`";

/// Such a language, with the options that `run` takes for it besides the limits.
pub struct Sequential {
    language: Language,
    program: &'static str,
    options: &'static [&'static str],
}

const LANGUAGES: &[Sequential] = &[
    Sequential {
        language: Language::Clauses,
        program: "an .mclp program, which is a sequential search",
        options: &["--all"],
    },
    Sequential {
        language: Language::Dill,
        program: "a .dill program, which has no rules or facts",
        options: &["--call-by-name", "--trace", "--stats"],
    },
];

impl Sequential {
    pub fn of(source: &Source) -> Option<&'static Self> {
        LANGUAGES.iter().find(|known| Language::of(&source.file) == Some(known.language))
    }

    /// Refuses the first of some options that was given and does not apply.
    fn refuse_any(&self, options: &[(&str, bool)]) -> Result<(), Status> {
        let misfit =
            options.iter().find(|(option, is_given)| *is_given && !self.options.contains(option));
        misfit.map_or(Ok(()), |(option, _)| {
            let (program, own) = (self.program, self.options.join("`, `"));
            Err(refuse(format_args!(
                "`{option}` does not apply to {program}; `run` takes `{own}`, {LIMITS}"
            )))
        })
    }

    fn refuse_additions(&self, source: &Source) -> Result<(), Status> {
        self.refuse_any(&[
            ("--set", !source.constants.is_empty()),
            ("--input", !source.inputs.is_empty()),
            ("-- ARGS", !source.arguments.is_empty()),
        ])
    }

    pub fn check(&self, source: &Source) -> Result<(), Status> {
        self.refuse_additions(source)?;
        match self.language {
            Language::Dill => load_terms(source).map(drop),
            _ => load_clauses(source).map(drop),
        }
    }

    pub fn run(&self, arguments: &Run) -> Ending {
        self.refuse_any(&[
            ("--threads", arguments.threads.is_some_and(|threads| threads != 1)),
            ("--show", !arguments.shown.show.is_empty()),
            ("--all", arguments.shown.all),
            ("--count", arguments.count),
            ("--format", arguments.format.is_some()),
            ("--output", arguments.output.is_some()),
            ("--quiet", arguments.quiet),
            ("--stats", arguments.stats),
            ("--no-priorities", arguments.no_priorities),
            ("--engine", matches!(arguments.engine, Engine::Reference)),
            ("--seed", arguments.seed.is_some()),
            ("--checkpoint", arguments.checkpoint.is_some()),
            ("--resume", arguments.resume.is_some()),
            #[cfg(feature = "cluster")]
            ("--processes", arguments.spread.processes.is_some()),
            #[cfg(feature = "cluster")]
            ("--hosts", arguments.spread.hosts.is_some()),
            ("--report", arguments.report.is_some()),
            ("--log", arguments.log.is_some()),
            ("--trace", arguments.trace),
            ("--why-not", !arguments.why_not.is_empty()),
            ("--call-by-name", arguments.call_by_name),
        ])?;
        self.refuse_additions(&arguments.source)?;
        let outcome = match self.language {
            Language::Dill => run_terms(arguments)?,
            _ => run_clauses(arguments)?,
        };
        if let Outcome::Quiescent | Outcome::Halted = outcome {
            return Ok(Status::Success);
        }
        tell(format_args!("stopped: {outcome}"));
        Ok(Status::Stopped)
    }
}

fn load_clauses(source: &Source) -> Result<Clauses, Status> {
    Ok(Clauses::from_file(&source.file).inspect(|program| warn_of(program.warnings()))?)
}

fn run_clauses(arguments: &Run) -> Result<Outcome, Status> {
    let (program, options) = (load_clauses(&arguments.source)?, options(arguments));
    signals::enter(Phase::Running(options.watch.clone()));
    let answers = if arguments.shown.all { Answers::All } else { Answers::First };
    Ok(program.run(
        answers,
        &options,
        &mut BufWriter::new(Lines::new(io::stdout(), OnFailure::Exit)),
    )?)
}

fn load_terms(source: &Source) -> Result<Dill, Status> {
    let mut dill = Dill::default();
    dill.load(&source.file)?;
    warn_of(dill.warnings());
    Ok(dill)
}

pub fn strategy(is_by_name: bool) -> Strategy {
    if is_by_name { Strategy::CallByName } else { Strategy::CallByNeed }
}

/// The number of steps so far, and the registers.
pub fn state_of(evaluation: &Evaluation) -> String {
    let registers = evaluation.registers().unwrap_or_default();
    format!("step {}\n  {}", evaluation.steps(), registers.replace('\n', "\n  "))
}

/// The limits hold for all the expressions together.
fn run_terms(arguments: &Run) -> Result<Outcome, Status> {
    let (dill, whole, start) = (load_terms(&arguments.source)?, options(arguments), Instant::now());
    let mut steps = 0;
    let mut advance = |evaluation: &mut Evaluation| -> Result<Option<Outcome>, Error> {
        let (mut options, before): (Options, u64) = (whole.clone(), evaluation.steps());
        let left = whole.max_steps.map(|most| most - steps);
        options.timeout = whole.timeout.map(|timeout| timeout.saturating_sub(start.elapsed()));
        options.max_steps = left.into_iter().chain(arguments.trace.then_some(1)).min();
        if arguments.trace {
            answer(state_of(evaluation), OnFailure::Exit);
        }
        let outcome = evaluation.run(&options)?;
        steps += evaluation.steps() - before;
        Ok(Some(outcome)
            .filter(|outcome| *outcome != Outcome::StepLimit || Some(steps) == whole.max_steps))
    };
    let mut outcome = Outcome::Quiescent;
    for mut evaluation in dill.evaluations(strategy(arguments.call_by_name)) {
        signals::enter(Phase::Running(whole.watch.clone()));
        outcome = loop {
            if let Some(outcome) = advance(&mut evaluation)? {
                break outcome;
            }
        };
        signals::enter(Phase::Writing);
        let Some(value) = evaluation.answer() else { break };
        print(|out| writeln!(out, "{value}"))?;
    }
    if arguments.stats {
        answer(format_args!("steps: {steps}"), OnFailure::GoOn);
    }
    Ok(outcome)
}
