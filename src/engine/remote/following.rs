//! A follower's run, which is to obey commands until it is let go.

use super::peers::{PeerCommand, Peers};
use super::status::Verdict;
use crate::engine::Engine;
use crate::engine::exec::{Stop, Team};
use crate::engine::readout::{self, Stream};
use crate::engine::sched::Lockstep;
use crate::run::{Limits, supervise};
use crate::sync::ClaimMode;
use crate::value::{Decoder, Encoder};

struct Follower<'a, 'b, 'c> {
    team: &'c mut Team<'a, 'b>,
    lockstep: &'c mut Lockstep,
    peers: &'a Peers,
    limits: &'c Limits,
    /// It may borrow the facts, so any other command ends it.
    stream: Option<Stream<'a>>,
}

impl Follower<'_, '_, '_> {
    /// Returns nothing if the command is wrong or the network has failed.
    fn obey(&mut self, command: PeerCommand, mut input: Decoder) -> Option<()> {
        let Self { team, lockstep, peers, .. } = self;
        let (context, mut out) = (team.context, Encoder::default());
        self.stream.take_if(|_| command != PeerCommand::More);
        match command {
            PeerCommand::Route => return lockstep.route(team, input.flag()?).ok().map(drop),
            PeerCommand::Collect => return lockstep.collect_everywhere(team).ok(),
            PeerCommand::Pass => lockstep.obey_pass(team, input, &mut out)?,
            PeerCommand::ParallelLoop => lockstep.obey_parallel_loop(team, input, &mut out)?,
            PeerCommand::Fetch => lockstep.obey_fetch(team, input, &mut out)?,
            PeerCommand::Remove => lockstep.obey_removals(team, input)?,
            PeerCommand::Count => readout::write_count(context, input, &mut out)?,
            PeerCommand::Tally => readout::write_tally(team, &mut out),
            PeerCommand::Save => {
                let part = team.save_part(*lockstep, input.flag()?).ok()?;
                out.size(part.len());
                self.stream = Some(readout::stream_of_bytes(part));
            }
            // SAFETY: no rule fires, and nothing is collected, until another command has ended the stream.
            PeerCommand::Read => {
                self.stream = Some(unsafe { readout::stream_of_facts(context, input) }?)
            }
            PeerCommand::More if input.flag()? => {
                out.bytes = self.stream.as_mut()?.next().unwrap_or_default()
            }
            PeerCommand::More | PeerCommand::Leave => {}
        }
        if matches!(command, PeerCommand::Pass | PeerCommand::ParallelLoop) {
            team.write_status_report(self.limits, &mut out);
        }
        peers.answer(out.bytes).ok()
    }

    /// Obeys this command and the next ones. Returns the first that is to leave or that follows a stop.
    fn obey_from(
        &mut self,
        mut next: (PeerCommand, Vec<u8>),
    ) -> Result<(PeerCommand, Vec<u8>), Stop> {
        while next.0 != PeerCommand::Leave {
            self.obey(next.0, Decoder(&next.1)).ok_or_else(|| self.peers.refuse(0))?;
            next = self.peers.await_command()?;
            if self.team.context.signal.is_stopping() {
                break;
            }
        }
        Ok(next)
    }

    /// A limit stops what is being done, and the coordinator decides what follows. So there is a new watchdog
    /// after each, which gives the next command the time to stop well.
    fn follow(&mut self) -> std::io::Result<Option<Verdict>> {
        let (signal, limits) = (&self.team.context.signal, self.limits);
        let mut next = supervise(signal, limits, || self.peers.await_command())?.0;
        loop {
            next = match next {
                Err(Stop) => return Ok(None),
                Ok((PeerCommand::Leave, details)) => {
                    let verdict = Decoder(&details).verdict().ok_or_else(|| self.peers.refuse(0));
                    self.peers.leave();
                    return Ok(verdict.ok());
                }
                Ok(command) => {
                    signal.restart();
                    supervise(signal, limits, || self.obey_from(command))?.0
                }
            };
        }
    }
}

impl Engine {
    /// Takes the place of a run, in a process other than the first. There is no verdict if the network fails.
    pub fn follow(&mut self, limits: &Limits) -> std::io::Result<Option<Verdict>> {
        self.with_team(|team, scheduler| {
            let context = team.context;
            team.first.prepare(context);
            team.first.frame.workspace.committer.set_claim_mode(ClaimMode::Alone, false);
            context.priority_table.iter().for_each(|priority_table| priority_table.hold_lines());
            let (lockstep, peers) =
                scheduler.as_lockstep().zip(context.peers.as_ref()).expect("it is a follower");
            Follower { team, lockstep, peers, limits, stream: None }.follow()
        })
    }

    /// Lets the followers go, if there are any. From here on, the engine shows only its own facts.
    pub fn dismiss(&self, verdict: &Verdict) {
        if let Some(peers) = self.context.followers() {
            // If that fails, the network knows why.
            let _ = peers.command(PeerCommand::Leave, |_, out| out.verdict(verdict));
            peers.leave();
        }
    }
}
