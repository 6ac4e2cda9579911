//! Evaluates lambda terms, perhaps a few steps at a time.

use super::terminal::{Terminal, Typed};
use super::{Repl, say};
use crate::console::{Status, tell, warn_of};
use crate::sequential::{state_of, strategy};
use seethe::{Options, Outcome};

const TRACE_HELP: &str =
    "Enter takes a step, a number takes so many, `c` goes on to the end and `q` gives up.";

/// How many steps to take, if not all. There is no answer to go on with after `q`.
fn ask_for_steps(terminal: &mut Terminal) -> Result<Option<Option<u64>>, Status> {
    loop {
        let Typed::Line(line) = terminal.read("trace> ") else { return Ok(None) };
        match line.trim().trim_start_matches('n').trim_start() {
            "" => return Ok(Some(Some(1))),
            "c" => return Ok(Some(None)),
            "q" | ":q" | ":quit" => return Ok(None),
            number if let Ok(steps) = number.parse() => return Ok(Some(Some(steps))),
            _ => say(TRACE_HELP)?,
        }
    }
}

impl Repl<'_> {
    /// The expressions that were last read, as far as the first that fails or is stopped.
    pub(super) fn evaluate(&mut self) -> Result<(), Status> {
        warn_of(self.dill.warnings());
        let mut options: Options = self.options();
        for mut evaluation in self.dill.evaluations(strategy(self.arguments.call_by_name)) {
            let answer = loop {
                if self.traces {
                    say(state_of(&evaluation))?;
                    if evaluation.steps() == 0 && self.terminal.is_interactive() {
                        say(TRACE_HELP)?;
                    }
                    let Some(steps) = ask_for_steps(&mut self.terminal)? else {
                        return Err(Status::Stopped);
                    };
                    (options.max_steps, options.watch) = (steps, self.terminal.new_watch());
                }
                let outcome = evaluation.run(&options)?;
                if let Some(answer) = evaluation.answer() {
                    break answer;
                } else if outcome != Outcome::StepLimit {
                    tell(format_args!("interrupted after {} steps", evaluation.steps()));
                    if !self.traces {
                        return Err(Status::Stopped);
                    }
                }
            };
            if self.traces {
                say(state_of(&evaluation))?;
            }
            say(answer)?;
        }
        Ok(())
    }
}
