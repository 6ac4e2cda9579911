//! What the machine runs.

use crate::ir::{Arithmetic, Comparison};
use crate::source::Span;

/// A position in a [`Listing`], or that of a hole in its row, above bits that save a look at the listing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code(u32);

/// A position in a row.
pub type Hole = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

#[derive(Clone, Copy, Debug)]
pub enum Operator {
    Arithmetic(Arithmetic),
    Comparison(Comparison),
}

#[derive(Clone, Copy, Debug)]
pub enum Op {
    Int(i64),
    Bool(bool),
    Unit,
    Lambda(Hole, Code),
    /// `\a. let !x = a in M`, which needs no hole.
    LambdaBang(Code),
    Bang(Code),
    Pair(Code, Code),
    Inject(Side, Code),
    /// An integer that has been computed, which its closure holds.
    Number,

    Hole(Hole),
    /// A de Bruijn index.
    Index(u32),
    /// A position in [`Listing::definitions`].
    Defined(u32),
    Apply(Code, Code),
    Fix(Code),

    // Each of these waits for the value of its first part.
    LetBang(Code, Code),
    LetUnit(Code, Code),
    /// The second half goes into the hole after this one.
    LetPair(Code, Hole, Code),
    /// Each branch is a lambda.
    Case(Code, [Code; 2]),
    If(Code, [Code; 2]),
    Operate(Code, Operator, Code),

    /// The whole of a definition, an expression or the body of a `!` or `fix`, if it has holes: so many.
    WithHoles(u32, Code),
    /// It marks a cell that holds no closure, and is never run.
    Mark,
}

// Fetching the next one is half of the machine's time.
const _: () = assert!(size_of::<Op>() == 16);

/// It is a value that has no part left to evaluate once for all its users.
const SETTLED: u32 = 1;
/// It is an index or a constant.
const LEAF: u32 = 2;
/// Taken from a cell, it needs a row of its own.
const NEEDS_ROW: u32 = 4;
/// It is a linear variable, which the listing does not have.
const HOLE: u32 = 8;
const POSITION_SHIFT: u32 = 4;

const INDEX: u32 = LEAF;
const CONSTANT: u32 = LEAF | SETTLED;
const FUNCTION: u32 = NEEDS_ROW | SETTLED;
/// No leaf needs a row, so these two bits are free to mean this. With [`SETTLED`] if the body is a function.
const WITH_HOLES: u32 = NEEDS_ROW | LEAF;

impl Code {
    /// A hole that is not filled, or a cell whose closure is being evaluated.
    pub(super) const EMPTY: Self = Self::reserved(0);
    pub(super) const MOVED: Self = Self::reserved(1);
    pub(super) const NUMBER: Self = Self::reserved(2);
    pub(super) const BOOLS: [Self; 2] = [Self::reserved(3), Self::reserved(4)];
    /// The indices 0 and 1.
    pub(super) const FIRST: Self = Self::new(5, INDEX);
    const SECOND: Self = Self::new(6, INDEX);
    /// Data whose parts are in the environment, where they are shared.
    pub(super) const SHARED_PAIR: Self = Self::reserved(7);
    pub(super) const SHARED_SIDES: [Self; 2] = [Self::reserved(8), Self::reserved(9)];

    const fn new(position: usize, bits: u32) -> Self {
        Self((position as u32) << POSITION_SHIFT | bits)
    }

    const fn reserved(position: usize) -> Self {
        Self::new(position, RESERVED[position].bits())
    }

    #[inline]
    fn position(self) -> usize {
        (self.0 >> POSITION_SHIFT) as usize
    }

    #[inline]
    const fn bits(self) -> u32 {
        self.0 % (1 << POSITION_SHIFT)
    }

    #[inline]
    pub(super) fn as_hole(self) -> Option<Hole> {
        (self.0 & HOLE != 0).then_some(self.0 >> POSITION_SHIFT)
    }

    #[inline]
    pub(super) fn is_leaf_or_hole(self) -> bool {
        self.0 & (LEAF | HOLE) != 0
    }

    #[inline]
    pub(super) fn is_constant(self) -> bool {
        self.bits() == CONSTANT
    }

    #[inline]
    pub(super) fn is_settled(self) -> bool {
        self.0 & SETTLED != 0
    }

    #[inline]
    pub(super) fn is_function(self) -> bool {
        self.bits() == FUNCTION
    }

    #[inline]
    pub(super) fn has_own_holes(self) -> bool {
        self.0 & WITH_HOLES == WITH_HOLES
    }

    #[inline]
    pub(super) fn needs_row(self) -> bool {
        self.0 & NEEDS_ROW != 0
    }
}

impl Op {
    const fn bits(self) -> u32 {
        match self {
            Self::Int(_) | Self::Number | Self::Bool(_) | Self::Unit => CONSTANT,
            Self::Bang(_) => SETTLED,
            Self::Index(_) => INDEX,
            Self::Lambda(..) | Self::LambdaBang(_) => FUNCTION,
            Self::WithHoles(_, body) if body.bits() == FUNCTION => SETTLED | WITH_HOLES,
            Self::WithHoles(..) => WITH_HOLES,
            Self::Pair(first, _) | Self::Inject(_, first) if first.0 == Code::FIRST.0 => SETTLED,
            _ => 0,
        }
    }
}

/// Every listing starts with these.
const RESERVED: [Op; 10] = [
    Op::Mark,
    Op::Mark,
    Op::Number,
    Op::Bool(false),
    Op::Bool(true),
    Op::Index(0),
    Op::Index(1),
    Op::Pair(Code::FIRST, Code::SECOND),
    Op::Inject(Side::Left, Code::FIRST),
    Op::Inject(Side::Right, Code::FIRST),
];

pub struct Listing {
    ops: Vec<Op>,
    spans: Vec<Span>,
    /// For each operation, how many cells of its environment it can name.
    reaches: Vec<u32>,
    pub(super) longest_row: Hole,
    pub definitions: Vec<(String, Code)>,
}

impl Default for Listing {
    fn default() -> Self {
        let (ops, spans, reaches, longest_row, definitions) = Default::default();
        let mut listing = Self { ops, spans, reaches, longest_row, definitions };
        for op in RESERVED {
            listing.add(op, Span::default());
        }
        listing
    }
}

impl Listing {
    pub const MOST_OPS: usize = 1 << (u32::BITS - POSITION_SHIFT);

    /// If so, the code that was added last must not be run.
    pub fn is_overfull(&self) -> bool {
        self.ops.len() > Self::MOST_OPS
    }

    pub fn add(&mut self, op: Op, span: Span) -> Code {
        match op {
            Op::Hole(hole) => return Code::new(hole as usize, HOLE),
            Op::WithHoles(holes, _) => self.longest_row = self.longest_row.max(holes),
            _ => {}
        }
        self.reaches.push(self.reach_of(op));
        self.ops.push(op);
        self.spans.push(span);
        Code::new(self.ops.len() - 1, op.bits())
    }

    fn reach_of(&self, op: Op) -> u32 {
        let of =
            |part: Code| if part.as_hole().is_some() { 0 } else { self.reaches[part.position()] };
        let bound = |body: Code| of(body).saturating_sub(1);
        match op {
            Op::Int(_) | Op::Bool(_) | Op::Unit | Op::Number => 0,
            Op::Hole(_) | Op::Defined(_) | Op::Mark => 0,
            Op::Index(index) => index + 1,
            Op::Lambda(_, part) | Op::Bang(part) | Op::Inject(_, part) | Op::WithHoles(_, part) => {
                of(part)
            }
            Op::LambdaBang(body) | Op::Fix(body) => bound(body),
            Op::LetBang(first, body) => of(first).max(bound(body)),
            Op::Pair(first, second)
            | Op::Apply(first, second)
            | Op::LetUnit(first, second)
            | Op::LetPair(first, _, second)
            | Op::Operate(first, _, second) => of(first).max(of(second)),
            Op::Case(first, [left, right]) | Op::If(first, [left, right]) => {
                of(first).max(of(left)).max(of(right))
            }
        }
    }

    #[inline]
    pub(super) fn needs_environment(&self, code: Code) -> bool {
        self.reaches[code.position()] > 0
    }

    pub(super) fn ops(&self) -> Ops<'_> {
        Ops(&self.ops)
    }

    pub(super) fn span(&self, code: Code) -> Span {
        self.spans[code.position()]
    }
}

#[derive(Clone, Copy)]
pub(super) struct Ops<'l>(&'l [Op]);

impl Ops<'_> {
    /// Unlike indexing, this takes a hole too.
    pub fn decode(self, code: Code) -> Op {
        code.as_hole().map_or_else(|| self[code], Op::Hole)
    }

    /// The hole and the body of a branch of a `case`.
    #[inline]
    pub fn branch(self, code: Code) -> (Hole, Code) {
        let Op::Lambda(hole, body) = self[code] else { unreachable!("a branch is a lambda") };
        (hole, body)
    }

    /// The de Bruijn index, if the code is one.
    #[inline]
    pub fn index_of(self, code: Code) -> Option<u32> {
        match (code.bits() == INDEX).then(|| self[code])? {
            Op::Index(index) => Some(index),
            _ => None,
        }
    }
}

impl std::ops::Index<Code> for Ops<'_> {
    type Output = Op;

    #[inline]
    fn index(&self, code: Code) -> &Op {
        &self.0[code.position()]
    }
}

impl Side {
    pub fn keyword(self) -> &'static str {
        ["inl", "inr"][self as usize]
    }
}

impl Operator {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Arithmetic(arithmetic) => arithmetic.symbol(),
            Self::Comparison(comparison) => comparison.symbol(),
        }
    }
}
