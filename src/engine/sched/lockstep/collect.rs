//! The collections of a deterministic run: of one process, or of all together.

use super::Lockstep;
use crate::engine::EngineContext;
use crate::engine::exec::{Stop, Team};
use crate::engine::remote::Peers;
use crate::engine::store::Tracer;
use crate::value::{Decoder, Word, word};

/// Tells the owner of each proxy that is live, and marks what the others tell, until nobody has news.
///
/// # Safety
/// As for the tracer's own methods. Nothing has been marked because it is pinned.
unsafe fn mark_across(
    context: &EngineContext,
    peers: &Peers,
    tracer: &mut Tracer,
) -> Result<(), Stop> {
    let (store, mut untold) = (&context.store, context.store.proxies());
    loop {
        // SAFETY: the caller's promise, and the directory has only nodes that the last collection left.
        let live: Vec<Word> =
            untold.extract_if(.., |node| unsafe { tracer.has_marked(*node) }).collect();
        let letters = peers.tell_all(|process, out| {
            let is_there = |node: &&Word| store.owner(word::node_partition(**node)) == process;
            // SAFETY: the same.
            let ids: Vec<u64> = live
                .iter()
                .filter(is_there)
                .map(|node| unsafe { word::node_id(*node) }.0)
                .collect();
            out.tag(live.is_empty().into()).many(&ids, |out, id| out.number(*id));
        })?;
        let mut is_over = live.is_empty();
        peers.read_all(&letters, |_, mut input| {
            is_over &= input.flag()?;
            let known =
                input.many(Decoder::node)?.into_iter().filter_map(|id| store.known_node(id));
            // SAFETY: the same.
            unsafe { tracer.mark_nodes(&known.collect::<Vec<_>>()) };
            Some(())
        })?;
        if is_over {
            return Ok(());
        }
    }
}

impl Lockstep {
    pub(super) fn collect_here(&mut self, team: &mut Team) {
        let pinned = team.context.store.pinned_nodes();
        // SAFETY: each collection marks what is pinned.
        self.collect_with(team, |tracer| unsafe { tracer.mark_nodes(&pinned) });
    }

    /// All processes come here together, with no emigrants.
    pub fn collect_everywhere(&mut self, team: &mut Team) -> Result<(), Stop> {
        let (context, mut result) = (team.context, Ok(()));
        self.collect_with(team, |tracer| {
            // SAFETY: the tracer is of this collection. If the network fails, no node is named again.
            result = context
                .peers
                .iter()
                .try_for_each(|peers| unsafe { mark_across(context, peers, tracer) });
        });
        context.store.settle_pins();
        result
    }

    fn collect_with(
        &mut self,
        Team { context, first, helpers }: &mut Team,
        last: impl FnOnce(&mut Tracer),
    ) {
        let (lanes, mail, outgoing, queue) = (&self.lanes, &self.mail, &self.outgoing, &self.queue);
        // SAFETY: the helpers have no job, and these are all the messages and arrivals besides the first worker's.
        unsafe {
            let mark = |tracer: &mut Tracer, part: usize| match lanes.get(part) {
                Some(lane) => lane.lock().mark(tracer, mail),
                None => {
                    tracer.mark_messages(&outgoing.words);
                    tracer.mark_arrivals(queue.arrivals());
                }
            };
            helpers.collect(context, first, lanes.len() + 1, mark, last);
        }
        first.start_afresh();
    }
}
