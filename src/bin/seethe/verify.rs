//! `seethe stress`, `explore` and `replay`.

use crate::arguments::{Explore, Replay, Source, Stress};
use crate::console::{
    Ending, Status, answer, for_each_directive, load, load_as, print, quoted, refuse,
    refuse_several, tell,
};
use crate::lines::{Lines, OnFailure};
use crate::targets::{GRAPH, LOG, Targets, commit, input_files, unwritable};
use seethe::internal::files::{Change, Destination};
use seethe::internal::{ExploreOptions, Finding, Log, StressOptions};
use seethe::{Options, Program};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

const MOST_STATES_SHOWN: usize = 20;
const MOST_FACTS_SHOWN: usize = 50;
/// More workers than this find nothing in a model that fewer would miss.
const STRESS_THREADS: std::ops::RangeInclusive<usize> = 2..=4;

fn one_line(facts: &[String]) -> String {
    match facts.split_at_checked(MOST_FACTS_SHOWN).filter(|(_, rest)| !rest.is_empty()) {
        Some((first, rest)) => format!("{} and {} more", first.join(" "), rest.len()),
        None if facts.is_empty() => "no facts".to_owned(),
        None => facts.join(" "),
    }
}

fn write_schedule(out: &mut dyn Write, finding: &Finding) -> io::Result<()> {
    let length = finding.schedule.last().map_or(0, |(number, _)| *number);
    writeln!(out, "schedule: {length} firing{}", if length == 1 { "" } else { "s" })?;
    if (finding.schedule.len() as u64) < length {
        writeln!(out, "  ...")?;
    }
    let width = length.to_string().len();
    finding
        .schedule
        .iter()
        .try_for_each(|(number, line)| writeln!(out, "  {number:>width$}. {line}"))?;
    finding.state.iter().try_for_each(|facts| writeln!(out, "state: {}", one_line(facts)))
}

/// Writes the log of a failure, and commits it with the `others`.
fn save(
    finding: &Finding,
    program: &Path,
    log: &Destination,
    mut others: Vec<Change>,
) -> Result<(), Status> {
    others.push(log.fill(|out| finding.write_log(out)).map_err(unwritable)?);
    commit(others)?;
    tell(format_args!("to see it again: seethe replay {} {}", quoted(program), quoted(log.name())));
    Ok(())
}

pub fn stress(arguments: &Stress) -> Ending {
    for_each_directive(load(&arguments.source)?, |program| stress_one(arguments, program))
}

fn stress_one(arguments: &Stress, program: &Program) -> Ending {
    let file = &arguments.source.file;
    let beside =
        || PathBuf::from(file.file_name().unwrap_or_default()).with_extension("failure.log");
    let mut targets = Targets::new(program, &input_files(&arguments.source.inputs));
    // A test that finds nothing may well run in a folder that it cannot write to.
    let log = targets.add(&LOG, arguments.log.as_deref())?;
    let log = log.map_or_else(|| targets.add_untried(&LOG, &beside()), Ok)?;
    let (mut options, mut settings) = (Options::default(), StressOptions::default());
    options.threads = arguments
        .threads
        .unwrap_or(options.threads.clamp(*STRESS_THREADS.start(), *STRESS_THREADS.end()));
    options.arguments.clone_from(&arguments.source.arguments);
    (options.seed, options.max_steps, options.timeout) =
        (arguments.seed, arguments.max_steps, arguments.timeout);
    (settings.runs, settings.deadlock) = (arguments.runs, arguments.deadlock);
    settings.shown = Some(arguments.shown.select(program)?);
    let stress = program.stress(&options, &settings)?;
    print(|out| {
        writeln!(out, "runs: {}", stress.runs)?;
        if stress.unfinished > 0 {
            writeln!(out, "stopped at a limit: {}", stress.unfinished)?;
        }
        writeln!(out, "final states: {}", stress.final_states.len())?;
        let width = stress.final_states.first().map_or(0, |(count, _)| count.to_string().len());
        for (count, facts) in stress.final_states.iter().take(MOST_STATES_SHOWN) {
            writeln!(out, "  {count:>width$} x {}", one_line(facts))?;
        }
        if stress.final_states.len() > MOST_STATES_SHOWN {
            writeln!(
                out,
                "  and {} more; `--show` merges those that differ in other predicates",
                stress.final_states.len() - MOST_STATES_SHOWN
            )?;
        }
        stress.finding.iter().try_for_each(|finding| write_schedule(out, finding))
    })?;
    let Some(finding) = stress.finding else { return Ok(Status::Success) };
    tell(&finding.report);
    save(&finding, file, &log, Vec::new()).and(Ok(Status::Failed))
}

pub fn explore(arguments: &Explore) -> Ending {
    let program = load(&arguments.source)?;
    if arguments.dot.is_some() {
        refuse_several(&program.clone().directives(), "draws a graph")?;
    }
    for_each_directive(program, |program| explore_one(arguments, program))
}

fn explore_one(arguments: &Explore, program: &Program) -> Ending {
    let start = Instant::now();
    let mut targets = Targets::new(program, &input_files(&arguments.source.inputs));
    let log = targets.add(&LOG, arguments.log.as_deref())?;
    let drawing =
        targets.add(&GRAPH, arguments.dot.as_deref().filter(|path| *path != Path::new("-")))?;
    let (mut options, mut settings) = (Options::default(), ExploreOptions::default());
    options.threads = arguments.threads.unwrap_or(options.threads);
    options.arguments.clone_from(&arguments.source.arguments);
    (options.seed, options.timeout) = (arguments.seed, arguments.timeout);
    (settings.deadlock, settings.max_states) = (arguments.deadlock, arguments.max_states);
    settings.max_memory = arguments.max_memory.unwrap_or(settings.max_memory);
    (settings.lists_terminals, settings.draws) = (arguments.terminals, arguments.dot.is_some());
    settings.shown = Some(arguments.shown.select(program)?);
    let found = program.explore(&options, &settings)?;

    let describe = |out: &mut dyn Write| {
        writeln!(
            out,
            "states: {}\ntransitions: {}\nterminal: {}",
            found.states, found.transitions, found.terminal
        )?;
        found.successes.iter().try_for_each(|count| writeln!(out, "successes: {count}"))?;
        found
            .terminal_states
            .iter()
            .try_for_each(|facts| writeln!(out, "  {}", facts.join(" ")))?;
        found.finding.iter().try_for_each(|finding| write_schedule(out, finding))
    };
    let mut changes = Vec::new();
    match (drawing, &found.graph) {
        (None, Some(graph)) => {
            print(|out| out.write_all(graph.as_bytes()))?;
            // It deals with its own errors.
            let _ = describe(&mut Lines::new(io::stderr(), OnFailure::GoOn));
        }
        (Some(drawing), Some(graph)) => {
            print(describe)?;
            changes.push(drawing.fill(|out| out.write_all(graph.as_bytes())).map_err(unwritable)?);
        }
        _ => print(describe)?,
    }
    if arguments.stats {
        let (megabytes, each) = (found.memory as f64 / 1e6, found.memory / found.states.max(1));
        let time = start.elapsed().as_secs_f64();
        answer(
            format_args!(
                "time: {time:.3} s\nmemory of the search: {megabytes:.1} MB, {each} bytes a state"
            ),
            OnFailure::GoOn,
        );
    }
    let is_too_large = arguments.dot.is_some() && found.graph.is_none() && found.limit.is_none();
    let undrawn = is_too_large.then(|| {
        refuse(format_args!(
            "a graph of more than {} states is not drawn",
            ExploreOptions::MAX_DRAWN
        ))
    });
    found.finding.iter().for_each(|finding| tell(&finding.report));
    match (&found.finding, log) {
        (Some(finding), Some(log)) => save(finding, &arguments.source.file, &log, changes)?,
        _ => commit(changes)?,
    }
    if found.finding.is_some() {
        return Ok(Status::Failed);
    }
    let stopped =
        found.limit.map(|reason| tell(format_args!("the search is incomplete: {reason}")));
    Ok(undrawn.or(stopped.map(|()| Status::Stopped)).unwrap_or(Status::Success))
}

pub fn replay(arguments: &Replay) -> Ending {
    let log = Log::open(&arguments.log)?;
    let foreign = |what: String| {
        refuse(format_args!("cannot replay `{}`: its run {what}", arguments.log.display()))
    };
    if let Some((name, value)) =
        arguments.constants.iter().find(|given| !log.constants().contains(given))
    {
        return Err(foreign(format!("did not have `--set {name}={value}`")));
    }
    if !arguments.arguments.is_empty() && arguments.arguments != log.arguments() {
        return Err(foreign(format!("had the arguments {:?}", log.arguments())));
    }
    let source = Source {
        file: arguments.file.clone(),
        constants: log.constants().to_vec(),
        inputs: arguments.inputs.clone(),
        arguments: Vec::new(),
    };
    let program = load_as(log.edition(), &source, &Options::default()).map_err(|status| {
        if source.constants.is_empty() { status } else { foreign("set constants, and the program does not load with them; is it the log of another program?".to_owned()) }
    })?;
    let mut trace = Lines::new(io::stderr(), OnFailure::Exit);
    let replay = log
        .replay(&program, arguments.trace.then_some(&mut trace).map(|out| out as &mut dyn Write))?;
    if let Some(finding) = &replay.finding {
        print(|out| write_schedule(out, finding))?;
        tell(&finding.report);
        return Ok(Status::Failed);
    }
    let ending =
        if replay.is_quiescent { "to quiescence" } else { "up to where the run was stopped" };
    print(|out| {
        writeln!(
            out,
            "verified: {} firings and {} deliveries, {ending}",
            replay.firings, replay.deliveries
        )
    })?;
    program.unchecked_properties().filter(|_| !replay.is_quiescent).into_iter().for_each(tell);
    Ok(Status::Success)
}
