//! Runs one child process and measures it.

use crate::Result;
use crate::answer::Answer;
use std::ffi::{OsStr, OsString};
use std::io::{self, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Instant;

const BYTES_PER_RSS_UNIT: f64 = if cfg!(target_os = "macos") { 1.0 } else { 1024.0 };

/// A command line that, unlike a `Command`, can be cloned and varied.
#[derive(Clone)]
pub struct Invocation {
    program: OsString,
    arguments: Vec<OsString>,
}

#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub megabytes: f64,
}

impl Invocation {
    pub fn new(program: impl AsRef<OsStr>) -> Self {
        Self { program: program.as_ref().to_owned(), arguments: Vec::new() }
    }

    pub fn with(mut self, arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> Self {
        self.arguments.extend(arguments.into_iter().map(|argument| argument.as_ref().to_owned()));
        self
    }

    /// What a `seethe run` prints with `--stats`.
    pub fn statistics(&self) -> Result<String> {
        let (subcommand, rest) = self.arguments.split_at(1);
        let mut command = Command::new(&self.program);
        command
            .args(subcommand)
            .args(["--stats", "--oversubscribe"])
            .args(rest)
            .stdout(Stdio::null());
        let output = command.output().map_err(|error| format!("{command:?}: {error}"))?;
        if !output.status.success() {
            return Err(format!("{command:?}: {}", output.status).into());
        }
        Ok(String::from_utf8(output.stderr)?)
    }

    pub fn run(&self, answer: Answer) -> Result<(Cost, String)> {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments).stdin(Stdio::null()).stdout(Stdio::piped());
        let start = Instant::now();
        let mut child = command.spawn().map_err(|error| format!("{command:?}: {error}"))?;
        let output = child.stdout.take().expect("it was piped");
        let answer = answer.read(BufReader::new(output));
        let (status, megabytes) = reap(child)?;
        let seconds = start.elapsed().as_secs_f64();
        if !status.success() {
            return Err(format!("{command:?}: {status}").into());
        }
        Ok((Cost { seconds, megabytes }, answer.map_err(|error| format!("{command:?}: {error}"))?))
    }
}

/// Like `Child::wait`, but also gives the child's peak resident megabytes.
fn reap(child: Child) -> io::Result<(ExitStatus, f64)> {
    let mut status = 0;
    // SAFETY: `rusage` holds only integers.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: both pointers are to live values, and nothing else waits for a child that we own.
    while unsafe { libc::wait4(child.id().cast_signed(), &mut status, 0, &mut usage) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok((ExitStatus::from_raw(status), usage.ru_maxrss as f64 * BYTES_PER_RSS_UNIT / 1e6))
}
