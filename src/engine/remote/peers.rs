//! The other processes of a run, and how this one talks to them.
//!
//! Process 0 is the *coordinator*. It has the schedule of the run, and gives *commands*, which every
//! *follower* hears and most of which it answers. All talk is in *exchanges*, in each of which every process
//! takes part, so nothing is in flight between two of them.

use crate::engine::EngineContext;
use crate::engine::exec::Stop;
use crate::run::{Division, Limit};
use crate::sync::{Counter, Mutex};
use crate::value::{Decoder, Encoder};
use std::sync::Arc;

/// Some bytes, and the process at their other end.
pub type Letter = (usize, Vec<u8>);

pub trait Network: Send + Sync {
    fn division(&self) -> Division;

    /// Sends these letters, and waits for all that the others send this process in the same exchange. They
    /// come by sender, and then in the order of sending. There are none if the network has failed.
    fn exchange(&self, letters: Vec<Letter>) -> Option<Vec<Letter>>;

    /// Ends the run in all processes. The first reason stands.
    fn fail(&self, reason: &str);

    fn failure(&self) -> Option<String>;

    /// Follows the last exchange. From here on, a process that goes is not missed.
    fn close(&self);
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PeerCommand {
    /// Take part in routing the mail.
    Route,
    /// Make a pass over your lanes.
    Pass,
    /// Run your pieces of a parallel loop.
    ParallelLoop,
    /// Send some pages.
    Fetch,
    /// Remove the facts that have been consumed from them.
    Remove,
    /// Take part in a collection.
    Collect,
    Count,
    Tally,
    /// Begin a stream of your part of a checkpoint, or of your facts of one predicate.
    Save,
    Read,
    /// Send the next bytes of that stream.
    More,
    Leave,
}

impl PeerCommand {
    const ALL: [Self; 12] = {
        use PeerCommand::*;
        [Route, Pass, ParallelLoop, Fetch, Remove, Collect, Count, Tally, Save, Read, More, Leave]
    };
}

pub struct Peers {
    network: Arc<dyn Network>,
    pub division: Division,
    /// Not zero once the coordinator has let the followers go.
    has_left: Counter,
    /// The firings of each other process, as last heard. A follower has their sum, as the coordinator's.
    pub firings: Vec<Counter>,
    /// The first limit that a follower has come to.
    pub limit: Mutex<Option<Limit>>,
    pub sent_facts: Counter,
    pub sent_bytes: Counter,
}

impl Peers {
    pub fn new(network: Arc<dyn Network>) -> Self {
        let division = network.division();
        Self {
            network,
            division,
            has_left: Counter::default(),
            firings: (0..division.processes).map(|_| Counter::default()).collect(),
            limit: Mutex::default(),
            sent_facts: Counter::default(),
            sent_bytes: Counter::default(),
        }
    }

    pub fn firings_elsewhere(&self) -> u64 {
        self.firings.iter().map(Counter::get).sum()
    }

    pub fn is_lost(&self) -> bool {
        self.network.failure().is_some()
    }

    pub fn exchange(&self, letters: Vec<Letter>) -> Result<Vec<Letter>, Stop> {
        self.sent_bytes.take(letters.iter().map(|(_, bytes)| bytes.len() as u64).sum());
        self.network.exchange(letters).ok_or(Stop)
    }

    /// Ends the run, because of what a process has sent.
    pub fn refuse(&self, sender: usize) -> Stop {
        self.network.fail(&format!("process {sender} has sent something that makes no sense"));
        Stop
    }

    /// `read` returns nothing if a letter is wrong.
    pub fn read_all(
        &self,
        letters: &[Letter],
        mut read: impl FnMut(usize, Decoder) -> Option<()>,
    ) -> Result<(), Stop> {
        letters.iter().try_for_each(|(sender, bytes)| {
            read(*sender, Decoder(bytes)).ok_or_else(|| self.refuse(*sender))
        })
    }

    /// An exchange in which each other process gets one letter.
    pub fn tell_all(
        &self,
        mut write: impl FnMut(usize, &mut Encoder),
    ) -> Result<Vec<Letter>, Stop> {
        let letter = |process: usize| {
            let mut out = Encoder::default();
            write(process, &mut out);
            (process, out.bytes)
        };
        self.exchange(self.division.others().map(letter).collect())
    }

    /// `write` adds the details for a follower.
    pub fn command(
        &self,
        command: PeerCommand,
        mut write: impl FnMut(usize, &mut Encoder),
    ) -> Result<(), Stop> {
        self.tell_all(|follower, out| write(follower, out.tag(command as u8))).map(drop)
    }

    /// A follower that has nothing to say is left out.
    pub fn hear(&self, read: impl FnMut(usize, Decoder) -> Option<()>) -> Result<(), Stop> {
        self.read_all(&self.exchange(Vec::new())?, read)
    }

    /// With its details.
    pub fn await_command(&self) -> Result<(PeerCommand, Vec<u8>), Stop> {
        let (_, mut bytes) = self.exchange(Vec::new())?.pop().ok_or_else(|| self.refuse(0))?;
        let command = bytes.first().and_then(|tag| PeerCommand::ALL.get(usize::from(*tag)));
        let command = *command.ok_or_else(|| self.refuse(0))?;
        bytes.remove(0);
        Ok((command, bytes))
    }

    pub fn answer(&self, bytes: Vec<u8>) -> Result<(), Stop> {
        self.exchange(if bytes.is_empty() { Vec::new() } else { vec![(0, bytes)] }).map(drop)
    }

    pub fn leave(&self) {
        self.has_left.set(1);
    }
}

impl EngineContext {
    /// The other processes, if this one gives them commands.
    pub fn followers(&self) -> Option<&Peers> {
        self.peers
            .as_ref()
            .filter(|peers| peers.division.is_coordinator() && peers.has_left.get() == 0)
    }

    pub fn is_lost(&self) -> bool {
        self.peers.as_ref().is_some_and(Peers::is_lost)
    }
}
