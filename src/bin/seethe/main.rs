//! The `seethe` command: arguments, printing and the exit status.

mod arguments;
mod clauses;
mod console;
mod output;
mod progress;
mod run;
mod stats;
mod target;
mod verify;

use arguments::{Arguments, Command};
use clap::Parser;
use console::{Ending, Status, load, print};
use std::process::ExitCode;

fn main() -> ExitCode {
    let (Ok(status) | Err(status)) = obey(Arguments::parse().command);
    ExitCode::from(status as u8)
}

fn obey(command: Command) -> Ending {
    match command {
        Command::Run(arguments) if clauses::are_in(&arguments.source) => {
            return clauses::run(&arguments);
        }
        Command::Check(source) if clauses::are_in(&source) => drop(clauses::load(&source)?),
        Command::Run(arguments) => return run::run(&arguments),
        Command::Stress(arguments) => return verify::stress(&arguments),
        Command::Explore(arguments) => return verify::explore(&arguments),
        Command::Replay(arguments) => return verify::replay(&arguments),
        Command::Check(source) => load(&source)?.check()?,
        Command::Explain(source) => {
            let text = load(&source)?.explain()?;
            print(|out| out.write_all(text.as_bytes()))?;
        }
    }
    Ok(Status::Success)
}
