//! What the machine runs.

use crate::ir::{Arithmetic, Comparison, Span};

/// A position in a [`Listing`].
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

/// Every listing starts with these.
impl Code {
    /// A hole that is not filled, or a cell whose closure is being evaluated.
    pub(super) const EMPTY: Self = Self(0);
    pub(super) const ROW: Self = Self(1);
    pub(super) const MOVED: Self = Self(2);
    pub(super) const NUMBER: Self = Self(3);
    pub(super) const BOOLS: [Self; 2] = [Self(4), Self(5)];
    /// The indices 0 and 1.
    pub(super) const FIRST: Self = Self(6);
    const SECOND: Self = Self(7);
    /// Data whose parts are in the environment, where they are shared.
    pub(super) const SHARED_PAIR: Self = Self(8);
    pub(super) const SHARED_SIDES: [Self; 2] = [Self(9), Self(10)];
}

const RESERVED: [Op; 11] = [
    Op::Mark,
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
    pub definitions: Vec<(String, Code)>,
}

impl Default for Listing {
    fn default() -> Self {
        let spans = vec![Span::default(); RESERVED.len()];
        Self { ops: RESERVED.to_vec(), spans, definitions: Vec::new() }
    }
}

impl Listing {
    pub fn add(&mut self, op: Op, span: Span) -> Code {
        self.ops.push(op);
        self.spans.push(span);
        Code(self.ops.len() as u32 - 1)
    }

    pub(super) fn ops(&self) -> Ops<'_> {
        Ops(&self.ops)
    }

    pub(super) fn span(&self, code: Code) -> Span {
        self.spans[code.0 as usize]
    }
}

#[derive(Clone, Copy)]
pub(super) struct Ops<'l>(&'l [Op]);

impl std::ops::Index<Code> for Ops<'_> {
    type Output = Op;

    #[inline]
    fn index(&self, code: Code) -> &Op {
        &self.0[code.0 as usize]
    }
}

impl Ops<'_> {
    /// Whether it is a value that has no part left to evaluate once for all its users.
    #[inline]
    pub fn is_settled(self, code: Code) -> bool {
        match self[code] {
            Op::Int(_) | Op::Number | Op::Bool(_) | Op::Unit | Op::Bang(_) => true,
            Op::Lambda(..) | Op::LambdaBang(_) => true,
            Op::WithHoles(_, body) => matches!(self[body], Op::Lambda(..) | Op::LambdaBang(_)),
            Op::Pair(first, _) | Op::Inject(_, first) => first == Code::FIRST,
            _ => false,
        }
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
