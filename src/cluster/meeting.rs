//! Connects each process to every other. Each calls those before it, and is the host of those after it.

use super::handshake::{Greeting, HandshakeError, Key, Purpose};
use super::records::Connection;
use crate::run::{Division, ProgressCounters};
use crate::sync::Mutex;
use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::{Shutdown, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::thread::{Builder, Scope, sleep};
use std::time::{Duration, Instant};

const PURPOSES: [Purpose; 2] = [Purpose::Data, Purpose::Heartbeat];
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
    pub data: Connection,
    pub heartbeat: Connection,
}

/// A meeting in progress.
struct Attendance<'a> {
    meeting: &'a Meeting<'a>,
    key: Key,
    deadline: Instant,
    connections: Mutex<BTreeMap<(usize, Purpose), Connection>>,
    failure: Mutex<Option<String>>,
    /// Why the last caller that may have meant to join was refused.
    refusal: Mutex<Option<HandshakeError>>,
}

impl Meeting<'_> {
    pub(super) fn name(&self, process: usize) -> String {
        format!("process {process} at {}", self.hosts[process])
    }

    fn greeting(&self, to: usize, purpose: Purpose) -> Greeting {
        let Division { process, processes } = self.division;
        Greeting { version: VERSION.to_owned(), processes, from: process, to, purpose }
    }

    /// Whoever has sent it knows the secret, and so is meant to be part of the run.
    fn check(&self, heard: &Greeting, is_expected: impl Fn(usize) -> bool) -> Result<(), String> {
        let (Division { process, processes }, other) = (self.division, heard.from);
        if heard.version != VERSION {
            Err(format!(
                "process {other} is Seethe {}, and process {process} is {VERSION}",
                heard.version
            ))
        } else if heard.processes != processes || heard.to != process || !is_expected(other) {
            Err(format!("process {other} and process {process} have different lists of hosts"))
        } else {
            Ok(())
        }
    }

    /// The links by process. The listener is closed at the end, so nobody else gets in later.
    pub(super) fn hold(
        &self,
        listener: TcpListener,
        progress_counters: &ProgressCounters,
    ) -> Result<Vec<Link>, String> {
        let attendance = Attendance {
            meeting: self,
            key: Key::new(self.secret),
            deadline: Instant::now() + self.patience,
            connections: Mutex::default(),
            failure: Mutex::default(),
            refusal: Mutex::default(),
        };
        std::thread::scope(|scope| {
            let hosted = listener.set_nonblocking(true).and_then(|()| {
                Builder::new().spawn_scoped(scope, || attendance.call_all())?;
                attendance.host(scope, &listener, progress_counters);
                Ok(())
            });
            hosted.unwrap_or_else(|error| {
                attendance.fail(format!("cannot wait for the other processes: {error}"))
            });
        });
        attendance.failure.lock().take().map_or(Ok(()), Err)?;
        let connections = &mut *attendance.connections.lock();
        let link = |process: usize| {
            let [data, heartbeat] = PURPOSES.map(|purpose| connections.remove(&(process, purpose)));
            let link =
                data.zip(heartbeat).map(|(data, heartbeat)| Link { process, data, heartbeat });
            link.ok_or_else(|| {
                let remark = match &*attendance.refusal.lock() {
                    Some(HandshakeError::WrongSecret) => ", and a caller had another secret".into(),
                    Some(refusal) => format!(", and a caller {refusal}"),
                    None => String::new(),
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
        progress_counters: &ProgressCounters,
    ) {
        let mut callers = VecDeque::new();
        let hang_up = |(stream, is_admitted): (TcpStream, Arc<Mutex<bool>>)| {
            if !*is_admitted.lock() {
                // It may be closed already.
                let _ = stream.shutdown(Shutdown::Both);
            }
        };
        while !self.is_over() {
            if progress_counters.interrupts.get() > 0 {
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
            self.meeting.greeting(heard.from, heard.purpose)
        };
        let blocking = stream.set_nonblocking(false).map_err(HandshakeError::Io);
        match blocking.and_then(|()| self.key.answer(&stream, reply, self.attempt_deadline())) {
            Ok((heard, connection)) => {
                let is_later =
                    |other: usize| (division.process + 1..division.processes).contains(&other);
                return match self.meeting.check(&heard, is_later) {
                    Ok(()) => drop(
                        self.connections.lock().insert((heard.from, heard.purpose), connection),
                    ),
                    Err(reason) => self.fail(reason),
                };
            }
            Err(HandshakeError::Io(_) | HandshakeError::Stranger) => {}
            Err(refusal) => *self.refusal.lock() = Some(refusal),
        }
        // It may be closed already.
        let _ = stream.shutdown(Shutdown::Both);
    }

    fn call_all(&self) {
        let mut calls = (0..self.meeting.division.process)
            .flat_map(|process| PURPOSES.map(|purpose| (process, purpose)));
        if let Err(reason) = calls.try_for_each(|(process, purpose)| self.call(process, purpose)) {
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

    fn call(&self, process: usize, purpose: Purpose) -> Result<(), String> {
        let (meeting, name) = (self.meeting, self.meeting.name(process));
        let greeting = meeting.greeting(process, purpose);
        loop {
            let attempt = self
                .dial(process)
                .map_err(HandshakeError::Io)
                .and_then(|stream| self.key.call(&stream, &greeting, self.attempt_deadline()));
            match attempt {
                Ok((heard, connection)) => {
                    meeting.check(&heard, |other| other == process)?;
                    self.connections.lock().insert((process, purpose), connection);
                    return Ok(());
                }
                Err(HandshakeError::Io(cause)) => {
                    sleep(REDIAL);
                    if self.is_over() {
                        return Err(format!(
                            "{name} has not answered within {} s: {cause}",
                            meeting.patience.as_secs_f64()
                        ));
                    }
                }
                Err(refusal) => return Err(format!("{name} {refusal}")),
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
        let heard = meeting(1).greeting(0, Purpose::Data);
        assert_eq!(meeting(0).check(&heard, |_| true), Ok(()));
        assert_eq!(
            meeting(0).check(&Greeting { version: "0.0.1".into(), ..heard }, |_| true),
            Err(format!("process 1 is Seethe 0.0.1, and process 0 is {VERSION}"))
        );
    }
}
