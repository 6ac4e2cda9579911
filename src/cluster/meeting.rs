//! Connects each process to every other. Each calls those before it, and is the host of those after it.

use super::handshake::{Greeting, Key, Rebuff};
use crate::ir::Division;
use crate::runtime::Gauges;
use crate::sync::Mutex;
use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::{Shutdown, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::thread::{Builder, Scope, sleep};
use std::time::{Duration, Instant};

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// Between two looks for a caller, and between two calls.
const POLL: Duration = Duration::from_millis(1);
const REDIAL: Duration = Duration::from_millis(50);
/// The longest that one attempt to connect, or one handshake, may take.
const ATTEMPT: Duration = Duration::from_secs(5);
/// With more handshakes than this in progress, the oldest is dropped.
const MOST_CALLERS: usize = 2 * Division::MOST_PROCESSES;

pub struct Meeting<'a> {
    pub division: Division,
    /// The address of each process.
    pub hosts: &'a [String],
    pub secret: &'a [u8],
    /// How long another process may be missing or silent.
    pub patience: Duration,
}

/// The two connections to another process.
pub struct Link {
    pub process: usize,
    pub letters: TcpStream,
    pub lifeline: TcpStream,
}

/// A meeting in progress.
struct Attendance<'a> {
    meeting: &'a Meeting<'a>,
    key: Key,
    deadline: Instant,
    /// By process, and by whether it is the lifeline.
    connections: Mutex<BTreeMap<(usize, bool), TcpStream>>,
    failure: Mutex<Option<String>>,
    has_heard_wrong_secret: Mutex<bool>,
}

impl Meeting<'_> {
    pub(super) fn name(&self, process: usize) -> String {
        format!("process {process} at {}", self.hosts[process])
    }

    fn greeting(&self, to: u8, is_lifeline: bool) -> Greeting {
        let Division { process, processes } = self.division;
        Greeting {
            version: VERSION.to_owned(),
            processes: processes as u8,
            from: process as u8,
            to,
            is_lifeline,
        }
    }

    /// Whoever has sent it knows the secret, and so is meant to be part of the run.
    fn check(&self, heard: &Greeting, is_expected: impl Fn(usize) -> bool) -> Result<(), String> {
        let (Division { process, processes }, other) = (self.division, heard.from);
        if heard.version != VERSION {
            Err(format!(
                "process {other} is Seethe {}, and process {process} is {VERSION}",
                heard.version
            ))
        } else if usize::from(heard.processes) != processes
            || usize::from(heard.to) != process
            || !is_expected(other.into())
        {
            Err(format!("process {other} and process {process} have different lists of hosts"))
        } else {
            Ok(())
        }
    }

    /// The links by process. The listener is closed at the end, so nobody else gets in later.
    pub(super) fn hold(&self, listener: TcpListener, gauges: &Gauges) -> Result<Vec<Link>, String> {
        let attendance = Attendance {
            meeting: self,
            key: Key::new(self.secret),
            deadline: Instant::now() + self.patience,
            connections: Mutex::default(),
            failure: Mutex::default(),
            has_heard_wrong_secret: Mutex::default(),
        };
        std::thread::scope(|scope| {
            let hosted = listener.set_nonblocking(true).and_then(|()| {
                Builder::new().spawn_scoped(scope, || attendance.call_all())?;
                attendance.host(scope, &listener, gauges);
                Ok(())
            });
            hosted.unwrap_or_else(|error| {
                attendance.fail(format!("cannot wait for the other processes: {error}"))
            });
        });
        attendance.failure.lock().take().map_or(Ok(()), Err)?;
        let connections = &mut *attendance.connections.lock();
        let link = |process: usize| {
            let [letters, lifeline] =
                [false, true].map(|kind| connections.remove(&(process, kind)));
            let link = letters.zip(lifeline).map(|(letters, lifeline)| Link {
                process,
                letters,
                lifeline,
            });
            link.ok_or_else(|| {
                let remark = if *attendance.has_heard_wrong_secret.lock() {
                    ", and a caller had another secret"
                } else {
                    ""
                };
                format!(
                    "{} has not joined within {} s{remark}",
                    self.name(process),
                    self.patience.as_secs_f64()
                )
            })
        };
        self.division.others().map(link).collect()
    }
}

impl Attendance<'_> {
    fn fail(&self, reason: String) {
        self.failure.lock().get_or_insert(reason);
    }

    fn is_over(&self) -> bool {
        self.failure.lock().is_some()
            || Instant::now() >= self.deadline
            || self.connections.lock().len() == 2 * (self.meeting.division.processes - 1)
    }

    fn attempt_deadline(&self) -> Instant {
        self.deadline.min(Instant::now() + ATTEMPT)
    }

    fn host<'scope>(
        &'scope self,
        scope: &'scope Scope<'scope, '_>,
        listener: &TcpListener,
        gauges: &Gauges,
    ) {
        let mut callers = VecDeque::new();
        let hang_up = |(stream, is_admitted): (TcpStream, Arc<Mutex<bool>>)| {
            if !*is_admitted.lock() {
                // It may be closed already.
                let _ = stream.shutdown(Shutdown::Both);
            }
        };
        while !self.is_over() {
            if gauges.interrupts.get() > 0 {
                self.fail("the wait for the other processes was interrupted".to_owned());
            }
            // A caller that has gone again, or one too many for the system, is no reason to stop.
            let Ok((stream, copy)) =
                listener.accept().and_then(|(stream, _)| Ok((stream.try_clone()?, stream)))
            else {
                sleep(POLL);
                continue;
            };
            let is_admitted = Arc::new(Mutex::new(false));
            callers.push_back((copy, Arc::clone(&is_admitted)));
            // A caller that gets no answer will call again.
            let _ = Builder::new().spawn_scoped(scope, move || self.answer(stream, &is_admitted));
            callers.drain(..callers.len().saturating_sub(MOST_CALLERS)).for_each(hang_up);
        }
        callers.into_iter().for_each(hang_up);
    }

    fn answer(&self, stream: TcpStream, is_admitted: &Mutex<bool>) {
        let Meeting { division, .. } = self.meeting;
        let reply = |heard: &Greeting| {
            *is_admitted.lock() = true;
            self.meeting.greeting(heard.from, heard.is_lifeline)
        };
        let blocking = stream.set_nonblocking(false).map_err(Rebuff::Io);
        match blocking.and_then(|()| self.key.answer(&stream, reply, self.attempt_deadline())) {
            Ok(heard) => {
                let is_later =
                    |other: usize| (division.process + 1..division.processes).contains(&other);
                return match self.meeting.check(&heard, is_later) {
                    Ok(()) => drop(
                        self.connections
                            .lock()
                            .insert((heard.from.into(), heard.is_lifeline), stream),
                    ),
                    Err(reason) => self.fail(reason),
                };
            }
            Err(Rebuff::WrongSecret) => *self.has_heard_wrong_secret.lock() = true,
            Err(_) => {}
        }
        // It may be closed already.
        let _ = stream.shutdown(Shutdown::Both);
    }

    fn call_all(&self) {
        let mut calls = (0..self.meeting.division.process)
            .flat_map(|process| [(process, false), (process, true)]);
        if let Err(reason) =
            calls.try_for_each(|(process, is_lifeline)| self.call(process, is_lifeline))
        {
            self.fail(reason);
        }
    }

    fn dial(&self, process: usize) -> io::Result<TcpStream> {
        let mut result = Err(io::Error::other("its name has no address"));
        for address in self.meeting.hosts[process].to_socket_addrs()? {
            let time =
                self.attempt_deadline().saturating_duration_since(Instant::now()).max(REDIAL);
            result = result.or_else(|_| TcpStream::connect_timeout(&address, time));
        }
        result
    }

    fn call(&self, process: usize, is_lifeline: bool) -> Result<(), String> {
        let (meeting, name) = (self.meeting, self.meeting.name(process));
        let greeting = meeting.greeting(process as u8, is_lifeline);
        loop {
            let attempt = self.dial(process).map_err(Rebuff::Io).and_then(|stream| {
                Ok((self.key.call(&stream, &greeting, self.attempt_deadline())?, stream))
            });
            match attempt {
                Ok((heard, stream)) => {
                    meeting.check(&heard, |other| other == process)?;
                    self.connections.lock().insert((process, is_lifeline), stream);
                    return Ok(());
                }
                Err(Rebuff::WrongSecret) => return Err(format!("{name} has another secret")),
                Err(cause) => {
                    sleep(REDIAL);
                    if self.is_over() {
                        return Err(format!(
                            "{name} has not answered within {} s: {cause}",
                            meeting.patience.as_secs_f64()
                        ));
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_version_is_refused_by_name() {
        let hosts = ["a:1".to_owned(), "b:1".to_owned()];
        let meeting = |process| Meeting {
            division: Division { process, processes: 2 },
            hosts: &hosts,
            secret: b"",
            patience: Duration::ZERO,
        };
        let heard = meeting(1).greeting(0, false);
        assert_eq!(meeting(0).check(&heard, |_| true), Ok(()));
        assert_eq!(
            meeting(0).check(&Greeting { version: "0.0.1".into(), ..heard }, |_| true),
            Err(format!("process 1 is Seethe 0.0.1, and process 0 is {VERSION}"))
        );
    }
}
