//! The `seethe` command: arguments, printing and the exit status.

mod arguments;
mod stats;

use arguments::{Arguments, Command, Run, Source};
use clap::Parser;
use seethe::{Engine, Error, ErrorKind, Format, Options, Outcome, Program, Runtime};
use stats::Phases;
use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

#[derive(Clone, Copy)]
enum Status {
    Success = 0,
    RuleFailed = 1,
    BadInput = 2,
    Stopped = 3,
}

fn main() -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Run(arguments) => run(&arguments),
        Command::Check(source) => {
            load(&source).and_then(|program| program.check()).map(|()| Status::Success)
        }
        Command::Explain(source) => {
            let explanation = load(&source).and_then(|program| program.explain());
            explanation
                .map(|text| print(|out| out.write_all(text.as_bytes())).unwrap_or(Status::Success))
        }
    };
    let status = result.unwrap_or_else(|error| {
        tell(&error);
        if error.kind() == ErrorKind::Rule { Status::RuleFailed } else { Status::BadInput }
    });
    ExitCode::from(status as u8)
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
fn tell(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// Writes to standard output, and returns a status if that fails. A reader may stop reading.
fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Option<Status> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let error = write(&mut out).and_then(|()| out.flush()).err()?;
    (error.kind() != io::ErrorKind::BrokenPipe).then(|| {
        tell(format_args!("error: cannot write the result: {error}"));
        Status::BadInput
    })
}

fn load(source: &Source) -> Result<Program, Error> {
    let program = Program::from_file(&source.file, &source.constants)?;
    program.warnings().iter().for_each(|warning| tell(format_args!("{warning}\n")));
    Ok(program)
}

fn options(arguments: &Run) -> Options {
    let mut options = Options::default();
    options.engine = match arguments.engine {
        arguments::Engine::Native => Engine::Native,
        arguments::Engine::Reference => Engine::Reference,
    };
    options.threads = arguments.threads.unwrap_or(options.threads);
    options.arguments.clone_from(&arguments.source.arguments);
    options.seed = arguments.seed;
    options.max_steps = arguments.max_steps;
    options.timeout = arguments.timeout;
    options.count_by_rule = arguments.stats;
    options.restless = arguments.restless;
    options
}

fn run(arguments: &Run) -> Result<Status, Error> {
    let mut phases = Phases::start();
    let program = load(&arguments.source)?;
    let selection = if arguments.show.is_empty() {
        program.select_all()
    } else {
        program.select(&arguments.show)?
    };
    let selection = if arguments.all { selection.with_private() } else { selection };
    phases.end("check");
    let mut runtime = Runtime::new(&program, &options(arguments))?;
    phases.end("compile");
    let outcome = runtime.run();
    phases.end("run");

    let format = match arguments.format {
        _ if arguments.count => Format::Counts,
        arguments::Format::Facts => Format::Facts,
        arguments::Format::Meld => Format::Meld,
    };
    let unwritten = print(|out| {
        if arguments.quiet && !arguments.count {
            Ok(())
        } else {
            runtime.write(out, format, &selection)
        }
    });
    phases.end("output");
    let statistics = runtime.statistics();
    if arguments.stats {
        tell(stats::describe(&statistics, &phases));
    }
    // The process is about to end, which frees a large store sooner than dropping it would.
    std::mem::forget((program, runtime));

    let reason = match outcome? {
        Outcome::Quiescent => return Ok(unwritten.unwrap_or(Status::Success)),
        Outcome::Violated { report, is_quiescent, .. } => {
            if !is_quiescent {
                tell(format_args!(
                    "stopped after {} firings: a limit was reached",
                    statistics.firings
                ));
            }
            tell(report);
            return Ok(Status::RuleFailed);
        }
        Outcome::StepLimit => "the step limit was reached".to_owned(),
        Outcome::Abandoned { during } => {
            format!("the timeout passed during {during}, so there is no state to print")
        }
        _ => "the timeout passed".to_owned(),
    };
    tell(format_args!("stopped after {} firings: {reason}", statistics.firings));
    Ok(unwritten.unwrap_or(Status::Stopped))
}
