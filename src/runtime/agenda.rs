//! The order in which a worker's nodes take their turns.
//!
//! Woken nodes go in rounds, first in, first out, which keeps a graph algorithm close to breadth
//! first. Newborn nodes go last in, first out, which walks a search tree depth first.

use crate::store::{WordBuffer, Workspace};
use crate::value::Word;

/// With more newborn nodes than this, those that are woken wait, so a maker cannot run ahead.
const CROWD: usize = 1024;
/// They wait for at most this many turns.
const LONGEST_WAIT: usize = 1 << 16;

#[derive(Default)]
pub struct Agenda {
    round: WordBuffer,
    position: usize,
    /// Turns of newborn nodes since the last round began.
    waited: usize,
}

/// The nodes that wait for a turn, in their order.
#[derive(Default)]
pub struct Waiting {
    pub woken: Vec<Word>,
    pub newborn: Vec<Word>,
}

impl Agenda {
    #[inline]
    pub fn next(&mut self, workspace: &mut Workspace) -> Option<Word> {
        if self.position == self.round.len() {
            let (woken, newborn) = (workspace.woken.len(), workspace.newborn.len());
            let is_crowded = newborn > CROWD && woken <= CROWD && self.waited < LONGEST_WAIT;
            if woken == 0 || (newborn > 0 && (self.waited == 0 || is_crowded)) {
                self.waited += 1;
                return workspace.newborn.pop();
            }
            self.round.clear();
            std::mem::swap(&mut self.round, &mut workspace.woken);
            (self.position, self.waited) = (0, 0);
        }
        self.position += 1;
        Some(self.round.words()[self.position - 1])
    }

    pub fn waiting<'a>(&'a self, workspace: &'a Workspace) -> [&'a [Word]; 3] {
        [&self.round.words()[self.position..], workspace.woken.words(), workspace.newborn.words()]
    }

    pub fn len(&self, workspace: &Workspace) -> usize {
        self.waiting(workspace).iter().map(|nodes| nodes.len()).sum()
    }

    /// Takes out the nodes that `goes` picks.
    pub fn split_off(&mut self, workspace: &mut Workspace, goes: impl Fn(Word) -> bool) -> Waiting {
        let [round, woken, newborn] = self.waiting(workspace);
        let (woken_going, woken_staying): (Vec<Word>, Vec<Word>) =
            round.iter().chain(woken).partition(|node| goes(**node));
        let (newborn_going, newborn_staying) = newborn.iter().partition(|node| goes(**node));
        self.round.clear();
        self.position = 0;
        workspace.woken.clear();
        workspace.newborn.clear();
        Waiting { woken: woken_staying, newborn: newborn_staying }.add_to(workspace);
        Waiting { woken: woken_going, newborn: newborn_going }
    }
}

impl Waiting {
    pub fn add_to(self, workspace: &mut Workspace) {
        workspace.woken.extend(self.woken);
        workspace.newborn.extend(self.newborn);
    }
}
