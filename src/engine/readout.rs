//! The facts and the counts of a run that has stopped, from all its processes.
//!
//! If the network fails, they are cut short. It is for the caller to look.

use super::exec::{Stop, Team, Worker};
use super::remote::{PeerCommand, Peers};
use super::{Engine, EngineContext};
use crate::data::{NodeLabel, Nodes};
use crate::ir::{PredicateId, Program};
use crate::run::{self, Load, State, Tally, Traffic, Visitor, rows_at};
use crate::value::{Decoder, Encoder, NodeId, Value};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;
use std::time::Duration;

/// What a follower sends of a stream at a time, roughly.
const CHUNK_BYTES: usize = 1 << 18;

/// No chunk is empty.
pub type Stream<'a> = Box<dyn Iterator<Item = Vec<u8>> + 'a>;
type Parts<'a> = Box<dyn Iterator<Item = Vec<Value>> + 'a>;

pub fn stream_of_bytes<'a>(bytes: Vec<u8>) -> Stream<'a> {
    let starts = (0..bytes.len()).step_by(CHUNK_BYTES);
    Box::new(starts.map(move |start| bytes[start..bytes.len().min(start + CHUNK_BYTES)].to_vec()))
}

fn predicate(context: &EngineContext, mut input: Decoder) -> Option<PredicateId> {
    input.below(context.store.layout.tables.len()).map(PredicateId)
}

/// # Safety
/// No run is going on while it is read.
pub unsafe fn stream_of_facts<'a>(
    context: &'a EngineContext,
    input: Decoder,
) -> Option<Stream<'a>> {
    // SAFETY: the caller's promise.
    let mut parts = unsafe { context.store.parts(predicate(context, input)?) }.fuse();
    Some(Box::new(std::iter::from_fn(move || {
        let mut out = Encoder::default();
        while out.bytes.len() < CHUNK_BYTES
            && let Some(part) = parts.next()
        {
            out.many(&part, Encoder::value);
        }
        (!out.bytes.is_empty()).then_some(out.bytes)
    })))
}

pub fn write_count(context: &EngineContext, input: Decoder, out: &mut Encoder) -> Option<()> {
    // SAFETY: a follower obeys one command at a time.
    out.number(unsafe { context.store.count(predicate(context, input)?) });
    Some(())
}

pub fn write_tally(team: &mut Team, out: &mut Encoder) {
    let tally = team.context.own_tally(team.workers().map(|worker| &*worker));
    let Traffic { sent_facts, sent_bytes, .. } = tally.traffic;
    [tally.collections, tally.handovers, sent_facts, sent_bytes]
        .into_iter()
        .for_each(|count| out.number(count));
    out.many(&tally.rule_firings, |out, firings| out.number(*firings));
    out.many(&tally.loads, |out, load| {
        out.number(load.firings);
        out.number(load.busy.as_micros() as u64);
    });
}

fn add_tally(tally: &mut Tally, mut input: Decoder) -> Option<()> {
    let Traffic { sent_facts, sent_bytes, .. } = &mut tally.traffic;
    for count in [&mut tally.collections, &mut tally.handovers, sent_facts, sent_bytes] {
        *count += input.number()?;
    }
    let rule_firings = input.many(Decoder::number)?;
    tally.rule_firings.iter_mut().zip(rule_firings).for_each(|(total, more)| *total += more);
    for _ in 0..input.count()? {
        let (firings, busy) = (input.number()?, Duration::from_micros(input.number()?));
        tally.firings += firings;
        tally.loads.push(Load { firings, conflicts: 0, busy });
    }
    Some(())
}

impl Peers {
    /// The next chunk of a follower's stream. It is empty at the end.
    pub(super) fn more(&self, follower: usize) -> Result<Vec<u8>, Stop> {
        self.command(PeerCommand::More, |process, out| out.size((process == follower).into()))?;
        Ok(self.exchange(Vec::new())?.pop().map(|(_, bytes)| bytes).unwrap_or_default())
    }

    fn parts_of(&self, follower: usize) -> Parts<'_> {
        let chunks =
            std::iter::from_fn(move || self.more(follower).ok().filter(|chunk| !chunk.is_empty()));
        Box::new(chunks.fuse().flat_map(move |chunk| {
            let (mut input, mut parts) = (Decoder(&chunk), Vec::new());
            while !input.0.is_empty() {
                match input.many(Decoder::value) {
                    Some(part) if matches!(part.first(), Some(Value::Node(_))) => parts.push(part),
                    _ => {
                        self.refuse(follower);
                        break;
                    }
                }
            }
            parts
        }))
    }
}

/// Each part has facts of one node, and each source has its nodes in the order of their labels.
fn merge<'a>(nodes: &'a Nodes, mut sources: Vec<Parts<'a>>) -> Parts<'a> {
    type Heads = BinaryHeap<Reverse<(NodeLabel, usize, Vec<Value>)>>;
    let count = sources.len();
    let mut refill = move |heads: &mut Heads, source: usize| {
        let part = sources[source].next();
        heads.extend(part.map(|part| Reverse((nodes.label(part[0].as_node()), source, part))));
    };
    let mut heads = Heads::new();
    (0..count).for_each(|source| refill(&mut heads, source));
    Box::new(std::iter::from_fn(move || {
        let Reverse((_, source, part)) = heads.pop()?;
        refill(&mut heads, source);
        Some(part)
    }))
}

impl EngineContext {
    fn own_tally(
        &self,
        workers: impl Iterator<Item = impl std::ops::Deref<Target = Worker>>,
    ) -> Tally {
        let (collections, history) = (self.collections.get(), self.sampler.history());
        let mut tally = Tally { collections, history, ..Tally::default() };
        workers.for_each(|worker| worker.add_to(&mut tally));
        if self.settings.is_deterministic {
            tally.traffic = Traffic::default();
        }
        if let Some(peers) = &self.peers {
            (tally.traffic.sent_facts, tally.traffic.sent_bytes) =
                (peers.sent_facts.get(), peers.sent_bytes.get());
        }
        if !self.settings.counts_by_rule {
            tally.rule_firings.clear();
        }
        tally
    }

    /// The followers, if they can have facts of this predicate.
    fn holders(&self, predicate: PredicateId) -> Option<&Peers> {
        self.followers().filter(|_| self.store.shared.get(predicate.0).is_none())
    }
}

impl Engine {
    pub fn tally(&self) -> Tally {
        let mut tally = self.context.own_tally(self.workers.iter().map(|worker| worker.lock()));
        if let Some(peers) = self.context.followers() {
            let asked = peers.command(PeerCommand::Tally, |_, _| {});
            let _ = asked.and_then(|()| peers.hear(|_, input| add_tally(&mut tally, input)));
        }
        tally
    }
}

impl State for Engine {
    fn count(&self, predicate: PredicateId) -> u64 {
        // SAFETY: a run borrows the engine uniquely.
        let mut count = unsafe { self.context.store.count(predicate) };
        if let Some(peers) = self.context.holders(predicate) {
            let asked = peers.command(PeerCommand::Count, |_, out| out.size(predicate.0));
            let _ = asked
                .and_then(|()| peers.hear(|_, mut input| input.number().map(|more| count += more)));
        }
        count
    }

    fn rows(&self, predicate: PredicateId) -> Vec<Value> {
        if self.context.holders(predicate).is_some() {
            return self.parts(predicate).flatten().collect();
        }
        // SAFETY: a run borrows the engine uniquely.
        unsafe { self.context.store.rows(predicate) }
    }

    fn rows_at(&self, predicate: PredicateId, width: usize, node: NodeId) -> Vec<Value> {
        // SAFETY: a run borrows the engine uniquely.
        let shard = unsafe { self.context.store.shard(predicate, node) };
        shard.unwrap_or_else(|| rows_at(&self.rows(predicate), width, node))
    }

    fn visit(
        &self,
        program: &Program,
        predicate: PredicateId,
        order: run::Order,
        visit: Visitor,
    ) -> io::Result<()> {
        let store = &self.context.store;
        // SAFETY: a run borrows the engine uniquely.
        if let Some(rows) = unsafe { store.variable_rows(predicate) } {
            program.visit_part(predicate, order, &rows, visit)
        } else if self.context.holders(predicate).is_some() {
            self.parts(predicate)
                .try_for_each(|part| program.visit_part(predicate, order, &part, visit))
        } else {
            // SAFETY: the same.
            unsafe { store.visit(predicate, order, visit) }
        }
    }

    /// A follower has one stream, so nothing else may be asked of the engine until they have been read.
    fn parts(&self, predicate: PredicateId) -> Parts<'_> {
        // SAFETY: the same, and the parts borrow the engine.
        let own = unsafe { self.context.store.parts(predicate) };
        let Some(peers) = self.context.holders(predicate) else { return own };
        let asked = peers.command(PeerCommand::Read, |_, out| out.size(predicate.0));
        let _ = asked.and_then(|()| peers.hear(|_, _| None));
        let others = peers.division.others().map(|follower| peers.parts_of(follower));
        merge(self.context.store.nodes(), others.chain([own]).collect())
    }
}
