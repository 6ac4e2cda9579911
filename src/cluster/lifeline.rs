//! Tells the other processes that this one is alive, and listens for the same from them.

use super::alarm::Alarm;
use super::meeting::Link;
use crate::runtime::Gauges;
use std::io::{self, ErrorKind, Read};
use std::net::TcpStream;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

/// Between two beats. Several fit in the least time after which a process may count as silent.
const INTERVAL: Duration = Duration::from_millis(20);
/// A beat is a byte, with the limits above so many bits.
const INTERRUPT_BITS: u32 = 2;
const FAILURE: u8 = u8::MAX;

pub enum Pulse {
    /// With how often the process has been interrupted, and the [limits](Gauges::limits) that it has come to.
    Beat {
        interrupts: u64,
        limits: u64,
    },
    Failure(String),
}

impl Pulse {
    pub fn bytes(&self) -> Vec<u8> {
        match self {
            Self::Beat { interrupts, limits } => {
                vec![(Gauges::ABANDON.min(*interrupts) | limits << INTERRUPT_BITS) as u8]
            }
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
            let beat = u64::from(first[0]);
            return Ok(Self::Beat {
                interrupts: beat % (1 << INTERRUPT_BITS),
                limits: beat >> INTERRUPT_BITS,
            });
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
            Ok(Pulse::Beat { interrupts, limits }) => alarm.note(interrupts, limits),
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
        let own = Arc::clone(alarm);
        for link in links {
            let (alarm, process, lifeline) =
                (Arc::clone(alarm), link.process, link.lifeline.try_clone()?);
            lifeline.set_read_timeout(Some(patience))?;
            lifeline.set_write_timeout(Some(INTERVAL))?;
            this.spawn(move || listen(&alarm, process, lifeline, patience))?;
        }
        this.spawn(move || {
            while ended.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                let Gauges { interrupts, limits, .. } = &*own.gauges;
                own.broadcast(&Pulse::Beat { interrupts: interrupts.get(), limits: limits.get() });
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
