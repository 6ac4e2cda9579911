//! Terms, the bindings of their variables, and the trail that undoes those.
//!
//! Unification has the occurs check, so no term is cyclic. Two things keep that from costing the size of a term
//! at every binding: a variable that was never put inside a term needs no check, and what a check finds to be
//! ground is marked so.

use super::cell::Names;
use super::{Cell, Name, Solved, Stop};
use crate::source::Diagnostic;
use crate::sync::Signal;
use crate::value::logic::{self, Mismatch, Number, Shape, Terms};
use smallvec::SmallVec;

/// A write to a cell that is older than the newest choice point.
#[derive(Clone, Copy)]
pub enum Change {
    Bound { at: u32, is_inside: bool },
    FoundGround { at: u32 },
}

pub struct Heap<'a> {
    pub cells: Vec<Cell>,
    pub trail: Vec<Change>,
    pub names: Names,
    /// The height at the newest choice point.
    pub boundary: u32,
    /// The cells below this are the program's constants.
    pub floor: u32,
    /// The most bytes that the search may hold.
    pub room: usize,
    pub signal: &'a Signal,
}

impl Heap<'_> {
    #[inline]
    pub fn top(&self) -> u32 {
        self.cells.len() as u32
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.cells[..]) + size_of_val(&self.trail[..]) + self.names.bytes()
    }

    pub fn exhausted(&self) -> Stop {
        let error =
            Diagnostic::placeless(format!("the search needs more than {} MiB", self.room >> 20));
        error.help("look for a recursion without an end, or allow more with `--max-memory`").into()
    }

    /// Fails if one operation is about to take more bytes than the whole search may.
    pub fn afford(&self, bytes: usize) -> Solved<()> {
        if bytes > self.room { Err(self.exhausted()) } else { self.heed() }
    }

    /// Terms share their parts, so any walk over one may be too long to wait for.
    #[inline]
    pub fn heed(&self) -> Solved<()> {
        if self.signal.is_raised() { Err(Stop::Interrupted) } else { Ok(()) }
    }

    #[inline]
    pub fn follow(&self, mut term: Cell) -> Cell {
        while let Cell::Variable { at, .. } = term {
            term = self.cells[at as usize];
            if matches!(term, Cell::Variable { at: next, .. } if next == at) {
                break;
            }
        }
        term
    }

    /// The term at an address, followed.
    #[inline]
    pub fn get(&self, at: u32) -> Cell {
        self.follow(self.cells[at as usize])
    }

    #[inline]
    pub fn variable(&mut self) -> Cell {
        let variable = Cell::Variable { at: self.top(), is_inside: false };
        self.cells.push(variable);
        variable
    }

    /// A term as it is put inside another.
    #[inline]
    pub fn enclose(&mut self, term: Cell) -> Cell {
        let term = self.follow(term);
        if let Cell::Variable { at, is_inside: false } = term {
            self.cells[at as usize] = Cell::Variable { at, is_inside: true };
        }
        term
    }

    pub fn compound(&mut self, name: Name, arguments: &[Cell]) -> Cell {
        let (at, mut is_ground) = (self.top(), true);
        for argument in arguments {
            let argument = self.enclose(*argument);
            is_ground &= argument.is_known_ground();
            self.cells.push(argument);
        }
        Cell::Compound { name, arity: arguments.len() as u32, at, is_ground }
    }

    /// Cells that are no term, such as a continuation. They pass for a compound whose name is `number`.
    #[inline]
    pub fn record(&mut self, number: usize, cells: impl Iterator<Item = Cell>) -> Cell {
        let at = self.top();
        self.cells.extend(cells);
        Cell::Compound { name: Name(number as u32), arity: self.top() - at, at, is_ground: false }
    }

    /// The number and the cells of a record.
    #[inline]
    pub fn open(&self, record: Cell) -> (usize, &[Cell]) {
        match record {
            Cell::Compound { name, arity: 0, .. } => (name.0 as usize, &[]),
            Cell::Compound { name, arity, at, .. } => {
                (name.0 as usize, &self.cells[at as usize..][..arity as usize])
            }
            _ => unreachable!("a record is a compound"),
        }
    }

    pub fn list(&mut self, items: &[Cell]) -> Cell {
        items.iter().rfold(Cell::NIL, |tail, item| self.compound(Name::CONS, &[*item, tail]))
    }

    /// Gives each item of a list to `visit`, and returns what it ends in.
    pub fn walk_list(&self, list: Cell, mut visit: impl FnMut(Cell)) -> Cell {
        let mut rest = self.follow(list);
        while let Cell::Compound { name: Name::CONS, arity: 2, at, .. } = rest {
            visit(self.get(at));
            rest = self.get(at + 1);
        }
        rest
    }

    pub fn atom(&mut self, text: &str) -> Solved<Cell> {
        self.afford(self.names.bytes() + text.len())?;
        Ok(Cell::atom(self.names.intern(text)))
    }

    /// Without the occurs check. `variable` has just been followed.
    #[inline]
    pub fn assign(&mut self, variable: Cell, value: Cell) {
        let Cell::Variable { at, is_inside } = variable else { return };
        self.cells[at as usize] = if is_inside { self.enclose(value) } else { value };
        if at < self.boundary {
            self.trail.push(Change::Bound { at, is_inside });
        }
    }

    pub fn undo(&mut self, height: usize) {
        for change in self.trail.drain(height..).rev() {
            match change {
                Change::Bound { at, is_inside } => {
                    self.cells[at as usize] = Cell::Variable { at, is_inside }
                }
                Change::FoundGround { at } => {
                    if let Cell::Compound { is_ground, .. } = &mut self.cells[at as usize] {
                        *is_ground = false;
                    }
                }
            }
        }
    }

    /// After a failure, some bindings may be left for backtracking to undo.
    #[inline]
    pub fn unify(&mut self, left: Cell, right: Cell) -> Solved {
        match (self.follow(left), self.follow(right)) {
            (Cell::Int(left), Cell::Int(right)) => Ok(left == right),
            (left @ Cell::Variable { at, .. }, right @ Cell::Variable { at: other, .. }) => {
                if at != other {
                    Terms::bind(self, left, right);
                }
                Ok(true)
            }
            (variable @ Cell::Variable { is_inside, .. }, value)
            | (value, variable @ Cell::Variable { is_inside, .. })
                if !is_inside || value.is_known_ground() || self.is_ground(value) =>
            {
                self.assign(variable, value);
                Ok(true)
            }
            (left, right) => self.unify_in_full(left, right),
        }
    }

    #[inline(never)]
    fn unify_in_full(&mut self, left: Cell, right: Cell) -> Solved {
        match logic::unify(self, left, right) {
            Ok(()) => Ok(true),
            Err(Mismatch::Clash(..)) => Ok(false),
            Err(Mismatch::Interrupted) => Err(Stop::Interrupted),
        }
    }

    /// Of a term that has been followed. It marks the ground parts that come before the first variable, so it
    /// goes through no part twice.
    #[inline(never)]
    pub fn is_ground(&mut self, term: Cell) -> bool {
        let (mut arguments, mut open) = (term.arguments(), SmallVec::<[_; 8]>::new());
        loop {
            let Some(mut at) = arguments.next() else {
                let Some((at, outer)) = open.pop() else { return !term.is_variable() };
                self.mark_ground(at);
                arguments = outer;
                continue;
            };
            while let Cell::Variable { at: next, .. } = self.cells[at as usize] {
                if next == at {
                    return false;
                }
                at = next;
            }
            if let part @ Cell::Compound { is_ground: false, .. } = self.cells[at as usize] {
                open.push((at, std::mem::replace(&mut arguments, part.arguments())));
            }
        }
    }

    fn mark_ground(&mut self, at: u32) {
        if let Cell::Compound { is_ground, .. } = &mut self.cells[at as usize] {
            *is_ground = true;
        }
        if at < self.boundary {
            self.trail.push(Change::FoundGround { at });
        }
    }
}

impl Terms for Heap<'_> {
    type Term = Cell;

    fn follow(&mut self, term: Cell) -> Cell {
        Heap::follow(self, term)
    }

    #[inline]
    fn shape(&self, term: &Cell) -> Shape {
        match *term {
            Cell::Variable { at, .. } => Shape::Variable(at.into()),
            Cell::Int(int) => Shape::Number(Number::Int(int)),
            Cell::Float(float) => Shape::Number(Number::Float(float)),
            Cell::Compound { name, arity, .. } => {
                Shape::Compound { functor: name.0.into(), arity: arity as usize }
            }
            Cell::Module(serial) => Shape::Compound { functor: !serial, arity: 0 },
        }
    }

    fn argument(&self, compound: &Cell, position: usize) -> Cell {
        self.cells[compound.arguments().start as usize + position]
    }

    fn is_ground(&self, term: &Cell) -> bool {
        term.is_known_ground()
    }

    /// The younger of two variables is bound, which is less often trailed and keeps the older one's order.
    fn bind(&mut self, variable: Cell, value: Cell) {
        match (variable, value) {
            (Cell::Variable { at, .. }, Cell::Variable { at: other, .. }) if at < other => {
                self.assign(value, variable)
            }
            _ => self.assign(variable, value),
        }
    }

    fn is_interrupted(&self) -> bool {
        self.signal.is_raised()
    }
}
