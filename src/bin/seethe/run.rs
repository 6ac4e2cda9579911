//! `seethe run`.

use crate::arguments::{self, Run};
use crate::console::{
    Ending, Status, is_first, load_as, load_with, refuse, refuse_several, tell, warn,
};
use crate::output::Output;
use crate::progress::{Above, Ticker};
use crate::stats::{self, Phases};
use crate::target::Target;
use seethe::internal::{Checkpoint, Engine, Execution, Recording};
use seethe::{Options, Outcome, Program, Watch};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use std::io::{self, Write};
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
    options.count_by_rule = arguments.stats || arguments.report.is_some();
    options.keep_history = arguments.report.is_some();
    options.restless = arguments.restless;
    options.priorities = !arguments.no_priorities;
    options
}

/// The first signal stops the run between firings, and a second ends the process.
pub fn stop_on_signals(watch: &Watch) -> Result<(), Status> {
    let unable = |error| refuse(format_args!("cannot handle signals: {error}"));
    let (mut signals, watch) = (Signals::new([SIGINT, SIGTERM]).map_err(unable)?, watch.clone());
    let heed = move || {
        let mut signals = signals.forever();
        signals.next().inspect(|_| watch.interrupt());
        let first = std::time::Instant::now();
        // `timeout` and some shells send one signal to the process and another to its group.
        signals.find(|_| first.elapsed().as_millis() > 200).inspect(|_| {
            tell("stopped: the run was interrupted again");
            std::process::exit(Status::Stopped as i32)
        });
    };
    std::thread::Builder::new().spawn(heed).map(drop).map_err(unable)
}

/// The same as a closed pipe does to the result.
pub struct StopWhenClosed<W>(pub W);

impl<W: Write> Write for StopWhenClosed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.0.write(bytes) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                std::process::exit(Status::Success as i32)
            }
            written => written,
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

fn recording(arguments: &Run) -> Result<Recording, Status> {
    let mut recording = Recording::default();
    let has_files = [&arguments.output, &arguments.checkpoint, &arguments.log, &arguments.report]
        .iter()
        .any(|path| path.is_some());
    let lines = Above(io::stdout());
    recording.output =
        Some(if has_files { Box::new(lines) } else { Box::new(StopWhenClosed(lines)) });
    recording.notices = Some(Box::new(Above(io::stderr())));
    if let Some(path) = &arguments.log {
        recording.log = Some(Box::new(Target::log(path)?));
    }
    if arguments.trace {
        recording.trace = Some(Box::new(Above(io::stderr())));
    }
    Ok(recording)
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
    report: Option<Target>,
    recording: Recording,
    checkpoint: Option<Checkpoint>,
}

impl Preparation {
    fn new(arguments: &Run, options: &Options) -> Result<Self, Status> {
        Ok(Self {
            phases: Phases::start(),
            ticker: Ticker::start(&options.watch),
            report: arguments.report.as_deref().map(Target::report).transpose()?,
            recording: recording(arguments)?,
            checkpoint: None,
        })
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
    let first = Preparation::new(arguments, options)?;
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
    // Until here there is nothing to lose, and a read may be waiting for ever.
    stop_on_signals(&options.watch)?;
    let mut first = Some(Preparation { checkpoint, ..first });
    while let Some(program) = directives.next() {
        let preparation = first.take().map_or_else(|| Preparation::new(arguments, options), Ok)?;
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
    let Preparation { mut phases, ticker, report, recording, checkpoint } = preparation;
    let output = Output::new(arguments, options, arguments.shown.select(&program)?)?;
    let questions =
        arguments.why_not.iter().map(|name| program.label(name)).collect::<Result<Vec<_>, _>>()?;
    phases.end("check");
    let mut execution = match checkpoint {
        Some(checkpoint) => Execution::resume(program, options, recording, checkpoint)?,
        None => Execution::new(program, options, recording)?,
    };
    phases.end("compile");
    let outcome = execution.run();
    drop(ticker);
    phases.end("run");

    let printed = output.print(&execution);
    questions
        .iter()
        .filter(|_| is_first(options))
        .filter_map(|rule| execution.why_not(rule))
        .for_each(tell);
    execution.leave()?;
    let written = output.fill_files(&execution).and(printed);
    let title = arguments.source.file.display().to_string();
    let reported =
        report.map_or(Ok(()), |report| report.fill(|out| execution.write_report(out, &title)));
    let saved = execution.saved().map(|saved| saved.map_err(Status::from));
    phases.end("output");
    let statistics = execution.statistics();
    if arguments.stats {
        tell(stats::describe(&statistics, &phases));
    }
    // The process is about to end, which frees a large store sooner than dropping it would.
    if is_last {
        std::mem::forget(execution);
    }

    let status = explain(outcome?, statistics.firings);
    if let (Status::Stopped, Some(Ok(())), Some(path)) = (status, saved, &arguments.checkpoint) {
        tell(format_args!("saved in `{0}`: go on with `--resume {0}`", path.display()));
    }
    match status {
        Status::Failed => Ok(status),
        _ => written.and(reported).and(saved.unwrap_or(Ok(()))).and(Ok(status)),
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
