//! The `seethe` command: arguments, printing and the exit status.

#![forbid(unsafe_code)]

mod arguments;
mod colour;
mod console;
mod folder;
mod inputs;
mod lines;
mod output;
mod piped;
mod progress;
mod repl;
mod run;
mod sequential;
mod signals;
#[cfg(feature = "cluster")]
mod spread;
mod stats;
mod targets;
mod verify;

use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser};
use console::{Ending, Status, load, print};
use sequential::Sequential;
use std::process::ExitCode;

fn main() -> ExitCode {
    let (Ok(status) | Err(status)) = obey(Arguments::parse().command);
    let is_short = lines::has_lost_any() && matches!(status, Status::Success | Status::Stopped);
    ExitCode::from(if is_short { Status::BadInput } else { status } as u8)
}

fn obey(command: Command) -> Ending {
    if let Command::Run(_) | Command::Stress(_) | Command::Explore(_) = command {
        signals::listen()?;
    }
    match command {
        Command::Run(arguments) if let Some(language) = Sequential::of(&arguments.source) => {
            return language.run(&arguments);
        }
        Command::Check(source) if let Some(language) = Sequential::of(&source) => {
            language.check(&source)?
        }
        Command::Repl(arguments) => repl::repl(&arguments)?,
        Command::Run(arguments) => return run::run(&arguments),
        Command::Stress(arguments) => return verify::stress(&arguments),
        Command::Explore(arguments) => return verify::explore(&arguments),
        Command::Replay(arguments) => return verify::replay(&arguments),
        Command::Completions { shell } => {
            // It would panic if it could not write.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "seethe", &mut script);
            print(|out| out.write_all(&script))?;
        }
        Command::Check(source) => load(&source)?.check()?,
        Command::Explain(source) => {
            let text = load(&source)?.explain()?;
            print(|out| out.write_all(text.as_bytes()))?;
        }
    }
    Ok(Status::Success)
}
