//! What every command needs: its program, its output and its exit status.

use crate::arguments::{Shown, Source};
use seethe::{Error, ErrorKind, Program, Selection};
use std::fmt::Display;
use std::io::{self, BufWriter, Write};

#[derive(Clone, Copy)]
pub enum Status {
    Success = 0,
    Failed = 1,
    BadInput = 2,
    Stopped = 3,
}

/// The error of a command has been told already.
pub type Ending = Result<Status, Status>;

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        tell(&error);
        if error.kind() == ErrorKind::Rule { Self::Failed } else { Self::BadInput }
    }
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn tell(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

pub fn refuse(message: impl Display) -> Status {
    tell(format_args!("error: {message}"));
    Status::BadInput
}

/// Writes to standard output. A reader may stop reading.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Status> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(refuse(format_args!("cannot write the result: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn load(source: &Source) -> Result<Program, Error> {
    let program = Program::from_file(&source.file, &source.constants)?;
    program.warnings().iter().for_each(|warning| tell(format_args!("{warning}\n")));
    Ok(program)
}

impl Shown {
    pub fn select(&self, program: &Program) -> Result<Selection, Error> {
        let selection =
            if self.show.is_empty() { program.select_all() } else { program.select(&self.show)? };
        Ok(if self.all { selection.with_private() } else { selection })
    }
}
