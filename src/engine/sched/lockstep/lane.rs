//! One partition's share of a deterministic run, and how a worker carries it on.

use super::post::{Outgoing, Parcel};
use crate::engine::EngineContext;
use crate::engine::exec::{RELIEF_WORK, TURN_FIRINGS, Worker};
use crate::engine::jit::{Frame, Status};
use crate::engine::store::Tracer;
use crate::engine::store::shared::Detour;
use crate::engine::work::{
    Agenda, CROWD, Effort, FreshNodeAllocator, PriorityState, Waiting, WordBuffer,
};
use crate::run::Ending;
use crate::value::{Random, Word, word};
use std::mem::{swap, take};

/// The firings and turns after which a lane begins no more turns in a round.
pub const ROUND_WORK: u64 = 1 << 16;
/// Nor does it run far ahead of the others, which would waste work on facts that their mail supersedes. It takes
/// as many turns as it has waiting nodes, or the most urgent part of that, but at least so many, and more for
/// each node that it makes.
const LEAST_TURNS: u64 = 32;
const URGENT_PART: u64 = 4;
const TURNS_PER_BIRTH: u64 = 4;
/// A lane that does less than this in a round is *light*. Its work may be a long chain of short rounds, each of which
/// would have to wait for a node that loops. So while there is one, a lane that has looped leaves its suspended nodes
/// alone for some rounds.
const LIGHT_WORK: u64 = ROUND_WORK / 64;
const REST_ROUNDS: u64 = 256;
/// A turn that makes more nodes than this is building a large structure.
const FEW_BIRTHS: u64 = 64;

pub struct Lane {
    pub number: usize,
    // While a worker runs the lane, it has these in exchange for its own.
    pub agenda: Agenda,
    pub woken: WordBuffer,
    pub newborn: WordBuffer,
    pub homeward: WordBuffer,
    pub steering: Option<Box<PriorityState>>,
    pub detour: Detour,
    pub random: Random,
    pub fresh_node_allocator: Option<Box<FreshNodeAllocator>>,

    pub inbox: Vec<Parcel>,
    pub outgoing: Outgoing,
    /// The node whose turn has been interrupted, and how often it has fired.
    pub turn: Option<(Word, u64)>,
    /// Zero once the lane is done with the round.
    pub work_left: u64,
    /// Known once it has taken in its mail.
    pub turns_left: Option<u64>,
    pub work_since_relief: u64,
    /// In this round: its work, and whether a turn has been cut short.
    pub work_done: u64,
    pub has_looped: bool,
    /// For so many more rounds its suspended nodes get no turn.
    pub rest: u64,
    /// How many nodes waited when it last ran.
    pub waiting: usize,
    /// Why the run must end after this round.
    pub ending: Option<Ending>,
}

impl Lane {
    pub fn new(context: &EngineContext, number: usize, shares_nodes: bool) -> Self {
        let store = &context.store;
        Self {
            number,
            agenda: Agenda::default(),
            woken: WordBuffer::default(),
            newborn: WordBuffer::default(),
            homeward: WordBuffer::default(),
            steering: context
                .priority_table
                .as_ref()
                .map(|priority_table| Box::new(PriorityState::new(priority_table, 0))),
            detour: if shares_nodes { Detour::None } else { Detour::Postpone(Vec::new()) },
            random: Random::new(context.settings.seed, 1 + number as u64),
            fresh_node_allocator: Some(Box::new(FreshNodeAllocator::new(
                Some(number),
                store.partitions(),
                store.first_fresh(),
            ))),
            inbox: Vec::new(),
            outgoing: Outgoing::default(),
            turn: None,
            work_left: 0,
            turns_left: None,
            work_since_relief: 0,
            work_done: 0,
            has_looped: false,
            rest: 0,
            waiting: 0,
            ending: None,
        }
    }

    pub fn begin_round(&mut self) {
        (self.work_left, self.turns_left) = (ROUND_WORK, None);
    }

    /// Follows a round. Returns whether it was light in it.
    pub fn review_round(&mut self) -> bool {
        let (work, has_looped) = (take(&mut self.work_done), take(&mut self.has_looped));
        // A lane without work sits out the next reviews, so it must have no rest to count down.
        self.rest = if self.waiting == 0 {
            0
        } else if has_looped && work >= ROUND_WORK {
            REST_ROUNDS
        } else {
            self.rest.saturating_sub(1)
        };
        (1..LIGHT_WORK).contains(&work)
    }

    pub fn fresh_node_allocator(&mut self) -> &mut FreshNodeAllocator {
        self.fresh_node_allocator.as_mut().expect("no worker is running the lane")
    }

    pub fn receive(&mut self, waiting: Waiting) {
        self.waiting += waiting.len();
        self.agenda.add_to(&mut self.woken, &mut self.newborn, waiting);
    }

    /// The shared facts that its rules have made in this round.
    pub fn postponed(&self) -> &[Word] {
        if let Detour::Postpone(inserts) = &self.detour { inserts } else { &[] }
    }

    /// Adds to those. Returns nothing if its rules cannot have made any.
    pub fn postpone(&mut self, more: &[Word]) -> Option<()> {
        match &mut self.detour {
            Detour::Postpone(inserts) => inserts.extend(more),
            _ => more.is_empty().then_some(())?,
        }
        Some(())
    }

    pub fn forget_postponed(&mut self) {
        if let Detour::Postpone(inserts) = &mut self.detour {
            inserts.clear();
        }
    }

    /// A measure of the work that it has.
    pub fn size(&self) -> usize {
        self.waiting + self.inbox.iter().map(|(_, range)| range.len()).sum::<usize>()
    }

    pub fn inbox<'a>(&'a self, mail: &'a [Vec<Word>]) -> impl Iterator<Item = &'a [Word]> {
        self.inbox.iter().map(|(sender, range)| &mail[*sender][range.clone()])
    }

    /// # Safety
    /// As for the tracer's own methods.
    pub unsafe fn mark(&self, tracer: &mut Tracer, mail: &[Vec<Word>]) {
        let messages = self.inbox(mail).chain([self.homeward.words(), &self.outgoing.words]);
        // SAFETY: the caller's promise.
        unsafe {
            messages
                .filter(|words| !words.is_empty())
                .for_each(|words| tracer.mark_messages(words));
            tracer.mark_inserts(self.postponed());
            self.fresh_node_allocator.iter().for_each(|fresh_node_allocator| {
                tracer.mark_nodes(&fresh_node_allocator.emigrants)
            });
        }
    }

    pub fn exchange_chances(&mut self, frame: &mut Frame) {
        swap(&mut self.random, &mut frame.random);
        swap(&mut self.fresh_node_allocator, &mut frame.workspace.fresh_node_allocator);
    }

    /// Turns that take less than this neither end its round nor bring on a relief.
    fn uneventful(&self) -> Effort {
        let work = self.work_left.min(RELIEF_WORK.saturating_sub(self.work_since_relief));
        Effort { turns: self.turns_left.unwrap_or(0), work }
    }

    /// A second call undoes it.
    pub fn exchange(&mut self, worker: &mut Worker) {
        self.exchange_chances(&mut worker.frame);
        let workspace = &mut worker.frame.workspace;
        swap(&mut self.agenda, &mut worker.agenda);
        swap(&mut self.woken, &mut workspace.woken);
        swap(&mut self.newborn, &mut workspace.newborn);
        swap(&mut self.homeward, &mut workspace.homeward);
        swap(&mut self.steering, &mut workspace.steering);
        swap(&mut self.detour, &mut workspace.committer.detour);
        workspace.holds[self.number] ^= true;
    }
}

impl Worker {
    /// Runs a lane until it is done with the round, the signal is raised, or the steps in hand are used up.
    /// With none from the start, it runs until it finds a match.
    pub(super) fn run_lane(
        &mut self,
        context: &EngineContext,
        lane: &mut Lane,
        mail: &[Vec<Word>],
    ) {
        self.enter_lane(context, lane, mail);
        lane.turns_left.get_or_insert_with(|| {
            let is_ranked = context
                .priority_table
                .as_ref()
                .is_some_and(|priority_table| priority_table.is_ranked);
            let waiting = self.agenda.len(&self.frame.workspace) as u64;
            LEAST_TURNS.max(if is_ranked { waiting / URGENT_PART } else { waiting })
        });
        while lane.work_left > 0 && self.carry_turn(context, lane) {}
        self.leave_lane(context, lane);
    }

    /// Takes in a lane's mail without giving any node a turn. If it `sets_up`, places the axioms of those that wait.
    pub(super) fn visit_lane(
        &mut self,
        context: &EngineContext,
        lane: &mut Lane,
        mail: &[Vec<Word>],
        sets_up: bool,
    ) {
        self.enter_lane(context, lane, mail);
        self.deliver_own(context, |frame| &mut frame.workspace.homeward);
        let workspace = &mut self.frame.workspace;
        workspace.woken.extend(lane.turn.take().map(|(node, _)| node));
        workspace
            .fresh_node_allocator
            .iter_mut()
            .for_each(|fresh_node_allocator| fresh_node_allocator.staying = 0);
        workspace.unrank();
        let fault = sets_up.then(|| self.set_up_waiting_nodes(context).err()).flatten();
        let fault = fault.map(|fault| fault.unwrap_or(Ending::Stopped));
        lane.ending = fault.or(self.has_halted().then_some(Ending::Halted));
        self.send_strays(lane);
        self.leave_lane(context, lane);
    }

    fn enter_lane(&mut self, context: &EngineContext, lane: &mut Lane, mail: &[Vec<Word>]) {
        lane.exchange(self);
        lane.inbox(mail).for_each(|messages| self.deliver(context, messages));
        lane.inbox.clear();
    }

    fn leave_lane(&mut self, context: &EngineContext, lane: &mut Lane) {
        lane.waiting = self.agenda.len(&self.frame.workspace);
        lane.outgoing.take_from(&mut self.frame.workspace);
        lane.exchange(self);
        if self.frame.workspace.overflowed {
            context.end(Ending::overflow());
        }
    }

    #[inline]
    fn send_strays(&mut self, lane: &mut Lane) {
        let workspace = &mut self.frame.workspace;
        if workspace.fresh_node_allocator.as_mut().is_some_and(|fresh_node_allocator| {
            std::mem::take(&mut fresh_node_allocator.has_strays)
        }) {
            let is_stray = |node: Word| word::node_partition(node) != lane.number;
            workspace.newborn.extract(is_stray, &mut lane.outgoing.strays);
            workspace.woken.extract(is_stray, &mut lane.outgoing.strays);
        }
    }

    /// Returns whether the lane may go on with another.
    #[inline]
    fn carry_turn(&mut self, context: &EngineContext, lane: &mut Lane) -> bool {
        let is_new = lane.turn.is_none();
        let Some((node, before)) =
            lane.turn.take().or_else(|| Some((self.begin_turn(lane.rest > 0)?, 0)))
        else {
            lane.work_left = 0;
            return false;
        };
        let had_steps = self.steps_in_hand > 0;
        let (status, fired) = if is_new && self.may_relay() {
            let (spent, last) = self.fire_in_relay(context, node, lane.uneventful());
            lane.turns_left = lane.turns_left.map(|turns| turns - spent.turns);
            lane.work_left -= spent.work;
            lane.work_since_relief += spent.work;
            lane.work_done += spent.work;
            last
        } else {
            self.fire(context, node, TURN_FIRINGS - before)
        };
        let (node, fired) = (self.frame.node, before + fired);
        match status {
            Status::Fault => {
                let fault = self.take_fault(context);
                // An open run may go on after a search was cut short.
                lane.turn = fault.is_none().then_some((node, fired));
                (lane.ending, lane.work_left) = (fault.or(Some(Ending::Stopped)), 0)
            }
            Status::OutOfSteps => {
                (lane.turn, lane.ending) = (Some((node, before)), Some(Ending::OutOfSteps))
            }
            Status::Yield if fired < TURN_FIRINGS => lane.turn = Some((node, fired)),
            _ => {
                let is_finished = !matches!(status, Status::Yield | Status::Contested);
                lane.has_looped |= status == Status::Yield;
                if status == Status::Contested {
                    // Another turn would find the same, until the spanning rules have had a whole phase.
                    lane.rest = lane.rest.max(1);
                    lane.work_done += LIGHT_WORK;
                }
                self.end_turn(context, lane, node, is_finished, fired + 1);
                return !had_steps || self.steps_in_hand > 0;
            }
        }
        false
    }

    /// Whether a turn without births has nothing to be done before or after it.
    #[inline]
    fn may_relay(&self) -> bool {
        let workspace = &self.frame.workspace;
        let has_no_vacancy = workspace
            .fresh_node_allocator
            .as_ref()
            .is_some_and(|fresh_node_allocator| fresh_node_allocator.vacancies.is_empty());
        workspace.steering.is_none() && (has_no_vacancy || workspace.newborn.is_empty())
    }

    #[inline]
    fn begin_turn(&mut self, is_resting: bool) -> Option<Word> {
        let workspace = &mut self.frame.workspace;
        if is_resting && self.agenda.has_only_suspended(workspace) {
            return None;
        }
        let fresh_node_allocator = workspace.fresh_node_allocator.as_mut()?;
        fresh_node_allocator.staying = FEW_BIRTHS;
        // The oldest has the largest subtrees to give away.
        if !fresh_node_allocator.vacancies.is_empty() && workspace.newborn.len() <= CROWD {
            let oldest = workspace.newborn.pop_first();
            workspace.newborn.extend(oldest);
        }
        let node = self.agenda.next(workspace)?;
        if let Some(steering) = &mut workspace.steering {
            steering.begin_turn(node, 0);
        }
        Some(node)
    }

    #[inline]
    fn end_turn(
        &mut self,
        context: &EngineContext,
        lane: &mut Lane,
        node: Word,
        is_finished: bool,
        work: u64,
    ) {
        self.agenda.end_turn(node, is_finished);
        if self.frame.workspace.steering.is_some() {
            self.end_steered_turn(node, is_finished);
        }
        if !self.frame.workspace.homeward.is_empty() {
            self.deliver_own(context, |frame| &mut frame.workspace.homeward);
        }
        self.send_strays(lane);
        let workspace = &mut self.frame.workspace;
        let births = workspace.fresh_node_allocator.as_ref().map_or(0, |fresh_node_allocator| {
            FEW_BIRTHS.saturating_sub(fresh_node_allocator.staying)
        });
        let turns = (lane.turns_left.unwrap_or(0) + TURNS_PER_BIRTH * births).saturating_sub(1);
        (lane.turns_left, lane.work_left) =
            (Some(turns), if turns == 0 { 0 } else { lane.work_left.saturating_sub(work) });
        lane.work_since_relief += work;
        lane.work_done += work;
        if lane.work_since_relief >= RELIEF_WORK
            && lane.work_since_relief >= workspace.newborn.len() as u64
        {
            lane.work_since_relief = 0;
            self.agenda.relieve(workspace);
        }
        if self.has_halted() {
            (lane.ending, lane.work_left) = (Some(Ending::Halted), 0);
        }
    }

    pub(super) fn store_postponed(&mut self, lane: &mut Lane) {
        if !lane.postponed().is_empty() {
            self.frame.workspace.committer.transaction.inserts.append(lane.postponed());
            lane.forget_postponed();
            self.commit_delivered();
        }
    }
}
