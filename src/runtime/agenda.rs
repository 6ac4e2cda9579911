//! The order in which a worker's nodes take their turns.
//!
//! Woken nodes go in rounds, first in, first out, which keeps a graph algorithm close to breadth
//! first. Newborn nodes go last in, first out, which walks a search tree depth first. A node whose
//! turn was cut short waits until what it has set off is done, so that a producer cannot run far
//! ahead of its consumers.

use crate::store::{WordBuffer, Workspace};
use crate::value::Word;

/// With more newborn nodes than this, those that are woken wait, so a maker cannot run ahead.
const CROWD: usize = 1024;
/// No kind of node is passed over for more than this many rounds and turns of newborn nodes.
const LONGEST_WAIT: usize = 1 << 16;

#[derive(Default)]
pub struct Agenda {
    round: WordBuffer,
    position: usize,
    suspended: Vec<Word>,
    /// Turns of newborn nodes since the last round began.
    births_run: usize,
    /// Rounds and turns of newborn nodes since a suspended node went on.
    suspension: usize,
}

/// The nodes that wait for a turn, in their order.
#[derive(Default)]
pub struct Waiting {
    woken: Vec<Word>,
    newborn: Vec<Word>,
    suspended: Vec<Word>,
}

impl Agenda {
    #[inline]
    pub fn next(&mut self, workspace: &mut Workspace) -> Option<Word> {
        if self.position == self.round.len() {
            let (woken, newborn) = (workspace.woken.len(), workspace.newborn.len());
            self.suspension += 1;
            if woken + newborn == 0 {
                self.suspension = 0;
                return self.suspended.pop();
            }
            if self.suspension > LONGEST_WAIT {
                self.suspension = 0;
                workspace.woken.extend(self.suspended.drain(..));
            }
            let is_crowded = newborn > CROWD && woken <= CROWD && self.births_run < LONGEST_WAIT;
            if woken == 0 || (newborn > 0 && (self.births_run == 0 || is_crowded)) {
                self.births_run += 1;
                return workspace.newborn.pop();
            }
            self.round.clear();
            std::mem::swap(&mut self.round, &mut workspace.woken);
            (self.position, self.births_run) = (0, 0);
        }
        self.position += 1;
        Some(self.round.words()[self.position - 1])
    }

    pub fn suspend(&mut self, node: Word) {
        self.suspended.push(node);
    }

    pub fn waiting<'a>(&'a self, workspace: &'a Workspace) -> [&'a [Word]; 4] {
        [
            &self.round.words()[self.position..],
            workspace.woken.words(),
            workspace.newborn.words(),
            &self.suspended,
        ]
    }

    pub fn len(&self, workspace: &Workspace) -> usize {
        self.waiting(workspace).iter().map(|nodes| nodes.len()).sum()
    }

    /// Takes out the nodes that `goes` picks.
    pub fn split_off(&mut self, workspace: &mut Workspace, goes: impl Fn(Word) -> bool) -> Waiting {
        let [round, woken, newborn, suspended] = self.waiting(workspace);
        let pick = |going: bool| {
            let of = |nodes: &[Word]| -> Vec<Word> {
                nodes.iter().copied().filter(|node| goes(*node) == going).collect()
            };
            Waiting {
                woken: [of(round), of(woken)].concat(),
                newborn: of(newborn),
                suspended: of(suspended),
            }
        };
        let (going, staying) = (pick(true), pick(false));
        self.round.clear();
        self.position = 0;
        self.suspended.clear();
        workspace.woken.clear();
        workspace.newborn.clear();
        self.add(workspace, staying);
        going
    }

    pub fn add(&mut self, workspace: &mut Workspace, waiting: Waiting) {
        workspace.woken.extend(waiting.woken);
        workspace.newborn.extend(waiting.newborn);
        self.suspended.extend(waiting.suspended);
    }
}
