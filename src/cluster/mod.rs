//! The [`Network`] of a run in several processes.
//!
//! Each pair of processes has two connections. Timely dataflow gets one, for the letters of the exchanges. The
//! other is a *lifeline*, which no amount of work holds up. Neither is used before both ends have proved that
//! they know the secret.

mod alarm;
mod dataflow;
mod handshake;
mod lifeline;
mod meeting;
mod socket;

pub use handshake::{LEAST_SECRET_BYTES, random_bytes};
pub use meeting::Meeting;

use crate::ir::Division;
use crate::runtime::{Gauges, Letter, Network};
use crate::sync::Mutex;
use alarm::Alarm;
use dataflow::Dataflow;
use lifeline::Lifelines;
use std::net::TcpListener;
use std::sync::Arc;

pub struct Mesh {
    division: Division,
    alarm: Arc<Alarm>,
    /// Until it is closed.
    parts: Mutex<Option<(Dataflow, Lifelines)>>,
}

impl Mesh {
    /// Waits for all other processes. The error is one line.
    pub fn join(
        listener: TcpListener,
        meeting: &Meeting,
        gauges: &Arc<Gauges>,
    ) -> Result<Self, String> {
        let (links, division) = (meeting.hold(listener, gauges)?, meeting.division);
        let start = || {
            let alarm = Arc::new(Alarm::new(meeting, gauges, &links)?);
            let lifelines = Lifelines::start(&alarm, &links, meeting.patience)?;
            let dataflow = Dataflow::start(&alarm, division, &links)?;
            Ok(Self { division, alarm, parts: Mutex::new(Some((dataflow, lifelines))) })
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
        // The dataflow goes first, and waits for the others to close theirs. The lifelines bound that wait.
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
