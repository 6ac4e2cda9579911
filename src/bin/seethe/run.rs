//! `seethe run`.

use crate::arguments::{self, Run};
use crate::console::{
    Ending, Status, answer, is_first, load_as, load_with, quoted, refuse, refuse_several, tell,
    warn,
};
use crate::lines::{Lines, OnFailure};
use crate::output::Output;
use crate::progress::Ticker;
use crate::signals::{self, Phase};
use crate::stats::{self, Phases};
use crate::targets::input_files;
use seethe::internal::{Checkpoint, Engine, Execution, Recording};
use seethe::{ErrorKind, Options, Outcome, Program};
use std::io;
use std::path::Path;

pub fn options(arguments: &Run) -> Options {
    let mut options = Options::default();
    options.engine = match arguments.engine {
        arguments::Engine::Native => Engine::Native,
        arguments::Engine::Reference => Engine::Reference,
    };
    options.threads = arguments.threads.unwrap_or(options.threads);
    options.arguments.clone_from(&arguments.source.arguments);
    options.seed = arguments.seed.unwrap_or(options.seed);
    options.deterministic = arguments.deterministic;
    options.max_steps = arguments.max_steps;
    options.timeout = arguments.timeout;
    options.max_memory = arguments.max_memory;
    options.checkpoint.clone_from(&arguments.checkpoint);
    options.checkpoint_every = arguments.checkpoint_every;
    options.overwrite = arguments.overwrite;
    options.files_read = input_files(&arguments.source.inputs);
    options.count_by_rule = arguments.stats || arguments.report.is_some();
    options.keep_history = arguments.report.is_some();
    options.restless = arguments.restless;
    options.oversubscribes = arguments.oversubscribe;
    options.joins_as_written = arguments.join_as_written;
    options.priorities = !arguments.no_priorities;
    options
}

fn recording(arguments: &Run, output: &Output) -> Recording {
    let files = [&arguments.output, &arguments.checkpoint, &arguments.log, &arguments.report];
    let has_files = files.iter().any(|path| path.is_some());
    let on_failure = if has_files { OnFailure::GoOn } else { OnFailure::Exit };
    let mut recording = Recording::default();
    recording.output = Some(Box::new(Lines::new(io::stdout(), on_failure)));
    recording.notices = Some(Box::new(Lines::new(io::stderr(), OnFailure::GoOn)));
    if let Some(log) = &output.log {
        recording.log = Some(Box::new(log.clone()));
    }
    if arguments.trace {
        recording.trace = Some(Box::new(Lines::new(io::stderr(), on_failure)));
    }
    recording
}

/// What is left out is taken from the checkpoint, and what is given must agree with it.
fn reopen(
    arguments: &Run,
    path: &Path,
    options: &Options,
) -> Result<(Program, Checkpoint), Status> {
    let (checkpoint, source) = (Checkpoint::open(path)?, &arguments.source);
    let saved = checkpoint.options(options);
    let strange = source.constants.iter().find(|given| !checkpoint.constants().contains(given));
    let difference = match strange {
        Some((name, value)) => Some(format!("did not have `--set {name}={value}`")),
        None if !source.arguments.is_empty() && source.arguments != saved.arguments => {
            Some(format!("had the arguments {:?}", saved.arguments))
        }
        None if arguments.seed.is_some_and(|seed| seed != saved.seed) => {
            Some(format!("had `--seed {}`", saved.seed))
        }
        None if arguments.deterministic && !saved.deterministic => {
            Some("was not `--deterministic`".to_owned())
        }
        None => (arguments.no_priorities && saved.priorities)
            .then(|| "did not have `--no-priorities`".to_owned()),
    };
    if let Some(difference) = difference {
        return Err(refuse(format_args!(
            "cannot resume from `{}`: its run {difference}",
            path.display()
        )));
    }
    let mut program = checkpoint.program(&source.file)?;
    if source.inputs.is_empty() {
        is_first(options).then(|| warn(&program));
    } else {
        program = load_as(
            checkpoint.edition(),
            &arguments::Source { constants: checkpoint.constants().to_vec(), ..source.clone() },
            options,
        )?;
    }
    Ok((program, checkpoint))
}

/// What a run needs besides its program.
struct Preparation {
    phases: Phases,
    ticker: Ticker,
    checkpoint: Option<Checkpoint>,
}

impl Preparation {
    fn new(options: &Options) -> Self {
        Self { phases: Phases::start(), ticker: Ticker::start(&options.watch), checkpoint: None }
    }
}

pub fn run(arguments: &Run) -> Ending {
    if arguments.call_by_name {
        return Err(refuse("`--call-by-name` applies only to a .dill program"));
    }
    #[cfg(feature = "cluster")]
    return crate::spread::run(arguments, options(arguments), |options| {
        run_here(arguments, options)
    });
    #[cfg(not(feature = "cluster"))]
    run_here(arguments, &options(arguments))
}

fn run_here(arguments: &Run, options: &Options) -> Ending {
    let first = Preparation::new(options);
    let (program, checkpoint) = match &arguments.resume {
        Some(path) => {
            reopen(arguments, path, options).map(|(program, saved)| (program, Some(saved)))?
        }
        None => (load_with(&arguments.source, options)?, None),
    };
    let mut directives = program.directives();
    if [&arguments.output, &arguments.log, &arguments.report].iter().any(|path| path.is_some()) {
        refuse_several(&directives, "writes a file")?;
    }
    let mut first = Some(Preparation { checkpoint, ..first });
    while let Some(program) = directives.next() {
        let preparation = first.take().unwrap_or_else(|| Preparation::new(options));
        match run_one(arguments, options, program, preparation, directives.len() == 0)? {
            Status::Success => {}
            status => return Ok(status),
        }
    }
    Ok(Status::Success)
}

fn run_one(
    arguments: &Run,
    options: &Options,
    program: Program,
    preparation: Preparation,
    is_last: bool,
) -> Ending {
    let Preparation { mut phases, ticker, checkpoint } = preparation;
    let mut output = Output::new(arguments, options, &program, checkpoint.as_ref())?;
    let (recording, unchecked) = (recording(arguments, &output), program.unchecked_properties());
    let questions =
        arguments.why_not.iter().map(|name| program.label(name)).collect::<Result<Vec<_>, _>>()?;
    phases.end("check");
    signals::enter(Phase::Running(options.watch.clone()));
    let mut execution = match checkpoint {
        Some(checkpoint) => Execution::resume(program, options, recording, checkpoint)?,
        None => Execution::new(program, options, recording)?,
    };
    phases.end("compile");
    let outcome = execution.run();
    signals::enter(Phase::Writing);
    drop(ticker);
    phases.end("run");

    let write_files = |output: &mut Output| match &outcome {
        // The log is cut off, or the other processes are.
        Err(error) if matches!(error.kind(), ErrorKind::System | ErrorKind::Cluster) => Ok(()),
        _ => output.write_files(&execution),
    };
    // The files come first, since a reader may take its time. But each process writes a folder from its own facts,
    // and from then on the first cannot see the others'.
    let early = (!output.has_folder()).then(|| write_files(&mut output));
    let printed = output.print(&execution);
    let answers =
        questions.iter().filter(|_| is_first(options)).filter_map(|rule| execution.why_not(rule));
    answers.for_each(|text| answer(text, OnFailure::GoOn));
    let written = early.unwrap_or_else(|| write_files(&mut output)).and(printed);
    // Once the files are in place, it does not matter what becomes of the others.
    execution
        .leave()
        .or_else(|loss| if arguments.output.is_some() { Ok(()) } else { Err(loss) })?;
    let saved = execution.saved().map(|saved| saved.map_err(Status::from));
    phases.end("output");
    let statistics = execution.statistics();
    if arguments.stats {
        answer(stats::describe(&statistics, &phases), OnFailure::GoOn);
    }
    let is_quiescent = execution.is_quiescent();
    // The process is about to end, which frees a large store sooner than dropping it would.
    if is_last {
        std::mem::forget(execution);
    }

    let ending = outcome.map(|outcome| explain(outcome, statistics.firings)).map_err(Status::from);
    if !is_quiescent && !matches!(ending, Err(Status::Lost)) {
        unchecked.into_iter().for_each(tell);
    }
    let status = ending?;
    if let (Status::Stopped, Some(Ok(())), Some(path)) = (status, saved, &arguments.checkpoint) {
        tell(format_args!("saved in `{}`: go on with `--resume {}`", path.display(), quoted(path)));
    }
    match status {
        Status::Failed => Ok(status),
        _ => written.and(saved.unwrap_or(Ok(()))).and(Ok(status)),
    }
}

fn explain(outcome: Outcome, firings: u64) -> Status {
    match outcome {
        Outcome::Quiescent | Outcome::Halted => Status::Success,
        Outcome::Violated { report, is_quiescent, .. } => {
            if !is_quiescent {
                tell(format_args!("stopped after {firings} firings, before quiescence"));
            }
            tell(report);
            Status::Failed
        }
        limit => {
            tell(format_args!("stopped after {firings} firings: {limit}"));
            limit.suspects().iter().for_each(|growth| tell(format_args!("  {growth}")));
            Status::Stopped
        }
    }
}
