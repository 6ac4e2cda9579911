//! Builds and matches the terms of the program. Only arguments before the last make these recurse, and the
//! reader limits how deep those are nested.

use super::code::{MODULE, Pattern};
use super::machine::Machine;
use super::{Cell, Solved};

impl Machine<'_> {
    #[inline]
    pub(super) fn build(&mut self, pattern: &Pattern) -> Cell {
        match *pattern {
            Pattern::Anonymous => self.heap.variable(),
            Pattern::First(slot) => {
                self.slots[slot] = self.heap.variable();
                self.slots[slot]
            }
            Pattern::Later(slot) => self.slots[slot],
            Pattern::Shared(position) => self.heap.open(self.slots[MODULE]).1[position as usize],
            Pattern::Constant(term) => term,
            Pattern::Compound { name, arity, at } => {
                let term = Cell::Compound { name, arity, at: self.heap.top(), is_ground: false };
                self.build_arguments(at, arity);
                term
            }
        }
    }

    /// Puts them on top of the heap. Tells whether all their variables are new.
    fn build_arguments(&mut self, mut from: u32, mut count: u32) -> bool {
        let (code, mut is_all_new) = (self.code, true);
        'compounds: loop {
            let start = self.heap.top();
            self.heap.cells.resize((start + count) as usize, Cell::NIL);
            for (here, pattern) in (start..).zip(&code.patterns[from as usize..][..count as usize])
            {
                let variable = Cell::Variable { at: here, is_inside: true };
                self.heap.cells[here as usize] = match *pattern {
                    Pattern::Anonymous => variable,
                    Pattern::First(slot) => {
                        self.slots[slot] = variable;
                        variable
                    }
                    Pattern::Compound { name, arity, at } => {
                        let inner =
                            Cell::Compound { name, arity, at: self.heap.top(), is_ground: false };
                        if here + 1 == start + count {
                            self.heap.cells[here as usize] = inner;
                            (from, count) = (at, arity);
                            continue 'compounds;
                        }
                        is_all_new &= self.build_arguments(at, arity);
                        inner
                    }
                    _ => {
                        let known = self.build(pattern);
                        let known = self.heap.enclose(known);
                        is_all_new &= known.is_known_ground();
                        known
                    }
                };
            }
            return is_all_new;
        }
    }

    #[inline]
    pub(super) fn matches(&mut self, pattern: &Pattern, term: Cell) -> Solved {
        match *pattern {
            Pattern::Anonymous => Ok(true),
            Pattern::First(slot) => {
                self.slots[slot] = self.heap.follow(term);
                Ok(true)
            }
            _ => self.matches_known(pattern, term),
        }
    }

    fn matches_known(&mut self, pattern: &Pattern, mut term: Cell) -> Solved {
        let (code, mut pattern) = (self.code, pattern);
        while let Pattern::Compound { name, arity, at } = *pattern {
            let arguments = match self.heap.follow(term) {
                Cell::Compound { name: found, arity: count, at, .. }
                    if (found, count) == (name, arity) =>
                {
                    at
                }
                variable @ Cell::Variable { .. } => {
                    let built =
                        Cell::Compound { name, arity, at: self.heap.top(), is_ground: false };
                    if !self.build_arguments(at, arity) {
                        return self.heap.unify(variable, built);
                    }
                    self.heap.assign(variable, built);
                    return Ok(true);
                }
                _ => return Ok(false),
            };
            let (last, parts) = (arity as usize - 1, &code.patterns[at as usize..]);
            for (at, part) in (arguments as usize..).zip(&parts[..last]) {
                if !self.matches(part, self.heap.cells[at])? {
                    return Ok(false);
                }
            }
            (pattern, term) = (&parts[last], self.heap.cells[arguments as usize + last]);
        }
        if let Pattern::Anonymous | Pattern::First(_) = pattern {
            return self.matches(pattern, term);
        }
        let known = self.build(pattern);
        self.heap.unify(known, term)
    }
}
