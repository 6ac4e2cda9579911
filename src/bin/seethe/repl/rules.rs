//! Runs a rule program by hand.

use super::commands::RuleCommand;
use super::say;
use super::terminal::Interruptible;
use crate::console::{Status, print, refuse, tell};
use crate::lines::{Lines, OnFailure};
use seethe::internal::{Recording, Session};
use seethe::{ErrorKind, Options, Outcome};
use std::io;

const MOST_LISTED: usize = 100;

pub fn recording(shows_firings: bool) -> Recording {
    let mut recording = Recording::default();
    recording.output = Some(Box::new(Lines::new(io::stdout(), OnFailure::Exit)));
    if shows_firings {
        recording.trace = Some(Box::new(Lines::new(io::stdout(), OnFailure::Exit)));
    }
    recording
}

pub fn add(session: &mut Session, facts: &str, options: &Options) -> Result<(), Status> {
    Ok(session.add(facts, options, recording(false))?)
}

fn positive(text: &str) -> Result<u64, Status> {
    let number = text.parse().ok().filter(|number| *number > 0);
    number.ok_or_else(|| refuse(format_args!("expected a number from 1 up, found `{text}`")))
}

pub fn obey(
    session: &mut Session,
    command: RuleCommand,
    argument: &str,
    mut options: Options,
    traces: bool,
) -> Result<(), Status> {
    let (program, earlier) = (session.program(), session.firings());
    let outcome = match command {
        RuleCommand::Facts | RuleCommand::All => {
            let names: Vec<&str> =
                argument.split([',', ' ']).filter(|name| !name.is_empty()).collect();
            let named =
                if names.is_empty() { program.select_all() } else { program.select(&names)? };
            let selection = if command == RuleCommand::All { named.with_private() } else { named };
            return print(|out| session.write(&mut Interruptible(out), &selection));
        }
        RuleCommand::Enabled => return list(session, argument, &options),
        RuleCommand::Fire => {
            session.fire(positive(argument)? as usize - 1, &options, recording(true))
        }
        RuleCommand::Step => {
            options.max_steps = Some(if argument.is_empty() { 1 } else { positive(argument)? });
            session.run(&options, recording(true))
        }
        RuleCommand::Run => session.run(&options, recording(traces)),
    };
    let firings = match session.firings() - earlier {
        1 => "1 firing".to_owned(),
        count => format!("{count} firings"),
    };
    let has_halted = matches!(outcome, Ok(Outcome::Halted));
    match outcome {
        Ok(Outcome::StepLimit) => {}
        Ok(Outcome::Quiescent) => say(format_args!("no rule can fire, after {firings}"))?,
        Ok(Outcome::Violated { report, .. }) => tell(format_args!("after {firings}:\n{report}")),
        Ok(other) => say(format_args!("{other}, after {firings}"))?,
        Err(error) if error.kind() == ErrorKind::Rule => {
            tell(format_args!("{error}\nthe facts are as they were before that, after {firings}"))
        }
        Err(error) => return Err(error.into()),
    }
    session.program().unchecked_properties().filter(|_| has_halted).into_iter().for_each(tell);
    Ok(())
}

fn list(session: &mut Session, rule: &str, options: &Options) -> Result<(), Status> {
    let label = (!rule.is_empty()).then(|| session.program().label(rule)).transpose()?;
    let lines = session.enabled(label.as_ref(), MOST_LISTED + 1, options)?;
    (1..=MOST_LISTED)
        .zip(&lines)
        .try_for_each(|(number, line)| say(format_args!("[{number}] {line}")))?;
    match lines.len() {
        0 if label.is_some() => say(format_args!("rule `{rule}` cannot fire")),
        0 => say("no rule can fire"),
        1..=MOST_LISTED => Ok(()),
        _ => say("and more; `:enabled RULE` lists those of one rule"),
    }
}
