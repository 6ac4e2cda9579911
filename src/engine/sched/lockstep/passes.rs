//! A *pass* does one thing in each lane that is awake. The followers report how their lanes stand after it, and
//! the coordinator keeps that in its own copies of them, which are otherwise empty.

use super::Lockstep;
use crate::engine::exec::{Stop, Team, Worker};
use crate::engine::remote::{PeerCommand, Peers};
use crate::engine::snapshot::FactWriter;
use crate::run::Ending;
use crate::value::{Decoder, Encoder};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    /// Work on the round, until that is done or the signal stops it.
    Fire {
        is_near_limit: bool,
        /// The run ends with this round anyway, so only an abort stops it.
        is_last: bool,
    },
    /// Take in the mail.
    Deliver,
    /// Also place the axioms of the nodes that wait.
    SetUp,
}

impl Pass {
    fn write(self, out: &mut Encoder) {
        match self {
            Self::Fire { is_near_limit, is_last } => {
                out.tag(0).tag(is_near_limit.into()).size(is_last.into())
            }
            Self::Deliver => out.size(1),
            Self::SetUp => out.size(2),
        }
    }

    fn read(input: &mut Decoder) -> Option<Self> {
        Some(match input.below(3)? {
            0 => Self::Fire { is_near_limit: input.flag()?, is_last: input.flag()? },
            1 => Self::Deliver,
            _ => Self::SetUp,
        })
    }
}

impl Lockstep {
    /// Fails if the steps are used up, or if the run has ended for a reason that no lane has.
    pub(super) fn pass(&mut self, team: &mut Team, pass: Pass) -> Result<(), Stop> {
        let context = team.context;
        let Some(peers) = context.followers() else { return self.pass_here(team, pass) };
        let is_left = |lane: &&usize| {
            !matches!(pass, Pass::Fire { .. }) || self.lanes[**lane].lock().work_left > 0
        };
        let others = self.awake[self.own_awake().len()..].iter().filter(is_left);
        let mut followers: Vec<usize> = others.map(|lane| context.store.owner(*lane)).collect();
        followers.dedup();
        if !followers.is_empty() && !self.is_in_order(pass) {
            self.order_pass(team, peers, pass, &followers)?;
            let result = self.pass_here(team, pass);
            return self.hear_reports(team, peers).and(result);
        }
        self.pass_here(team, pass)?;
        for follower in followers {
            if matches!(pass, Pass::Fire { .. }) && context.signal.is_stopping() {
                break;
            }
            self.order_pass(team, peers, pass, &[follower])?;
            self.hear_reports(team, peers)?;
        }
        Ok(())
    }

    /// Whether each lane must be done before the next begins.
    fn is_in_order(&self, pass: Pass) -> bool {
        self.is_serial || matches!(pass, Pass::Fire { is_near_limit: true, .. })
    }

    fn order_pass(
        &self,
        team: &mut Team,
        peers: &Peers,
        pass: Pass,
        chosen: &[usize],
    ) -> Result<(), Stop> {
        let fired = team.firings();
        peers.command(PeerCommand::Pass, |follower, out| {
            out.tag(chosen.contains(&follower).into()).tag(self.is_probing.into());
            out.number(fired - peers.firings[follower].get());
            pass.write(out);
        })
    }

    /// Writes the report. That is empty if the command is for other followers.
    pub fn obey_pass(
        &mut self,
        team: &mut Team,
        mut input: Decoder,
        out: &mut Encoder,
    ) -> Option<()> {
        let (context, is_chosen) = (team.context, input.flag()?);
        self.is_probing = input.flag()?;
        context.peers.as_ref()?.firings[0].set(input.number()?);
        let pass = Pass::read(&mut input)?;
        if !matches!(pass, Pass::Fire { .. }) {
            self.wake_all();
        }
        if is_chosen {
            // The status report will say why it failed.
            let _ = self.pass_here(team, pass);
        }
        let lanes = if is_chosen { self.own_awake() } else { &[] };
        out.size(lanes.len());
        let mut writer = FactWriter::new(&context.store, out);
        for lane in lanes {
            let lane = &mut *self.lanes[*lane].lock();
            [lane.number, lane.waiting].into_iter().for_each(|number| writer.out.size(number));
            writer.out.number(lane.work_left);
            writer.out.ending(lane.ending.as_ref());
            // SAFETY: each collection marks them.
            unsafe { writer.inserts(lane.postponed()) };
        }
        lanes.iter().for_each(|lane| self.lanes[*lane].lock().forget_postponed());
        Some(())
    }

    fn hear_reports(
        &self,
        Team { context, first, .. }: &mut Team,
        peers: &Peers,
    ) -> Result<(), Stop> {
        peers.hear(|follower, input| {
            first.open(context, input, |reader| {
                for _ in 0..reader.input.count()? {
                    let input = &mut reader.input;
                    let number = input
                        .below(self.count())
                        .filter(|lane| context.store.owner(*lane) == follower)?;
                    let lane = &mut *self.lanes[number].lock();
                    (lane.waiting, lane.work_left, lane.ending) =
                        (input.below(usize::MAX)?, input.number()?, input.ending()?);
                    lane.postpone(&reader.inserts()?)?;
                }
                context.read_status_report(peers, follower, &mut reader.input)
            })
        })?;
        if context.ending.lock().is_some() { Err(Stop) } else { Ok(()) }
    }

    fn pass_here(&mut self, team: &mut Team, pass: Pass) -> Result<(), Stop> {
        let (signal, ticks) = (&team.context.signal, team.context.signal.ticks());
        loop {
            match pass {
                Pass::Fire { is_near_limit, .. } if self.is_in_order(pass) => {
                    self.fire_in_order(team, is_near_limit)?
                }
                _ => self.share_out(team, pass),
            }
            let Pass::Fire { is_last, .. } = pass else { break };
            if self.are_done(self.own_awake()) {
                break;
            } else if self.heed_signal(team).is_err() {
                if !is_last || signal.is_aborting() {
                    break;
                }
                signal.restart();
            }
        }
        self.was_slow = signal.ticks() != ticks;
        Ok(())
    }

    /// Stops at the first lane that is interrupted.
    fn fire_in_order(&self, team: &mut Team, is_near_limit: bool) -> Result<(), Stop> {
        for lane in self.own_awake() {
            while self.lanes[*lane].lock().work_left > 0 {
                if team.context.signal.is_raised() {
                    return Ok(());
                }
                team.first.steps_in_hand =
                    if is_near_limit { self.grant_steps(team)? } else { u64::MAX };
                let lane = &mut *self.lanes[*lane].lock();
                team.first.run_lane(team.context, lane, &self.mail);
                if let ending @ Some(_) =
                    lane.ending.take_if(|ending| matches!(ending, Ending::OutOfSteps))
                {
                    return Err(team.context.end_at(ending));
                }
            }
        }
        Ok(())
    }

    fn share_out(&self, Team { context, first, helpers }: &mut Team, pass: Pass) {
        let (lanes, awake, mail) = (&self.lanes, self.own_awake(), &self.mail);
        let size = || awake.iter().map(|lane| lanes[*lane].lock().size()).sum::<usize>();
        let is_large = awake.len() > 1
            && !self.is_serial
            && (self.was_slow || size() >= context.settings.tuning.large_pass);
        helpers.each(context, first, (awake.len(), is_large), |worker: &mut Worker, task| {
            let lane = &mut *lanes[awake[task]].lock();
            if !matches!(pass, Pass::Fire { .. }) {
                worker.visit_lane(context, lane, mail, pass == Pass::SetUp);
            } else if lane.work_left > 0 && !context.signal.is_raised() {
                worker.steps_in_hand = u64::MAX;
                worker.run_lane(context, lane, mail);
            }
        });
    }
}
