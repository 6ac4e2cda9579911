//! The other processes of `--processes`, which the first starts with its own arguments.
//!
//! A child prints the address that it listens at, and then reads the secret and all addresses, a line each. What
//! it says goes to a file, and is shown only if it has something to say that the first has not.

use super::Invitation;
use crate::console::{Status, refuse, tell};
use parking_lot::Mutex;
use seethe::internal::Listener;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

/// A child that has given up has so many moments to end.
const MOMENTS: usize = 200;
const MOMENT: Duration = Duration::from_millis(5);

struct Child {
    process: std::process::Child,
    errors: File,
}

/// To drop them kills those that are left.
#[derive(Default)]
pub struct Children(Mutex<Vec<Child>>);

impl Child {
    fn start(number: usize) -> io::Result<Self> {
        let errors = tempfile::tempfile()?;
        let mut arguments = std::env::args_os().skip(1);
        let mut command = Command::new(std::env::current_exe()?);
        command.args(arguments.next()).arg(format!("--child={number}")).args(arguments);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(errors.try_clone()?);
        Ok(Self { process: command.spawn()?, errors })
    }

    fn address(&mut self) -> io::Result<String> {
        let line = self.process.stdout.take().and_then(|out| BufReader::new(out).lines().next());
        line.unwrap_or_else(|| {
            Err(io::Error::other(format!("it has ended at once: {}", self.said())))
        })
    }

    fn said(&mut self) -> String {
        let said = self.errors.rewind().and_then(|()| io::read_to_string(&self.errors));
        said.unwrap_or_default().trim_end().to_owned()
    }
}

/// The status of a child that has ended for a reason of its own.
fn own_status(code: Option<i32>) -> Option<Status> {
    [Status::Failed, Status::BadInput, Status::Stopped]
        .into_iter()
        .find(|status| code == Some(*status as i32))
}

impl Children {
    /// `count` has this process too.
    pub fn start(&self, listener: Listener, count: usize) -> Result<Invitation, Status> {
        let (children, secret) = (&mut *self.0.lock(), Listener::new_secret()?);
        let mut hosts = vec![listener.address().to_string()];
        let mut start = || {
            for number in 1..count {
                children.push(Child::start(number)?);
            }
            for child in children.iter_mut() {
                hosts.push(child.address()?);
            }
            let mut pipes = children.iter_mut().filter_map(|child| child.process.stdin.take());
            pipes.try_for_each(|mut pipe| writeln!(pipe, "{secret}\n{}", hosts.join("\n")))
        };
        start().map_err(|error| refuse(format_args!("cannot start another process: {error}")))?;
        Ok(Invitation { listener, hosts, process: 0, secret: secret.into_bytes() })
    }

    /// Follows a run that has ended with this status. Returns that, or the status of a child that has failed since.
    pub fn wait(&self, status: Status) -> Status {
        for (number, child) in (1..).zip(&mut *self.0.lock()) {
            let code = child.process.wait().ok().and_then(|exit| exit.code());
            if code == Some(status as i32) {
                continue;
            } else if let Some(status) = own_status(code) {
                tell(child.said());
                return status;
            } else if code != Some(Status::Success as i32) {
                tell(format_args!("error: process {number} has gone before it was done"));
                return Status::Lost;
            }
        }
        status
    }

    pub fn let_finish(&self) {
        // The run has failed already, however they end.
        self.0.lock().iter_mut().for_each(|child| _ = child.process.wait());
    }

    /// If a child has given up, tells why and returns its status.
    pub fn complaint(&self) -> Option<Status> {
        let children = &mut *self.0.lock();
        let code =
            |child: &mut Child| child.process.try_wait().ok().flatten().map(|exit| exit.code());
        for _ in 0..MOMENTS {
            let codes: Vec<_> = children.iter_mut().map(code).collect();
            for (child, code) in children.iter_mut().zip(&codes) {
                if let Some(status) = code.and_then(own_status) {
                    tell(child.said());
                    return Some(status);
                }
            }
            if codes.iter().all(Option::is_some) {
                break;
            }
            std::thread::sleep(MOMENT);
        }
        None
    }

    pub fn kill(&self) {
        for mut child in self.0.lock().drain(..) {
            // Either fails only for one that has ended.
            let _ = child.process.kill().and_then(|()| child.process.wait());
        }
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        self.kill();
    }
}

/// A child's.
pub fn invitation(listener: Listener, process: usize) -> Result<Invitation, Status> {
    let heard = writeln!(io::stdout(), "{}", listener.address())
        .and_then(|()| io::read_to_string(io::stdin()));
    let heard = heard
        .map_err(|error| refuse(format_args!("cannot hear from the first process: {error}")))?;
    let mut lines = heard.lines().map(str::to_owned);
    let secret = lines.next().unwrap_or_default().into_bytes();
    Ok(Invitation { listener, hosts: lines.collect(), process, secret })
}
