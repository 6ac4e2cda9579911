//! `seethe repl`. An error here is told, and ends only its command.

mod commands;
mod entries;
mod rules;
mod terminal;
mod terms;

use crate::arguments::Repl as Arguments;
use crate::console::{Status, print, refuse, warn};
use crate::inputs::Inputs;
use commands::Command;
use entries::Entries;
use seethe::Options;
use seethe::internal::{Dill, Language, Session};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use terminal::Terminal;

struct Repl<'a> {
    arguments: &'a Arguments,
    terminal: Terminal,
    entries: Entries,
    dill: Dill,
    /// If there is one, what is typed is for it and not for `dill`.
    session: Option<Session>,
    last_file: Option<PathBuf>,
    traces: bool,
}

fn say(text: impl std::fmt::Display) -> Result<(), Status> {
    print(|out| writeln!(out, "{text}"))
}

pub fn repl(arguments: &Arguments) -> Result<(), Status> {
    let (terminal, last_file) = (Terminal::new()?, arguments.file.clone());
    let mut repl = Repl {
        arguments,
        terminal,
        entries: Entries::default(),
        dill: Dill::default(),
        session: None,
        last_file,
        traces: false,
    };
    if repl.terminal.is_interactive() {
        say(concat!("Seethe ", env!("CARGO_PKG_VERSION"), ". Type :help for help."))?;
    }
    if let Some(Err(status @ Status::BadInput)) =
        arguments.file.as_ref().map(|path| repl.load(path))
    {
        return Err(status);
    }
    while let Some(entry) = repl.entries.next(&mut repl.terminal, repl.session.is_some()) {
        repl.terminal.remember(&entry);
        if let Ok(ControlFlow::Break(())) = repl.obey(&entry) {
            break;
        }
    }
    Ok(())
}

impl Repl<'_> {
    /// Those of one command, which Ctrl-C stops.
    fn options(&self) -> Options {
        let mut options = Options::default();
        (options.seed, options.watch) = (self.arguments.seed, self.terminal.new_watch());
        options.arguments.clone_from(&self.arguments.arguments);
        options
    }

    fn obey(&mut self, entry: &str) -> Result<ControlFlow<()>, Status> {
        let options = self.options();
        match (
            entry.trim_start().strip_prefix(':').map(commands::parse).transpose()?,
            &mut self.session,
        ) {
            (None, Some(session)) => rules::add(session, entry, &options)?,
            (None, None) if entries::is_clause(entry) => {
                return Err(refuse(
                    "a term ends with `;`; for facts, `:load` a rule program first",
                ));
            }
            (None, None) => {
                self.dill.read("input", entry)?;
                self.evaluate()?;
            }
            (Some((Command::Quit, _)), _) => return Ok(ControlFlow::Break(())),
            (Some((Command::Help, _)), session) => say(commands::help(session.is_some()))?,
            (Some((Command::Trace, _)), _) => {
                self.traces = !self.traces;
                say(if self.traces { "trace on" } else { "trace off" })?;
            }
            (Some((Command::Load, name)), _) => {
                let named = Some(name.trim_matches(['"', '\'']))
                    .filter(|name| !name.is_empty())
                    .map(PathBuf::from);
                let path = named
                    .or(self.last_file.clone())
                    .ok_or_else(|| refuse("`:load` needs a file"))?;
                if path.exists() {
                    self.last_file = Some(path.clone());
                }
                self.load(&path)?;
            }
            (Some((Command::Rules(command), argument)), Some(session)) => {
                rules::obey(session, command, argument, options, self.traces)?;
            }
            (Some((Command::Rules(_), _)), None) => {
                return Err(refuse("this command is for a rule program; `:load` one first"));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// The options of the command line are for the file that it names.
    fn load(&mut self, path: &Path) -> Result<(), Status> {
        let Arguments { file, constants, inputs, .. } = self.arguments;
        let is_named =
            file.as_ref().is_some_and(|file| file.canonicalize().ok() == path.canonicalize().ok());
        let none = Inputs::default();
        let (constants, inputs) =
            if is_named { (&constants[..], inputs) } else { (&[][..], &none) };
        if Language::of(path) == Some(Language::Dill) {
            if !(constants.is_empty() && inputs.is_empty()) {
                return Err(refuse("a .dill program takes no `--set` or `--input`"));
            }
            self.dill.load(path)?;
            return self.evaluate().map(|()| self.session = None);
        } else if inputs.has_standard_input() {
            return Err(refuse("`--input` cannot read standard input, which has the commands"));
        }
        let inputs = inputs.open()?;
        let session =
            Session::open(path, constants, inputs, &self.options(), rules::recording(false))?;
        warn(session.program());
        self.session = Some(session);
        Ok(())
    }
}
