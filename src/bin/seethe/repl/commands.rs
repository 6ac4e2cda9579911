//! The commands that start with a colon.

use crate::console::{Status, refuse};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Load,
    Trace,
    Help,
    Quit,
    Rules(RuleCommand),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RuleCommand {
    Step,
    Run,
    Enabled,
    Fire,
    Facts,
    All,
}

/// Each with its name, its argument and what it does.
const COMMANDS: [(Command, &str, &str, &str); 10] = [
    (
        Command::Load,
        "load",
        "[FILE]",
        "Read a .dill file, or start a rule program; or the last file again",
    ),
    (Command::Trace, "trace", "", "Turn on or off the showing of each step or firing"),
    (Command::Help, "help", "", "Show this"),
    (Command::Quit, "quit", "", "Leave; so does Ctrl-D"),
    (Command::Rules(RuleCommand::Step), "step", "[N]", "Fire one rule, or so many"),
    (Command::Rules(RuleCommand::Run), "run", "", "Fire rules until none can"),
    (
        Command::Rules(RuleCommand::Enabled),
        "enabled",
        "[RULE]",
        "List the firings that can come next",
    ),
    (Command::Rules(RuleCommand::Fire), "fire", "N", "Take one of those"),
    (
        Command::Rules(RuleCommand::Facts),
        "facts",
        "[P,Q]",
        "Show the facts, or those of some predicates",
    ),
    (
        Command::Rules(RuleCommand::All),
        "all",
        "",
        "Show also those of instances, and the rules that wait",
    ),
];

/// The command and its argument in what follows a colon. Any start of a name will do that no other has.
pub fn parse(line: &str) -> Result<(Command, &str), Status> {
    let line = line.trim().trim_end_matches(';');
    let (word, argument) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let fitting: Vec<_> = COMMANDS.iter().filter(|(_, name, ..)| name.starts_with(word)).collect();
    match (&fitting[..], argument.trim()) {
        ([(_, name, "", _)], extra) if !extra.is_empty() => {
            Err(refuse(format_args!("`:{name}` takes no argument")))
        }
        ([(command, ..)], argument) => Ok((*command, argument)),
        ([(_, one, ..), (_, other, ..)], _) => {
            Err(refuse(format_args!("`:{word}` may be `:{one}` or `:{other}`")))
        }
        _ => Err(refuse(format_args!("there is no command `:{word}`; `:help` lists them"))),
    }
}

pub fn help(has_rules: bool) -> String {
    let mut text = String::from(match has_rules {
        true => "Type facts to add them, each with its full stop.",
        false => {
            "Type an expression or a definition, and `;`: def twice = \\!n:Int. n + n; twice !21;"
        }
    });
    for (command, name, argument, purpose) in COMMANDS {
        if has_rules || !matches!(command, Command::Rules(_)) {
            text += &format!("\n  {:<17}{purpose}", format!(":{name} {argument}"));
        }
    }
    text + "\nCtrl-C stops what is running, and loses nothing."
}
