//! A worker's loop for stress tests. It takes its next step at random: a turn of some node, an attempt
//! from some arrival, or the delivery of a parcel that it has held back.

use super::sharing::Offer;
use crate::engine::EngineContext;
use crate::engine::exec::{Stop, Worker};
use crate::engine::jit::Frame;
use crate::engine::sched::POLL_WORK;
use crate::engine::store::layout::PARCEL_SHIFT;
use crate::engine::work::WordBuffer;
use crate::sync::Crew;
use crate::value::{Random, Word};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

/// How one run is perturbed. Runs differ in these, since some faults need long bursts and others
/// need none.
#[derive(Clone, Copy)]
pub struct Perturbation {
    /// Whether rules take random matches.
    pub shuffles: bool,
    /// How many times less eager a worker is to deliver a parcel than to fire, or zero for at once.
    pub delay: u64,
    pub is_biased: bool,
    /// In nanoseconds.
    pub longest_spin: u64,
    longest_turn: u64,
    /// The most steps between polls.
    longest_burst: u64,
    /// A chain of spanning firings is left for another once in so many steps.
    constancy: u64,
}

impl Perturbation {
    pub fn new(random: &mut Random, may_shuffle: bool) -> Self {
        let mut one_of = |choices: &[u64]| choices[random.below(choices.len() as u64) as usize];
        Self {
            shuffles: one_of(&[0, 1]) == 1 && may_shuffle,
            delay: one_of(&[0, 1, 1, 8]),
            is_biased: one_of(&[0, 0, 1]) == 1,
            longest_spin: one_of(&[0, 4_000, 40_000]),
            longest_turn: one_of(&[1, 1, 4, 64]),
            longest_burst: one_of(&[1, 4, 32]),
            constancy: one_of(&[1, 1, 2, 8]),
        }
    }

    pub fn shuffles(&self) -> bool {
        self.shuffles
    }
}

/// A sender and a receiver. The sender of a spanning firing's parcel is its label, which is no node.
type Channel = (Word, Word);

pub struct Perturber {
    plan: Perturbation,
    random: Random,
    /// The messages of each parcel that is held back, oldest first. No queue is empty.
    queues: FxHashMap<Channel, VecDeque<Vec<Word>>>,
    channels: Vec<Channel>,
}

impl Perturber {
    pub fn new(plan: Perturbation, random: Random) -> Self {
        Self { plan, random, queues: FxHashMap::default(), channels: Vec::new() }
    }

    pub fn held_back(&self) -> impl Iterator<Item = &[Word]> {
        self.queues.values().flatten().map(Vec::as_slice)
    }

    /// Takes the parcels out of some messages. One that brings a node its axioms is left, since
    /// nothing may overtake it.
    fn hold_back(
        &mut self,
        context: &EngineContext,
        sender: Option<Word>,
        buffer: &mut WordBuffer,
    ) {
        let all = buffer.words().to_vec();
        let messages: Vec<&[Word]> = context.store.layout.messages(&all).collect();
        let parcel = |message: &[Word]| (message[0] >> PARCEL_SHIFT, message[1]);
        let is_birth =
            |message: &&&[Word]| context.birth_tokens.contains(&(message[0] as u32 as usize));
        let births: FxHashSet<_> =
            messages.iter().filter(is_birth).map(|message| parcel(message)).collect();
        buffer.clear();
        for message in messages {
            let (label, node) = parcel(message);
            if label == 0 || births.contains(&(label, node)) {
                buffer.append(message);
                continue;
            }
            let channel = (sender.unwrap_or(label), node);
            let queue = self.queues.entry(channel).or_default();
            self.channels.extend(queue.is_empty().then_some(channel));
            match queue.back_mut().filter(|last| parcel(last).0 == label) {
                Some(last) => last.extend(message),
                None => queue.push_back(message.to_vec()),
            }
        }
    }

    fn release(&mut self) -> Option<Vec<Word>> {
        let position = self.random.below(self.channels.len() as u64) as usize;
        let queue = self.queues.get_mut(self.channels.get(position)?)?;
        let parcel = queue.pop_front();
        if queue.is_empty() {
            self.queues.remove(&self.channels.swap_remove(position));
        }
        parcel
    }
}

impl Worker {
    fn perturber(&mut self) -> &mut Perturber {
        self.perturber.as_mut().expect("the run is perturbed")
    }

    fn roll(&mut self, bound: u64) -> u64 {
        self.perturber().random.below(bound)
    }

    /// While it does, the worker keeps its partitions, so that no later parcel can overtake.
    pub fn holds_parcels_back(&self) -> bool {
        self.perturber.as_ref().is_some_and(|perturber| !perturber.channels.is_empty())
    }

    /// Takes what is to be delayed out of what a node's turn, or else a spanning firing, has sent.
    #[inline]
    pub fn hold_back(
        &mut self,
        context: &EngineContext,
        sender: Option<Word>,
        buffer: fn(&mut Frame) -> &mut WordBuffer,
    ) {
        if let Some(perturber) =
            self.perturber.as_mut().filter(|perturber| perturber.plan.delay > 0)
        {
            perturber.hold_back(context, sender, buffer(&mut self.frame));
        }
    }

    /// Sends a parcel that was held back on its way.
    pub fn release_parcel(&mut self, context: &EngineContext) {
        let parcel = self.perturber().release().unwrap_or_default();
        self.frame.workspace.deferred.append(&parcel);
        self.dispatch_deferred(context);
    }

    /// Works until there is nothing left to do and every partition has been let go.
    pub fn perturbed_stint(
        &mut self,
        context: &EngineContext,
        crew: &Crew<Offer>,
    ) -> Result<(), Stop> {
        let longest_burst = self.perturber().plan.longest_burst;
        loop {
            let handovers = self.holding.handovers;
            self.poll(context, crew)?;
            // The taker needs time to wake, or a short run is over before it starts.
            if self.holding.handovers > handovers {
                self.frame.workspace.committer.jitter.iter_mut().for_each(|jitter| jitter.dawdle());
            }
            if self.weights() == [0; 3] && self.release_everything(context) {
                return Ok(());
            }
            for _ in 0..=self.roll(longest_burst) {
                if self.work_since_poll >= POLL_WORK || context.signal.is_raised() {
                    break;
                }
                self.random_step(context, crew)?;
            }
        }
    }

    /// How eager the worker is for a turn, for a spanning attempt and for a delivery.
    fn weights(&mut self) -> [u64; 3] {
        let spanning = if self.has_spanning_work() {
            1 + self.spanning_queue().arrivals.len() + self.spanning_queue().looks.len()
        } else {
            0
        };
        let (turns, perturber) = (self.agenda.len(&self.frame.workspace), self.perturber());
        let eagerness = perturber.plan.delay.max(1);
        [turns as u64 * eagerness, spanning as u64 * eagerness, perturber.channels.len() as u64]
    }

    fn random_step(&mut self, context: &EngineContext, crew: &Crew<Offer>) -> Result<(), Stop> {
        let ([turns, spanning, parcels], plan) = (self.weights(), self.perturber().plan);
        let (choice, luck) =
            (self.roll(turns + spanning + parcels), self.roll(u32::MAX.into()) as usize);
        if choice < turns {
            self.turn_firings = 1 + self.roll(plan.longest_turn);
            if let Some(node) = self.agenda.any(&mut self.frame.workspace, luck) {
                self.turn(context, crew, node)?;
            }
        } else if choice < turns + spanning {
            if self.roll(plan.constancy) == 0 {
                self.switch_to_any(luck);
            }
            self.step::<true>(context)
                .map(drop)
                .or_else(|attempt_error| self.recover(context, crew, attempt_error))?;
        } else if parcels > 0 {
            self.release_parcel(context);
        }
        Ok(())
    }
}
