//! `run` and `check` for modular clauses, to which few options apply.

use crate::arguments::{Engine, Run, Source};
use crate::console::{Ending, Status, refuse, tell, warn_of};
use crate::run::{StopWhenClosed, options, stop_on_signals};
use seethe::{Answers, Clauses, Language, Outcome};
use std::io::{self, BufWriter};

pub fn are_in(source: &Source) -> bool {
    Language::of(&source.file) == Some(Language::Clauses)
}

/// Refuses the first of some options that was given.
fn refuse_any(options: &[(&str, bool)]) -> Result<(), Status> {
    options.iter().find(|(_, is_given)| *is_given).map_or(Ok(()), |(option, _)| {
        Err(refuse(format_args!(
            "`{option}` does not apply to an .mclp program, which is a sequential search; \
            `run` takes `--all`, `--max-steps`, `--timeout` and `--max-memory`"
        )))
    })
}

pub fn load(source: &Source) -> Result<Clauses, Status> {
    refuse_any(&[
        ("--set", !source.constants.is_empty()),
        ("--input", !source.inputs.is_empty()),
        ("-- ARGS", !source.arguments.is_empty()),
    ])?;
    let program = Clauses::from_file(&source.file)?;
    warn_of(program.warnings());
    Ok(program)
}

pub fn run(arguments: &Run) -> Ending {
    refuse_any(&[
        ("--threads", arguments.threads.is_some_and(|threads| threads != 1)),
        ("--show", !arguments.shown.show.is_empty()),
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
        ("--report", arguments.report.is_some()),
        ("--log", arguments.log.is_some()),
        ("--trace", arguments.trace),
        ("--why-not", !arguments.why_not.is_empty()),
    ])?;
    let (program, options) = (load(&arguments.source)?, options(arguments));
    stop_on_signals(&options.watch)?;
    let answers = if arguments.shown.all { Answers::All } else { Answers::First };
    match program.run(answers, &options, &mut BufWriter::new(StopWhenClosed(io::stdout())))? {
        Outcome::Quiescent | Outcome::Halted => Ok(Status::Success),
        limit => {
            tell(format_args!("stopped: {limit}"));
            Ok(Status::Stopped)
        }
    }
}
