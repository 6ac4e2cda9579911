//! Begins and finishes rounds, and decides what ends a run in one.

use super::Lockstep;
use super::lane::ROUND_WORK;
use super::passes::Pass;
use super::post::News;
use crate::engine::EngineContext;
use crate::engine::exec::{Stop, TURN_FIRINGS, Team};
use crate::run::Ending;

impl Lockstep {
    /// Returns whether any lane has work.
    pub(super) fn begin_round(&mut self, team: &mut Team) -> Result<bool, Stop> {
        if self.route(team, true)? {
            team.context.end(Ending::Halted);
            return Err(Stop);
        }
        Ok(self.is_in_round)
    }

    /// Gives the lanes that are awake their shares, and the busy ones the idle lanes for their newborn.
    pub(super) fn open_round(&mut self, context: &EngineContext, news: &News) {
        let News { busy, has_light_lane, .. } = news;
        for mut lane in self.awake.iter().map(|lane| self.lanes[*lane].lock()) {
            lane.begin_round();
            lane.rest *= u64::from(*has_light_lane);
        }
        if context.store.makes_nodes() && !busy.is_empty() {
            let idle = (0..self.count()).filter(|lane| self.awake.binary_search(lane).is_err());
            for (vacancy, lane) in
                idle.zip(busy.iter().cycle()).filter(|(_, lane)| self.own.contains(lane))
            {
                self.lanes[*lane].lock().fresh_node_allocator().vacancies.push(vacancy);
            }
        }
        self.is_in_round = !self.awake.is_empty();
    }

    pub(super) fn are_done(&self, lanes: &[usize]) -> bool {
        lanes.iter().all(|lane| self.lanes[*lane].lock().work_left == 0)
    }

    /// In the order of their lanes.
    pub(super) fn endings(&self) -> impl Iterator<Item = Ending> {
        self.awake.iter().filter_map(|lane| self.lanes[*lane].lock().ending.clone())
    }

    pub(super) fn first_fault(&self) -> Option<Ending> {
        self.endings().find(|ending| !matches!(ending, Ending::Halted))
    }

    pub(super) fn finish_round(&mut self, team: &mut Team) -> Result<(), Stop> {
        let (context, most) = (team.context, self.awake.len() as u64 * (ROUND_WORK + TURN_FIRINGS));
        let (is_near_limit, mut is_last) = (self.grant_steps(team)? <= most, false);
        loop {
            if let Err(stop) = self.pass(team, Pass::Fire { is_near_limit, is_last }) {
                // A fault that came first outranks the limit.
                if let Some(ending @ Ending::OutOfSteps) = &mut *context.ending.lock() {
                    *ending = self.first_fault().unwrap_or(Ending::OutOfSteps);
                }
                return Err(stop);
            }
            let (is_over, first_ending) = (self.are_done(&self.awake), self.endings().next());
            is_last = first_ending.is_some();
            // What ends the run is taken from the first lane that has it, so all must have got that far.
            if is_over && is_last {
                return Err(context.end_at(first_ending));
            }
            if let Err(stop) = self.heed_signal(team) {
                if !is_last || context.signal.is_aborting() {
                    self.endings().for_each(|ending| context.end(ending));
                    return Err(stop);
                }
                context.signal.restart();
            }
            if is_over {
                break;
            }
        }
        self.store_postponed(team);
        self.is_in_round = false;
        Ok(())
    }

    pub(super) fn store_postponed(&self, team: &mut Team) {
        self.awake
            .iter()
            .for_each(|lane| team.first.store_postponed(&mut self.lanes[*lane].lock()));
    }
}
