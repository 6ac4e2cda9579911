//! Tells the other processes that this one is alive, and listens for the same from them.

use super::alarm::Alarm;
use super::meeting::Link;
use std::io::{self, ErrorKind, Read};
use std::net::TcpStream;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

/// The longest time between two beats. It is also how late the others hear of an interrupt.
const INTERVAL: Duration = Duration::from_millis(100);
/// So many fit in the time after which a process counts as silent.
const LEAST_BEATS: u32 = 5;
const FAILURE: u8 = u8::MAX;

pub enum Pulse {
    /// With how often the process has been interrupted.
    Beat(u64),
    Failure(String),
}

impl Pulse {
    pub fn bytes(&self) -> Vec<u8> {
        match self {
            Self::Beat(interrupts) => vec![(*interrupts).min((FAILURE - 1).into()) as u8],
            Self::Failure(reason) => {
                let reason = &reason.as_bytes()[..reason.floor_char_boundary(u16::MAX.into())];
                [&[FAILURE][..], &(reason.len() as u16).to_le_bytes(), reason].concat()
            }
        }
    }

    fn read(input: &mut impl Read) -> io::Result<Self> {
        let (mut first, mut length) = ([0], [0; 2]);
        input.read_exact(&mut first)?;
        if first != [FAILURE] {
            return Ok(Self::Beat(first[0].into()));
        }
        input.read_exact(&mut length)?;
        let mut reason = vec![0; u16::from_le_bytes(length).into()];
        input.read_exact(&mut reason)?;
        Ok(Self::Failure(String::from_utf8_lossy(&reason).into_owned()))
    }
}

/// To drop them ends all connections.
pub struct Lifelines {
    alarm: Arc<Alarm>,
    beating: Option<Sender<()>>,
    threads: Vec<JoinHandle<()>>,
}

fn listen(alarm: &Alarm, process: usize, mut lifeline: TcpStream, patience: Duration) {
    let name = alarm.name(process);
    alarm.raise(&loop {
        match Pulse::read(&mut lifeline) {
            Ok(Pulse::Beat(interrupts)) => alarm.note_interrupts(interrupts),
            Ok(Pulse::Failure(reason)) => break reason,
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                break format!("{name} has been silent for {} s", patience.as_secs_f64());
            }
            Err(_) => break format!("{name} has gone"),
        }
    });
}

impl Lifelines {
    pub fn start(alarm: &Arc<Alarm>, links: &[Link], patience: Duration) -> io::Result<Self> {
        let (beating, ended) = mpsc::channel();
        let mut this =
            Self { alarm: Arc::clone(alarm), beating: Some(beating), threads: Vec::new() };
        let (own, interval) = (Arc::clone(alarm), INTERVAL.min(patience / LEAST_BEATS));
        for link in links {
            let (alarm, process, lifeline) =
                (Arc::clone(alarm), link.process, link.lifeline.try_clone()?);
            lifeline.set_read_timeout(Some(patience))?;
            lifeline.set_write_timeout(Some(interval))?;
            this.spawn(move || listen(&alarm, process, lifeline, patience))?;
        }
        this.spawn(move || {
            while ended.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
                own.broadcast(&Pulse::Beat(own.gauges.interrupts.get()));
            }
        })?;
        Ok(this)
    }

    fn spawn(&mut self, job: impl FnOnce() + Send + 'static) -> io::Result<()> {
        self.threads.push(Builder::new().name("seethe-lifeline".into()).spawn(job)?);
        Ok(())
    }
}

impl Drop for Lifelines {
    fn drop(&mut self) {
        self.alarm.raise("a process could not start its network");
        self.beating = None;
        // They have nothing to hand back.
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}
