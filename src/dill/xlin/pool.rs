//! The machine's memory: the cells of environments and the rows of holes, with a copying collector.

use super::code::{Code, Hole, Listing};
use std::ops::{Index, IndexMut};

/// So many cells stay in the cache.
const LEAST_ROOM: usize = 1 << 14;

/// A position in a [`Pool`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address(u32);

impl Address {
    /// The empty environment, and the row of code without holes.
    pub const NONE: Self = Self(0);

    /// The definitions are the first cells, and stay there.
    pub fn of_definition(position: u32) -> Self {
        Self(1 + position)
    }

    /// This is a row, which is a cell for each hole.
    #[inline]
    pub fn hole(self, hole: Hole) -> Self {
        Self(self.0 + hole)
    }
}

/// It is written and read in the same two pieces. A load that spans two fresh stores stalls the processor.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
pub struct Closure {
    /// The environment in the low half and the row in the high one, or else a computed number.
    word: u64,
    pub code: Code,
}

impl Closure {
    pub const EMPTY: Self = Self::closed(Code::EMPTY);

    #[inline]
    pub const fn new(code: Code, environment: Address, row: Address) -> Self {
        Self { code, word: (row.0 as u64) << 32 | environment.0 as u64 }
    }

    #[inline]
    pub const fn closed(code: Code) -> Self {
        Self::within(code, Address::NONE)
    }

    #[inline]
    pub const fn within(code: Code, environment: Address) -> Self {
        Self::new(code, environment, Address::NONE)
    }

    #[inline]
    pub fn environment(self) -> Address {
        Address(self.word as u32)
    }

    #[inline]
    pub fn row(self) -> Address {
        Address((self.word >> 32) as u32)
    }

    /// The closure of a part of this one's code.
    #[inline]
    pub fn at(self, code: Code) -> Self {
        Self { code, word: self.word }
    }

    #[inline]
    pub fn of_number(number: i64) -> Self {
        Self { code: Code::NUMBER, word: number as u64 }
    }

    #[inline]
    pub fn number(self) -> i64 {
        self.word as i64
    }
}

/// An environment is its first cell.
#[derive(Clone, Copy)]
struct Cell {
    closure: Closure,
    /// A hole has [`ROW`] and the row's length here.
    rest: Address,
}

/// No address has this bit.
const ROW: u32 = 1 << 31;

const EMPTY: Cell = Cell { closure: Closure::EMPTY, rest: Address::NONE };

pub struct Pool {
    cells: Vec<Cell>,
    /// Those that a collection copies from.
    old: Vec<Cell>,
    room: usize,
}

impl Pool {
    pub fn new() -> Self {
        Self { cells: vec![EMPTY], old: Vec::new(), room: LEAST_ROOM }
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.cells.len() > self.room
    }

    #[inline]
    fn next(&self) -> Address {
        Address(self.cells.len() as u32)
    }

    #[inline]
    pub fn extend(&mut self, rest: Address, closure: Closure) -> Address {
        let address = self.next();
        self.cells.push(Cell { closure, rest });
        address
    }

    #[inline]
    pub fn rest(&self, environment: Address) -> Address {
        self.cells[environment.0 as usize].rest
    }

    #[inline]
    pub fn look_up(&self, environment: Address, index: u32) -> Address {
        (0..index).fold(environment, |cell, _| self.rest(cell))
    }

    #[inline]
    pub fn new_row(&mut self, holes: u32) -> Address {
        let (row, cell) = (self.next(), Cell { rest: Address(ROW | holes), ..EMPTY });
        self.cells.extend((0..holes).map(|_| cell));
        row
    }

    #[inline]
    pub fn take(&mut self, row: Address, hole: Hole) -> Closure {
        std::mem::replace(&mut self[row.hole(hole)], Closure::EMPTY)
    }

    /// A copy of a row. What its holes hold first moves to cells, so that the two share its evaluation.
    pub fn share_row(&mut self, row: Address) -> Address {
        let holes = self.rest(row).0 - ROW;
        for hole in (0..holes).map(|hole| row.hole(hole)) {
            if ![Code::EMPTY, Code::NUMBER, Code::FIRST].contains(&self[hole].code) {
                self[hole] = Closure::within(Code::FIRST, self.extend(Address::NONE, self[hole]));
            }
        }
        let copy = self.next();
        self.cells.extend_from_within(row.0 as usize..row.hole(holes).0 as usize);
        copy
    }

    /// Keeps what the definitions and the roots lead to. `roots` is to pass each to [`Pool::keep`] or
    /// [`Pool::keep_closure`], and to say how many there are.
    pub fn collect(&mut self, listing: &Listing, roots: impl FnOnce(&mut Self) -> usize) {
        std::mem::swap(&mut self.cells, &mut self.old);
        self.cells.clear();
        (0..=listing.definitions.len() as u32).for_each(|cell| self.keep(&mut Address(cell)));
        let (roots, mut scanned) = (roots(self), 0);
        while let Some(&(mut cell)) = self.cells.get(scanned) {
            self.keep_closure(&mut cell.closure, listing);
            if cell.rest.0 < ROW {
                self.keep(&mut cell.rest);
            }
            self.cells[scanned] = cell;
            scanned += 1;
        }
        self.room = LEAST_ROOM + 2 * self.cells.len() + roots;
    }

    #[inline(always)]
    pub fn keep(&mut self, address: &mut Address) {
        let (from, to) = (address.0 as usize, self.next());
        let Cell { closure, rest } = self.old[from];
        match rest.0.checked_sub(ROW) {
            _ if closure.code == Code::MOVED => return *address = closure.environment(),
            // Rows are too short to be worth a call of `memcpy`.
            Some(holes) => {
                self.old[from..][..holes as usize].iter().for_each(|hole| self.cells.push(*hole))
            }
            None => self.cells.push(self.old[from]),
        }
        (self.old[from].closure, *address) = (Closure::within(Code::MOVED, to), to);
    }

    /// Code whose variables are all linear loses its environment.
    #[inline(always)]
    pub fn keep_closure(&mut self, closure: &mut Closure, listing: &Listing) {
        if closure.code != Code::NUMBER {
            let (mut environment, mut row) = (Address::NONE, closure.row());
            if listing.needs_environment(closure.code) {
                environment = closure.environment();
                self.keep(&mut environment);
            }
            if row != Address::NONE {
                self.keep(&mut row);
            }
            *closure = Closure::new(closure.code, environment, row);
        }
    }
}

impl Index<Address> for Pool {
    type Output = Closure;

    #[inline]
    fn index(&self, address: Address) -> &Closure {
        &self.cells[address.0 as usize].closure
    }
}

impl IndexMut<Address> for Pool {
    #[inline]
    fn index_mut(&mut self, address: Address) -> &mut Closure {
        &mut self.cells[address.0 as usize].closure
    }
}
