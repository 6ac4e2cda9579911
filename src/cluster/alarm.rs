//! Ends all connections, and the run, when one of them fails.

use super::Meeting;
use super::heartbeat::Message;
use super::records::RecordWriter;
use crate::run::ProgressCounters;
use crate::sync::Mutex;
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;

#[derive(Default)]
struct State {
    has_gone_off: bool,
    is_disarmed: bool,
    reason: Option<String>,
}

pub struct Alarm {
    pub progress_counters: Arc<ProgressCounters>,
    names: Vec<String>,
    state: Mutex<State>,
    heartbeats: Mutex<Vec<RecordWriter>>,
    sockets: Vec<TcpStream>,
}

impl Alarm {
    pub fn new(
        meeting: &Meeting,
        progress_counters: &Arc<ProgressCounters>,
        heartbeats: Vec<RecordWriter>,
        sockets: Vec<TcpStream>,
    ) -> Self {
        Self {
            progress_counters: Arc::clone(progress_counters),
            names: (0..meeting.division.processes).map(|process| meeting.name(process)).collect(),
            state: Mutex::default(),
            heartbeats: Mutex::new(heartbeats),
            sockets,
        }
    }

    pub fn name(&self, process: usize) -> &str {
        &self.names[process]
    }

    /// Whoever reads a connection will notice if it is broken.
    pub fn broadcast(&self, message: &Message) {
        self.heartbeats.lock().iter_mut().for_each(|writer| _ = writer.send_message(message));
    }

    pub fn raise_for_change(&self, sender: usize) {
        self.raise(&format!("the traffic from {} has been changed on the way", self.name(sender)));
    }

    pub fn raise(&self, reason: &str) {
        let state = &mut *self.state.lock();
        if std::mem::replace(&mut state.has_gone_off, true) {
            return;
        }
        if !state.is_disarmed {
            state.reason = Some(reason.to_owned());
            self.progress_counters.interrupts_elsewhere.set(ProgressCounters::ABANDON);
            self.broadcast(&Message::failure(reason));
        }
        // One that cannot be shut down is so already.
        self.sockets.iter().for_each(|socket| _ = socket.shutdown(Shutdown::Both));
    }

    /// Another process has been interrupted so often, and has come to these limits.
    pub fn note(&self, interrupts: u64, limits: u64) {
        let _state = self.state.lock();
        let ProgressCounters { interrupts_elsewhere, limits_elsewhere, .. } =
            &*self.progress_counters;
        interrupts_elsewhere.set(interrupts_elsewhere.get().max(interrupts));
        limits_elsewhere.set(limits_elsewhere.get() | limits);
    }

    /// From here on it only ends the connections.
    pub fn disarm(&self) {
        self.state.lock().is_disarmed = true;
    }

    pub fn has_gone_off(&self) -> bool {
        self.state.lock().has_gone_off
    }

    pub fn reason(&self) -> Option<String> {
        self.state.lock().reason.clone()
    }
}
