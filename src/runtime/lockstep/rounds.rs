//! Routes the mail between rounds, and has the lanes of a round run.

use super::lane::{Outgoing, ROUND_WORK};
use super::{Lockstep, Team};
use crate::ir::Ending;
use crate::runtime::turns::TURN_FIRINGS;
use crate::runtime::worker::{Stop, Worker};
use crate::value::{Word, word};

/// A round with fewer words of mail and waiting nodes than this is not worth waking helpers for.
const LARGE_ROUND: usize = 4096;
/// A buffer for mail is given up if it has this many words more than twice what it holds.
const SPARE_WORDS: usize = 1 << 12;

impl Lockstep {
    /// Returns whether any lane has work.
    pub(super) fn begin_round(
        &mut self,
        Team { shared, first, .. }: &mut Team,
    ) -> Result<bool, Stop> {
        self.outgoing.take_from(&mut first.frame.workspace);
        let senders = std::mem::take(&mut self.awake);
        let mut busy = Vec::new();
        for &sender in &senders {
            let mut lane = self.lanes[sender].lock();
            busy.extend((lane.waiting > 0).then_some(sender));
            let mut outgoing = std::mem::take(&mut lane.outgoing);
            drop(lane);
            self.route(sender, &mut outgoing);
            self.lanes[sender].lock().outgoing = outgoing;
        }
        let mut outgoing = std::mem::take(&mut self.outgoing);
        self.route(self.lanes.len(), &mut outgoing);
        self.outgoing = outgoing;

        self.awake.extend(&busy);
        self.awake.sort_unstable();
        self.awake.dedup();
        self.awake.iter().for_each(|lane| self.lanes[*lane].lock().begin_round());
        if shared.store.makes_nodes() && !busy.is_empty() {
            let idle = (0..self.lanes.len()).filter(|lane| self.awake.binary_search(lane).is_err());
            for (vacancy, lane) in idle.zip(busy.iter().cycle()) {
                self.lanes[*lane].lock().cradle().vacancies.push(vacancy);
            }
        }
        self.is_in_round = !self.awake.is_empty();
        let is_stop = |words: &[Word]| {
            shared
                .store
                .layout
                .messages(words)
                .any(|message| Some(message[0] as u32 as Word) == self.stop)
        };
        if self.stop.is_some()
            && self.awake.iter().any(|lane| self.lanes[*lane].lock().inbox(&self.mail).any(is_stop))
        {
            shared.end(Ending::Halted);
            return Err(Stop);
        }
        Ok(self.is_in_round)
    }

    /// Puts what one has sent in the inboxes, and wakes their lanes.
    fn route(&mut self, sender: usize, outgoing: &mut Outgoing) {
        std::mem::swap(&mut self.mail[sender], &mut outgoing.words);
        outgoing.words.clear();
        if outgoing.words.capacity() > 2 * self.mail[sender].len() + SPARE_WORDS {
            outgoing.words = Vec::new();
        }
        for (receiver, range) in outgoing.parcels.drain(..) {
            let inbox = &mut self.lanes[receiver].lock().inbox;
            self.awake.extend(inbox.is_empty().then_some(receiver));
            inbox.push((sender, range));
        }
        for node in outgoing.strays.drain(..) {
            let receiver = word::node_partition(node);
            self.lanes[receiver].lock().newborn.push(node);
            self.awake.extend((self.awake.last() != Some(&receiver)).then_some(receiver));
        }
    }

    pub(super) fn finish_round(&mut self, team: &mut Team) -> Result<(), Stop> {
        let most = self.awake.len() as u64 * (ROUND_WORK + TURN_FIRINGS);
        let (is_near_limit, ticks) = (self.grant_steps(team)? <= most, team.shared.signal.ticks());
        loop {
            if is_near_limit || self.is_serial {
                self.run_in_order(team, is_near_limit)?;
            } else {
                self.run_in_parallel(team);
            }
            let is_over = self.awake.iter().all(|lane| self.lanes[*lane].lock().work_left == 0);
            // What ends the run is taken from the first lane that has it, so all must have got that far.
            if is_over
                && let Some(ending) =
                    self.awake.iter().find_map(|lane| self.lanes[*lane].lock().ending.take())
            {
                team.shared.end(ending);
                return Err(Stop);
            }
            if let Err(stop) = self.heed_signal(team) {
                let mut endings = self
                    .awake
                    .iter()
                    .filter_map(|lane| self.lanes[*lane].lock().ending.clone())
                    .peekable();
                if endings.peek().is_none() || team.shared.signal.is_aborting() {
                    endings.for_each(|ending| team.shared.end(ending));
                    return Err(stop);
                }
                // The run ends with this round anyway.
                team.shared.signal.restart();
            }
            if is_over {
                break;
            }
        }
        for lane in &self.awake {
            let lane = &mut *self.lanes[*lane].lock();
            lane.cradle().vacancies.clear();
            team.first.store_postponed(lane);
        }
        (self.is_in_round, self.was_slow) = (false, team.shared.signal.ticks() != ticks);
        Ok(())
    }

    /// Stops at the first lane that is interrupted.
    fn run_in_order(&mut self, team: &mut Team, is_near_limit: bool) -> Result<(), Stop> {
        for lane in &self.awake {
            while self.lanes[*lane].lock().work_left > 0 {
                if team.shared.signal.is_raised() {
                    return Ok(());
                }
                if !is_near_limit {
                    team.first.steps_in_hand = u64::MAX;
                } else if self.grant_steps(team).is_err() {
                    // A fault that came first outranks the limit.
                    let earlier = self.awake.iter().find_map(|lane| {
                        self.lanes[*lane]
                            .lock()
                            .ending
                            .take_if(|ending| !matches!(ending, Ending::Halted))
                    });
                    *team.shared.ending.lock() = earlier.or(Some(Ending::OutOfSteps));
                    return Err(Stop);
                }
                let lane = &mut *self.lanes[*lane].lock();
                team.first.run_lane(team.shared, lane, &self.mail);
                if let Some(ending) =
                    lane.ending.take_if(|ending| matches!(ending, Ending::OutOfSteps))
                {
                    team.shared.end(ending);
                    return Err(Stop);
                }
            }
        }
        Ok(())
    }

    fn run_in_parallel(&mut self, Team { shared, first, helpers }: &mut Team) {
        let size = |lane: &usize| {
            let lane = self.lanes[*lane].lock();
            lane.waiting + lane.inbox.iter().map(|(_, range)| range.len()).sum::<usize>()
        };
        let is_large = self.awake.len() > 1
            && (self.was_slow
                || shared.settings.restless
                || self.awake.iter().map(size).sum::<usize>() >= LARGE_ROUND);
        let (lanes, awake, mail) = (&self.lanes, &self.awake, &self.mail);
        helpers.each(shared, first, (awake.len(), is_large), |worker: &mut Worker, task| {
            let lane = &mut *lanes[awake[task]].lock();
            if lane.work_left > 0 && !shared.signal.is_raised() {
                worker.steps_in_hand = u64::MAX;
                worker.run_lane(shared, lane, mail);
            }
        });
    }
}
