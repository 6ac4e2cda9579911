//! Goes through the configurations level by level.

use super::analysis::Analysis;
use super::census::{Census, Counts};
use super::expand::{Expansion, Scout, Trouble};
use super::packing::unpack;
use super::visited::{Batch, Place, Visited};
use super::{Exploration, Limit, Refusal, Scope};
use crate::reference::Obstacle;
use crate::run::{Limits, Pool, supervise};
use crate::sync::{Mutex, Signal};
use crate::verify::Subject;
use crate::verify::items::{Bag, Catalogue};
use crate::verify::portrait::anonymous_portrait;
use rayon::prelude::*;
use std::time::Instant;

/// The least and the most configurations in one piece of work.
const PIECE: std::ops::RangeInclusive<usize> = 32..=2048;
const PIECES_PER_WORKER: usize = 8;
/// What waits to be absorbed does not count towards the limit on memory.
const BATCH_BYTES: usize = 1 << 20;

pub struct Search<'a> {
    pub subject: Subject<'a>,
    pub scope: &'a Scope,
    pub analysis: &'a Analysis,
    pub catalogue: &'a Catalogue,
    pub visited: Visited,
    census: Census,
    /// Level after level, and where each starts.
    pub places: Vec<Place>,
    pub levels: Vec<usize>,
}

/// What a worker keeps from one piece of work to the next.
pub struct Hand<'a> {
    pub scout: Scout<'a>,
    pub expansion: Expansion,
    batch: Batch,
}

/// What has come of some configurations.
#[derive(Default)]
struct Harvest {
    new: Vec<Place>,
    counts: Counts,
    troubled: Vec<(Trouble, Place)>,
    /// Each with whether it is a success.
    terminals: Vec<(Vec<String>, bool)>,
    limit: Option<Limit>,
}

pub fn explore(subject: Subject, scope: &Scope) -> Result<Exploration, Refusal> {
    let (analysis, catalogue) = (Analysis::new(subject.program)?, Catalogue::new(subject.program));
    let room_if = |counts_states: bool| scope.max_states.filter(|_| counts_states);
    let mut search = Search {
        subject,
        scope,
        analysis: &analysis,
        catalogue: &catalogue,
        visited: Visited::new(room_if(analysis.is_plain)),
        census: Census {
            states: Visited::new(room_if(!analysis.is_plain)),
            marks: Visited::new(None),
        },
        places: Vec::new(),
        levels: Vec::new(),
    };
    let pool = Pool::new(scope.threads, 0).map_err(Refusal::System)?;
    let (signal, deadline) =
        (Signal::default(), scope.timeout.and_then(|timeout| Instant::now().checked_add(timeout)));
    supervise(&signal, &Limits::until(deadline), || pool.install(|| search.run(&signal)))
        .map(|(found, _)| found)
        .map_err(|error| Refusal::System(error.to_string()))
}

impl Harvest {
    fn merge(mut self, mut other: Self) -> Self {
        self.new.append(&mut other.new);
        self.counts.transitions += other.counts.transitions;
        self.counts.terminal += other.counts.terminal;
        self.troubled.append(&mut other.troubled);
        self.terminals.append(&mut other.terminals);
        self.limit = self.limit.into_iter().chain(other.limit).min();
        self
    }
}

impl Hand<'_> {
    pub fn expand(&mut self, visited: &Visited, place: Place) -> Result<(), Limit> {
        self.expansion.variants.resize_with(1, Default::default);
        let bag = &mut self.expansion.variants[0].bag;
        visited.read(place, |key| unpack(key, bag));
        bag.ids().last().into_iter().for_each(|greatest| self.scout.offers.lexicon.learn(greatest));
        self.scout.expand(&mut self.expansion)
    }
}

impl<'a> Search<'a> {
    pub fn scout<'s>(&self, signal: &'s Signal, takes_notes: bool) -> Scout<'s>
    where
        'a: 's,
    {
        Scout::new(self.subject, self.analysis, self.catalogue, signal, takes_notes)
    }

    /// One for each thread of the pool.
    pub fn hands<'s>(&self, signal: &'s Signal) -> Vec<Mutex<Hand<'s>>>
    where
        'a: 's,
    {
        let hand = |_| {
            Mutex::new(Hand {
                scout: self.scout(signal, false),
                expansion: Expansion::default(),
                batch: Batch::new(),
            })
        };
        (0..self.scope.threads).map(hand).collect()
    }

    /// Shares some configurations out among the threads. A few are not worth waking them for.
    pub fn in_pieces<'s, T: Send>(
        hands: &[Mutex<Hand<'s>>],
        places: &[Place],
        work: impl Fn(&mut Hand<'s>, &[Place]) -> T + Sync,
    ) -> Vec<T> {
        let size =
            (places.len() / (hands.len() * PIECES_PER_WORKER)).clamp(*PIECE.start(), *PIECE.end());
        places
            .par_chunks(size)
            .map(|piece| work(&mut hands[rayon::current_thread_index().unwrap_or(0)].lock(), piece))
            .collect()
    }

    fn bytes(&self) -> u64 {
        let tables =
            [&self.visited, &self.census.states, &self.census.marks].map(|table| table.bytes.get());
        tables.iter().sum::<u64>()
            + self.catalogue.bytes.get()
            + (self.places.capacity() * size_of::<Place>()) as u64
    }

    fn run(&mut self, signal: &Signal) -> Exploration {
        let hands = self.hands(signal);
        let (mut total, mut fails_at_once) = (Harvest::default(), false);
        total.limit = self
            .start(&mut hands[0].lock(), &mut total.new)
            .map(|fails| fails_at_once = fails)
            .err();
        // Agents may fail in some derivations and succeed in others, so their search goes on.
        let (goes_on, mut first_trouble) = (self.subject.program.agents.is_some(), None);
        while !total.new.is_empty()
            && (goes_on || first_trouble.is_none())
            && total.limit.is_none()
            && !fails_at_once
        {
            let first = self.places.len();
            self.levels.push(first);
            self.places.append(&mut total.new);
            let harvests = Self::in_pieces(&hands, &self.places[first..], |hand, piece| {
                let mut harvest = Harvest::default();
                harvest.limit = self.reap(hand, piece, signal, &mut harvest).err();
                // The others then stop too, and their reason ranks below this one.
                harvest.limit.inspect(|_| signal.stop());
                harvest
            });
            total = harvests.into_iter().fold(total, Harvest::merge);
            let troubled = std::mem::take(&mut total.troubled);
            if first_trouble.is_none() && !troubled.is_empty() {
                first_trouble = Some((self.levels.len(), troubled));
            }
        }
        drop(hands);
        let first_trouble = first_trouble.or(fails_at_once.then(Default::default));
        let states = if self.analysis.is_plain { &self.visited } else { &self.census.states }.len();
        let is_drawn =
            total.limit.is_none() && self.scope.most_drawn.is_some_and(|most| states <= most);
        total.terminals.sort();
        total.terminals.dedup();
        let successes = total.terminals.iter().filter(|(_, is_success)| *is_success).count() as u64;
        total.terminals.dedup_by(|(a, _), (b, _)| a == b);
        Exploration {
            states,
            transitions: total.counts.transitions,
            terminal: total.counts.terminal,
            bytes: self.bytes(),
            limit: total
                .limit
                .or(self.analysis.blind_spot)
                .filter(|_| goes_on || first_trouble.is_none()),
            witness: first_trouble
                .map(|(levels, troubled)| self.shortest_failure(levels, &troubled)),
            successes,
            terminals: total.terminals.into_iter().map(|(portrait, _)| portrait).collect(),
            graph: is_drawn.then(|| self.draw()),
        }
    }

    /// Whether a terminal state is one of agents, in which no single-use ask waits.
    fn is_success(&self, scout: &Scout, bag: &Bag) -> bool {
        let mut facts = bag.ids().filter_map(|id| scout.lexicon()[id].item.held());
        let agents = self.subject.program.agents.as_ref();
        agents
            .is_some_and(|agents| !facts.any(|held| agents.is_single_use_ask(held.fact.predicate)))
    }

    /// Returns whether an axiom can fail.
    fn start(&self, hand: &mut Hand, new: &mut Vec<Place>) -> Result<bool, Limit> {
        let courses = hand.scout.initial(false)?;
        for course in courses.iter().filter(|course| course.failure.is_none()) {
            hand.batch.add(&hand.scout.key_of(&course.bag));
        }
        self.absorb(hand, new)?;
        Ok(courses.iter().any(|course| course.failure.is_some()))
    }

    fn absorb(&self, hand: &mut Hand, new: &mut Vec<Place>) -> Result<(), Limit> {
        let is_counted = self.analysis.is_plain && self.scope.max_states.is_some();
        self.visited
            .absorb(&mut hand.batch, new)
            .map_err(|_| if is_counted { Limit::States } else { Limit::Memory })
    }

    fn reap(
        &self,
        hand: &mut Hand,
        piece: &[Place],
        signal: &Signal,
        harvest: &mut Harvest,
    ) -> Result<(), Limit> {
        for &place in piece {
            if signal.is_stopping() {
                return Err(Obstacle::Interrupted.into());
            } else if self.bytes() > self.scope.max_bytes {
                return Err(Limit::Memory);
            }
            hand.expand(&self.visited, place)?;
            let Hand { scout, expansion, batch } = hand;
            let counts = self.census.count(scout, expansion)?;
            harvest.counts.transitions += counts.transitions;
            harvest.counts.terminal += counts.terminal;
            let bag = &expansion.settled().bag;
            let is_success = counts.terminal > 0 && self.is_success(scout, bag);
            if is_success || (counts.terminal > 0 && self.scope.lists_terminals) {
                let facts = scout.shown_facts(bag, &self.scope.shown).into_iter();
                harvest
                    .terminals
                    .push((anonymous_portrait(self.subject.program, facts), is_success));
            }
            let mut can_fail = false;
            for next in expansion.moves() {
                can_fail |= scout.follow(next, |key| batch.add(key))?;
            }
            harvest.troubled.extend(
                expansion
                    .trouble
                    .or(can_fail.then_some(Trouble::Error))
                    .map(|trouble| (trouble, place)),
            );
            if batch.bytes > BATCH_BYTES {
                self.absorb(hand, &mut harvest.new)?;
            }
        }
        self.absorb(hand, &mut harvest.new)
    }
}
