//! `seethe run`.

use crate::arguments::{self, Run};
use crate::console::{Ending, Status, load_with, tell};
use crate::output::Output;
use crate::stats::{self, Phases};
use crate::target::Target;
use seethe::{Engine, Options, Outcome, Recording, Runtime};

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
    options.priorities = !arguments.no_priorities;
    options
}

pub fn run(arguments: &Run) -> Ending {
    let mut phases = Phases::start();
    let options = options(arguments);
    let program = load_with(&arguments.source, &options)?;
    let output = Output::new(arguments, arguments.shown.select(&program)?)?;
    let questions =
        arguments.why_not.iter().map(|name| program.label(name)).collect::<Result<Vec<_>, _>>()?;
    let mut recording = Recording::default();
    recording.output = Some(Box::new(std::io::stdout()));
    if let Some(path) = &arguments.log {
        recording.log = Some(Box::new(Target::log(path)?));
    }
    if arguments.trace {
        recording.trace = Some(Box::new(std::io::stderr()));
    }

    phases.end("check");
    let mut runtime = Runtime::recorded(&program, &options, recording)?;
    phases.end("compile");
    let outcome = runtime.run();
    phases.end("run");

    let written = output.write(&runtime, arguments.count);
    questions.iter().filter_map(|rule| runtime.why_not(rule)).for_each(tell);
    phases.end("output");
    let statistics = runtime.statistics();
    if arguments.stats {
        tell(stats::describe(&statistics, &phases));
    }
    // The process is about to end, which frees a large store sooner than dropping it would.
    std::mem::forget((program, runtime));

    let reason = match outcome? {
        Outcome::Quiescent | Outcome::Halted => return written.and(Ok(Status::Success)),
        Outcome::Violated { report, is_quiescent, .. } => {
            if !is_quiescent {
                tell(format_args!(
                    "stopped after {} firings, before quiescence",
                    statistics.firings
                ));
            }
            tell(report);
            return Ok(Status::Failed);
        }
        Outcome::StepLimit => "the step limit was reached".to_owned(),
        Outcome::Abandoned { during } => {
            format!("the timeout passed during {during}, so there is no state to print")
        }
        _ => "the timeout passed".to_owned(),
    };
    tell(format_args!("stopped after {} firings: {reason}", statistics.firings));
    written.and(Ok(Status::Stopped))
}
