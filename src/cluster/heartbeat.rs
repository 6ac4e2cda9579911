//! Tells the other processes that this one is alive, and listens for the same from them.

use super::alarm::Alarm;
use super::records::{RECORD_BYTES, ReceiveError, RecordReader};
use crate::run::ProgressCounters;
use crossbeam_channel::{RecvTimeoutError, Sender};
use serde::{Deserialize, Serialize};
use std::io;
use std::sync::Arc;
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

/// Between two beats. Several fit in the least time after which a process may count as silent.
pub const INTERVAL: Duration = Duration::from_millis(20);

#[derive(Serialize, Deserialize)]
pub enum Message {
    /// With how often the process has been interrupted, and the [limits](ProgressCounters::limits) that it has come to.
    Beat {
        interrupts: u64,
        limits: u64,
    },
    Failure(String),
}

impl Message {
    /// A long reason is cut, to fit in a record.
    pub fn failure(reason: &str) -> Self {
        Self::Failure(reason[..reason.floor_char_boundary(RECORD_BYTES / 2)].to_owned())
    }
}

/// To drop them ends all connections.
pub struct Heartbeats {
    alarm: Arc<Alarm>,
    beating: Option<Sender<()>>,
    threads: Vec<JoinHandle<()>>,
}

fn listen(alarm: &Alarm, process: usize, mut reader: RecordReader, patience: Duration) {
    let name = alarm.name(process);
    alarm.raise(&loop {
        match reader.receive_message() {
            Ok(Message::Beat { interrupts, limits }) => alarm.note(interrupts, limits),
            Ok(Message::Failure(reason)) => break reason,
            Err(ReceiveError::Silent) => {
                break format!("{name} has been silent for {} s", patience.as_secs_f64());
            }
            Err(ReceiveError::Changed) => return alarm.raise_for_change(process),
            Err(ReceiveError::Broken) => break format!("{name} has gone"),
        }
    });
}

impl Heartbeats {
    pub fn start(
        alarm: &Arc<Alarm>,
        readers: Vec<(usize, RecordReader)>,
        patience: Duration,
    ) -> io::Result<Self> {
        let (beating, ended) = crossbeam_channel::bounded(0);
        let mut this =
            Self { alarm: Arc::clone(alarm), beating: Some(beating), threads: Vec::new() };
        let own = Arc::clone(alarm);
        for (process, reader) in readers {
            let alarm = Arc::clone(alarm);
            this.spawn(move || listen(&alarm, process, reader, patience))?;
        }
        this.spawn(move || {
            while ended.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                let ProgressCounters { interrupts, limits, .. } = &*own.progress_counters;
                own.broadcast(&Message::Beat {
                    interrupts: interrupts.get(),
                    limits: limits.get(),
                });
            }
        })?;
        Ok(this)
    }

    fn spawn(&mut self, job: impl FnOnce() + Send + 'static) -> io::Result<()> {
        self.threads.push(Builder::new().name("seethe-beats".into()).spawn(job)?);
        Ok(())
    }
}

impl Drop for Heartbeats {
    fn drop(&mut self) {
        self.alarm.raise("a process could not start its network");
        self.beating = None;
        // They have nothing to hand back.
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}
