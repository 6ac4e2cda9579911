//! What the machine runs.

use crate::ir::{Arithmetic, Comparison, Span};

/// A position in a [`Listing`], above bits that say what entering it takes. They save a look at the listing.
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
    Case(Code, Hole, [Code; 2]),
    If(Code, [Code; 2]),
    Operate(Code, Operator, Code),

    /// The whole of a definition, an expression or the body of a `!` or `fix`, if it has holes: so many.
    WithHoles(u32, Code),
    /// It marks a cell that holds no closure, and is never run.
    Mark,
}

/// It is a value that has no part left to evaluate once for all its users.
const SETTLED: u32 = 1;
const FUNCTION: u32 = 2;
const WITH_HOLES: u32 = 4;
const POSITION_SHIFT: u32 = 3;

impl Code {
    /// A hole that is not filled, or a cell whose closure is being evaluated.
    pub(super) const EMPTY: Self = Self::reserved(0);
    pub(super) const MOVED: Self = Self::reserved(1);
    pub(super) const NUMBER: Self = Self::reserved(2);
    pub(super) const BOOLS: [Self; 2] = [Self::reserved(3), Self::reserved(4)];
    /// The indices 0 and 1.
    pub(super) const FIRST: Self = Self::new(5, 0);
    const SECOND: Self = Self::new(6, 0);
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
    pub(super) fn is_settled(self) -> bool {
        self.0 & SETTLED != 0
    }

    #[inline]
    pub(super) fn is_function(self) -> bool {
        self.0 & FUNCTION != 0
    }

    #[inline]
    pub(super) fn has_own_holes(self) -> bool {
        self.0 & WITH_HOLES != 0
    }
}

impl Op {
    const fn bits(self) -> u32 {
        match self {
            Self::Int(_) | Self::Number | Self::Bool(_) | Self::Unit | Self::Bang(_) => SETTLED,
            Self::Lambda(..) | Self::LambdaBang(_) => SETTLED | FUNCTION,
            Self::WithHoles(_, body) if body.0 & FUNCTION != 0 => SETTLED | WITH_HOLES,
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
    pub(super) longest_row: Hole,
    pub definitions: Vec<(String, Code)>,
}

impl Default for Listing {
    fn default() -> Self {
        let spans = vec![Span::default(); RESERVED.len()];
        Self { ops: RESERVED.to_vec(), spans, longest_row: 0, definitions: Vec::new() }
    }
}

impl Listing {
    pub fn add(&mut self, op: Op, span: Span) -> Code {
        if let Op::WithHoles(holes, _) = op {
            self.longest_row = self.longest_row.max(holes);
        }
        self.ops.push(op);
        self.spans.push(span);
        Code::new(self.ops.len() - 1, op.bits())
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
