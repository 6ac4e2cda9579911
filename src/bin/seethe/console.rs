//! What every command needs: its program, its output and its exit status.

use crate::arguments::{Shown, Source};
use crate::colour::paint;
use crate::lines::{Lines, OnFailure};
use crate::progress::Above;
use seethe::internal::{Edition, Escaping, Selection, files};
use seethe::{Error, ErrorKind, Options, Program};
use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::path::Path;

#[derive(Clone, Copy)]
pub enum Status {
    Success = 0,
    Failed = 1,
    BadInput = 2,
    Stopped = 3,
    /// Another process of the run has been lost.
    Lost = 4,
    /// The reader has closed the pipe before the run was over. A shell shows SIGPIPE so.
    Closed = 141,
}

/// The error of a command has been told already.
pub type Ending = Result<Status, Status>;

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        // It may only follow from what another process has to say.
        if error.kind() == ErrorKind::Cluster {
            return Self::Lost;
        }
        tell(&error);
        match error.kind() {
            ErrorKind::Rule => Self::Failed,
            ErrorKind::Stopped => Self::Stopped,
            _ => Self::BadInput,
        }
    }
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn tell(message: impl Display) {
    let _ = Above(io::stderr()).write_all(paint(shown(message)).as_bytes());
}

/// Writes to standard error what the user has asked for, so that it is an error to lose it.
pub fn answer(message: impl Display, on_failure: OnFailure) {
    // It deals with its own errors.
    let _ = Lines::new(io::stderr(), on_failure).write_all(format!("{message}\n").as_bytes());
}

fn shown(message: impl Display) -> String {
    Escaping::new(io::stderr()).shown(&format!("{message}\n")).into_owned()
}

/// Ends the process from any thread.
pub fn exit(status: Status) -> ! {
    files::discard_drafts();
    std::process::exit(status as i32)
}

/// A path as one word of a command that the user may copy.
pub fn quoted(path: &Path) -> String {
    let text = path.to_string_lossy();
    let word = if text.starts_with('-') { format!("./{text}") } else { text.into_owned() };
    shlex::try_quote(&word).expect("an argument holds no NUL").into_owned()
}

pub fn refuse(message: impl Display) -> Status {
    tell(format_args!("error: {message}"));
    Status::BadInput
}

fn is_loss(error: &io::Error) -> bool {
    let cause = error.get_ref().and_then(|cause| cause.downcast_ref::<Error>());
    cause.is_some_and(|cause| cause.kind() == ErrorKind::Cluster)
}

/// Writes a result to standard output. Its reader may stop reading, which changes nothing about that result.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Status> {
    let mut out = BufWriter::with_capacity(1 << 16, Escaping::new(io::stdout().lock()));
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if is_loss(&error) => Err(Status::Lost),
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(refuse(format_args!("cannot write the result: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn load(source: &Source) -> Result<Program, Status> {
    load_with(source, &Options::default())
}

pub fn load_with(source: &Source, options: &Options) -> Result<Program, Status> {
    load_as(Edition::Current, source, options)
}

/// A stored run may have read its program in an earlier way.
pub fn load_as(edition: Edition, source: &Source, options: &Options) -> Result<Program, Status> {
    let inputs = source.inputs.open()?;
    let program = Program::of_edition(edition, &source.file, &source.constants, inputs, options)?;
    if is_first(options) {
        warn(&program);
    }
    Ok(program)
}

/// Whether this is the process that speaks for the run.
pub fn is_first(options: &Options) -> bool {
    options.cluster.as_ref().is_none_or(|cluster| cluster.process() == 0)
}

pub fn warn(program: &Program) {
    warn_of(program.warnings());
}

pub fn warn_of(warnings: &[String]) {
    warnings.iter().for_each(|warning| tell(format_args!("{warning}\n")));
}

impl Shown {
    pub fn select(&self, program: &Program) -> Result<Selection, Error> {
        let selection =
            if self.show.is_empty() { program.select_all() } else { program.select(&self.show)? };
        Ok(if self.all { selection.with_private() } else { selection })
    }
}

/// For a command that `does` what only one directive can.
pub fn refuse_several(directives: &impl ExactSizeIterator, does: &str) -> Result<(), Status> {
    match directives.len() {
        ..=1 => Ok(()),
        count => Err(refuse(format_args!(
            "this {does}, and the program has {count} directives; pick one with `--set directive=N`"
        ))),
    }
}

/// Does something with each directive of a program, under a heading if there are several, until that fails.
pub fn for_each_directive(program: Program, mut work: impl FnMut(&Program) -> Ending) -> Ending {
    let directives = program.directives();
    let count = directives.len();
    for (number, directive) in (1..).zip(directives) {
        if count > 1 {
            print(|out| writeln!(out, "-- directive {number} of {count}"))?;
        }
        match work(&directive)? {
            Status::Success => {}
            status => return Ok(status),
        }
    }
    Ok(Status::Success)
}
