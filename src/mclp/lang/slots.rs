//! Gives out the slots of a clause, and finds which of them each continuation must save.
//!
//! Jumps go forward, and a slot is set on every path to its uses. So it is needed from the instruction that
//! sets it to the last that uses it.

use crate::mclp::resolution::code::{CUT, FIXED_SLOTS, Label, Slot};
use std::collections::BTreeSet;

/// The continuations of one clause save at most so many slots between them.
const MOST_SAVED: usize = 1 << 24;

#[derive(Clone, Copy)]
struct Life {
    first: Label,
    last: Label,
}

#[derive(Clone)]
pub struct Slots {
    lives: Vec<Life>,
}

impl Slots {
    pub fn new() -> Self {
        Self { lives: vec![Life { first: 0, last: 0 }; FIXED_SLOTS] }
    }

    pub fn count(&self) -> usize {
        self.lives.len()
    }

    pub fn add(&mut self, at: Label) -> Slot {
        self.lives.push(Life { first: at, last: at });
        self.lives.len() - 1
    }

    pub fn used(&mut self, slot: Slot, at: Label) -> Slot {
        self.lives[slot].last = at;
        slot
    }

    /// What is needed after each of some instructions, which are in order. There is none if that is too much.
    pub fn needed_after(&self, labels: impl Iterator<Item = Label>) -> Option<Vec<Vec<Slot>>> {
        let mut unborn = self.lives.iter().enumerate().skip(CUT).peekable();
        let (mut live, mut saved) = (BTreeSet::new(), 0);
        let needed = |label: Label| {
            while let Some((slot, life)) = unborn.next_if(|(_, life)| life.first <= label) {
                live.insert((life.last, slot));
            }
            live = live.split_off(&(label + 1, 0));
            saved += live.len();
            (saved <= MOST_SAVED).then(|| live.iter().map(|(_, slot)| *slot).collect())
        };
        labels.map(needed).collect()
    }
}
