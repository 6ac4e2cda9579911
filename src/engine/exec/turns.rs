//! The turn of a node: firing its local rules, and what comes before and after.

use super::worker::{Stop, Worker};
use crate::engine::EngineContext;
use crate::engine::jit::Status;
use crate::engine::sched::Offer;
use crate::engine::work::Effort;
use crate::run::Ending;
use crate::sync::Crew;
use crate::value::Word;

pub const TURN_FIRINGS: u64 = 4096;

impl Worker {
    #[inline]
    pub fn turn(
        &mut self,
        context: &EngineContext,
        crew: &Crew<Offer>,
        node: Word,
    ) -> Result<(), Stop> {
        if self.frame.workspace.steering.is_some() {
            return self.steered_turn(context, crew, node);
        }
        self.take_turn(context, crew, node, |_, _| {})
    }

    /// `after` is told whether the turn got to its end, before the node is sent what it sent itself.
    #[inline(always)]
    pub(super) fn take_turn(
        &mut self,
        context: &EngineContext,
        crew: &Crew<Offer>,
        node: Word,
        after: impl FnOnce(&mut Self, bool),
    ) -> Result<(), Stop> {
        // SAFETY: a node on the agenda is live.
        let guard = context
            .store
            .layout
            .guard
            .map(|_| unsafe { self.frame.workspace.committer.guard(node) });
        if guard.is_some_and(|guard| !guard.begin_turn()) {
            self.agenda.end_turn(node, true);
            return Ok(());
        }
        let status = self.fire(context, node, self.turn_firings);
        let result = self.finish_turn(context, crew, status, after);
        guard.inspect(|guard| guard.end_turn());
        result
    }

    /// Runs this node and those after it, until a poll is due. They have no guards, and are not steered.
    #[inline]
    pub(super) fn take_turns(
        &mut self,
        context: &EngineContext,
        crew: &Crew<Offer>,
        node: Word,
    ) -> Result<(), Stop> {
        let work = context.settings.tuning.poll_work.saturating_sub(self.work_since_poll);
        let limit = Effort { turns: u64::MAX, work };
        let (_, status) = self.fire_in_relay(context, node, limit);
        self.finish_turn(context, crew, status, |_, _| {})
    }

    #[inline(always)]
    fn finish_turn(
        &mut self,
        context: &EngineContext,
        crew: &Crew<Offer>,
        status: (Status, u64),
        after: impl FnOnce(&mut Self, bool),
    ) -> Result<(), Stop> {
        let node = self.frame.node;
        let (finished, result) = match status {
            (Status::Proceed, _) => (true, Ok(())),
            (status, fired) => self.go_on(context, crew, node, status, fired),
        };
        self.agenda.end_turn(node, finished);
        after(self, finished);
        self.send_homeward(context, node);
        result
    }

    /// Starts the turn of the node that the agenda has just given, and lets the code pass it on. Returns what
    /// the turns that it has ended took, and what `fire` does of the last, whose node is in the frame.
    #[inline]
    pub fn fire_in_relay(
        &mut self,
        context: &EngineContext,
        node: Word,
        limit: Effort,
    ) -> (Effort, (Status, u64)) {
        let spare_steps = self.steps_in_hand(context).saturating_sub(TURN_FIRINGS);
        self.agenda.lend(&mut self.frame.workspace);
        let relay = &mut self.frame.workspace.relay;
        relay.limit = Effort { work: limit.work.min(spare_steps), ..limit };
        (relay.spent, relay.fuel, relay.ticks) =
            (Effort::default(), TURN_FIRINGS as i64, self.ticks_seen);
        let last = self.fire(context, node, TURN_FIRINGS);
        let relay = &mut self.frame.workspace.relay;
        relay.close();
        self.agenda.take_back(relay);
        let spent = relay.spent;
        self.count(spent.work - spent.turns);
        self.work_since_poll += spent.work;
        (spent, last)
    }

    /// Returns why the code came back, and how often it fired.
    #[inline]
    pub fn fire(&mut self, context: &EngineContext, node: Word, at_most: u64) -> (Status, u64) {
        let fuel = at_most.min(self.steps_in_hand(context)) as i64;
        self.frame.fuel = fuel;
        // SAFETY: a node is on the agenda of the worker that holds its partition, and lives while it is.
        let mut status =
            unsafe { context.code.fire(&mut self.frame, node, context.groups.count()) };
        while status == Status::Contested && !self.yields_match(context) {
            let node = self.frame.node;
            // SAFETY: the same, and the turn is that of the node in the frame.
            status = unsafe { context.code.fire(&mut self.frame, node, context.groups.count()) };
        }
        let fired = (fuel - self.frame.fuel) as u64;
        self.count(fired);
        self.work_since_poll += fired + 1;
        // Matches that fire together do not look at the fuel first.
        (
            if fuel == 0 && fired > 0 && status == Status::Yield {
                Status::OutOfSteps
            } else {
                status
            },
            fired,
        )
    }

    /// Deals with what interrupted a turn, and carries the turn on. Returns whether it got to its end.
    #[cold]
    fn go_on(
        &mut self,
        context: &EngineContext,
        crew: &Crew<Offer>,
        node: Word,
        mut status: Status,
        mut fired: u64,
    ) -> (bool, Result<(), Stop>) {
        loop {
            match status {
                Status::Proceed | Status::Matched | Status::Conflict => return (true, Ok(())),
                Status::Fault => {
                    self.note_fault(context);
                    return (false, Err(Stop));
                }
                Status::OutOfSteps => {
                    context.end(Ending::OutOfSteps);
                    return (false, Err(Stop));
                }
                Status::Contested => return (false, Ok(())),
                Status::Yield => {}
            }
            if self.heed_signal(context, crew).is_err() {
                return (false, Err(Stop));
            }
            if fired >= self.turn_firings {
                return (false, Ok(()));
            }
            let (next_status, more) = self.fire(context, node, self.turn_firings - fired);
            (status, fired) = (next_status, fired + more);
        }
    }

    #[inline]
    fn send_homeward(&mut self, context: &EngineContext, node: Word) {
        if !self.frame.workspace.homeward.is_empty() {
            self.hold_back(context, Some(node), |frame| &mut frame.workspace.homeward);
            self.deliver_own(context, |frame| &mut frame.workspace.homeward);
        }
    }
}
