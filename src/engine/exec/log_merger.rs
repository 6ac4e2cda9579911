//! Merges the journals of the workers into one serial order.

use super::worker::Worker;
use crate::engine::Shared;
use crate::ir::{Event, Listener};
use std::collections::BTreeMap;

pub struct Ledger {
    listener: Listener,
    next_ticket: u64,
    /// The commits that wait for one with an earlier ticket.
    early: BTreeMap<u64, Vec<Event>>,
}

impl Ledger {
    pub fn new(listener: Listener) -> Self {
        Self { listener, next_ticket: 0, early: BTreeMap::new() }
    }
}

impl Worker {
    /// Passes on what the worker has committed, if the run is logged.
    pub fn hand_in(&mut self, shared: &Shared) {
        let (Some(journal), Some(ledger)) =
            (&mut self.frame.workspace.committer.journal, &shared.ledger)
        else {
            return;
        };
        journal.lots.clear();
        if journal.commits.is_empty() {
            return;
        }
        let (ledger, mut events) = (&mut *ledger.lock(), Vec::new());
        for (ticket, mut commit) in journal.commits.drain(..) {
            if ticket != ledger.next_ticket {
                ledger.early.insert(ticket, commit);
                continue;
            }
            loop {
                events.append(&mut commit);
                ledger.next_ticket += 1;
                let Some(next) = ledger.early.remove(&ledger.next_ticket) else { break };
                commit = next;
            }
        }
        if !events.is_empty() && (ledger.listener)(events).is_break() {
            shared.signal.stop();
        }
    }
}
