//! The [`Network`] of a run in several processes.
//!
//! Each pair of processes has two connections. Timely dataflow gets one, for the letters of the exchanges. The
//! other carries *heartbeats*, which no amount of work holds up. Both are encrypted and authenticated with the secret.

mod alarm;
mod dataflow;
mod handshake;
mod heartbeat;
mod meeting;
mod records;
mod socket;

pub use handshake::{LEAST_SECRET_BYTES, random_bytes};
pub use meeting::Meeting;

use crate::engine::{Letter, Network};
use crate::run::{Division, ProgressCounters};
use crate::sync::Mutex;
use alarm::Alarm;
use dataflow::Dataflow;
use heartbeat::Heartbeats;
use std::net::TcpListener;
use std::sync::Arc;

pub struct Mesh {
    division: Division,
    alarm: Arc<Alarm>,
    /// Until it is closed.
    parts: Mutex<Option<(Dataflow, Heartbeats)>>,
}

impl Mesh {
    /// Waits for all other processes. The error is one line.
    pub fn join(
        listener: TcpListener,
        meeting: &Meeting,
        progress_counters: &Arc<ProgressCounters>,
    ) -> Result<Self, String> {
        let (links, division) = (meeting.hold(listener, progress_counters)?, meeting.division);
        let start = || {
            let (mut sockets, mut data, mut readers, mut writers) =
                (vec![], vec![], vec![], vec![]);
            for link in links {
                for connection in [&link.data, &link.heartbeat] {
                    connection.socket().set_read_timeout(Some(meeting.patience))?;
                    sockets.push(connection.socket().try_clone()?);
                }
                // A process that does not read must not hold up the beats for the others.
                link.heartbeat.socket().set_write_timeout(Some(heartbeat::INTERVAL))?;
                data.push((link.process, link.data));
                readers.push((link.process, link.heartbeat.reader));
                writers.push(link.heartbeat.writer);
            }
            let alarm = Arc::new(Alarm::new(meeting, progress_counters, writers, sockets));
            let heartbeats = Heartbeats::start(&alarm, readers, meeting.patience)?;
            let dataflow = Dataflow::start(&alarm, division, data)?;
            Ok(Self { division, alarm, parts: Mutex::new(Some((dataflow, heartbeats))) })
        };
        start().map_err(|error: std::io::Error| format!("cannot start the network: {error}"))
    }
}

impl Network for Mesh {
    fn division(&self) -> Division {
        self.division
    }

    fn exchange(&self, letters: Vec<Letter>) -> Option<Vec<Letter>> {
        self.parts.lock().as_ref()?.0.exchange(letters)
    }

    fn fail(&self, reason: &str) {
        self.alarm.raise(reason);
    }

    fn failure(&self) -> Option<String> {
        self.alarm.reason()
    }

    fn close(&self) {
        self.alarm.disarm();
        // The dataflow goes first, and waits for the others to close theirs. The heartbeats bound that wait.
        self.parts.lock().take();
    }
}

impl Drop for Mesh {
    fn drop(&mut self) {
        if self.parts.lock().is_some() {
            self.fail(&format!(
                "{} has left before the end of the run",
                self.alarm.name(self.division.process)
            ));
        }
    }
}
