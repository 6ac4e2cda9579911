//! Merges the journals of the workers into one serial order.

use super::worker::Worker;
use crate::engine::EngineContext;
use crate::ir::{Event, Listener};
use std::collections::BTreeMap;

pub struct LogMerger {
    listener: Listener,
    next_ticket: u64,
    /// The commits that wait for one with an earlier ticket.
    early: BTreeMap<u64, Vec<Event>>,
}

impl LogMerger {
    pub fn new(listener: Listener) -> Self {
        Self { listener, next_ticket: 0, early: BTreeMap::new() }
    }
}

impl Worker {
    /// Passes on what the worker has committed, if the run is logged.
    pub fn hand_in(&mut self, context: &EngineContext) {
        let (Some(journal), Some(log_merger)) =
            (&mut self.frame.workspace.committer.journal, &context.log_merger)
        else {
            return;
        };
        journal.choices.clear();
        if journal.commits.is_empty() {
            return;
        }
        let (log_merger, mut events) = (&mut *log_merger.lock(), Vec::new());
        for (ticket, mut commit) in journal.commits.drain(..) {
            if ticket != log_merger.next_ticket {
                log_merger.early.insert(ticket, commit);
                continue;
            }
            loop {
                events.append(&mut commit);
                log_merger.next_ticket += 1;
                let Some(next) = log_merger.early.remove(&log_merger.next_ticket) else { break };
                commit = next;
            }
        }
        if !events.is_empty() && (log_merger.listener)(events).is_break() {
            context.signal.stop();
        }
    }
}
