//! A checked program. Its terms are flat: each compound with a variable in it has a slot of its own.

use crate::source::{Diagnostic, Span};
use crate::value::Value;
use crate::value::logic::Function;
use crate::value::unknowns::{FIRST_FUNCTOR, Relation};

pub type Checked<T> = Result<T, Diagnostic>;

/// A place for a term: a variable of the source, or a part of a term. It is a position in [`Script::slots`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub usize);

pub struct SlotInfo {
    pub name: Option<String>,
    /// The number of asks around the place where it gets its term. At zero, that term is known before the run.
    pub depth: usize,
}

#[derive(Clone)]
pub enum Operand {
    Slot(Slot),
    Ground(Value),
}

pub enum Formula {
    /// If it is ground, it is a number.
    Operand(Operand),
    Apply(Function, Vec<Formula>, Span),
}

pub enum Step {
    /// With the tag of a functor.
    Build(Slot, i64, Vec<Operand>),
    Compute(Slot, Formula),
    Equal(Operand, Operand),
    /// The sides of a disequation, and the left one of `Is`, are any operands.
    Relate(Relation, Formula, Formula),
    Fail,
    /// These three are only in guards.
    Unpack(Operand, i64, Vec<Slot>),
    IsBound(Operand),
    IsGround(Operand),
}

/// What tokens must share to be matched by the same pattern.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Sort {
    pub functor: i64,
    /// Then the module is the first column.
    pub has_module: bool,
    pub columns: usize,
}

pub struct Token<T> {
    /// A position in [`Script::sorts`].
    pub sort: usize,
    pub is_persistent: bool,
    pub columns: Vec<T>,
    pub span: Span,
}

/// All of it is told in one step.
#[derive(Default)]
pub struct Agent {
    /// Each gets a new variable.
    pub fresh: Vec<Slot>,
    pub steps: Vec<(Step, Span)>,
    pub tokens: Vec<Token<Operand>>,
    /// Positions in [`Script::asks`].
    pub asks: Vec<usize>,
}

pub struct Ask {
    pub span: Span,
    pub is_persistent: bool,
    /// That of its own slots.
    pub depth: usize,
    pub module: Option<Operand>,
    /// The slots from outside that it uses, in order, but for those at depth zero.
    pub captured: Vec<Slot>,
    pub patterns: Vec<Token<Slot>>,
    pub tests: Vec<(Step, Span)>,
    pub agent: Agent,
}

#[derive(Default)]
pub struct Script {
    pub slots: Vec<SlotInfo>,
    /// In order of their first use.
    pub free: Vec<Slot>,
    /// Each name and arity, in the order of the tags.
    pub functors: Vec<(String, usize)>,
    pub sorts: Vec<Sort>,
    /// For each sort, whether some agent tells a linear token of it, and a persistent one.
    pub told: Vec<[bool; 2]>,
    /// Each comes after those that it tells.
    pub asks: Vec<Ask>,
    pub root: Agent,
}

impl Operand {
    pub fn slot(&self) -> Option<Slot> {
        if let Self::Slot(slot) = self { Some(*slot) } else { None }
    }
}

impl Formula {
    pub fn slots(&self) -> Vec<Slot> {
        match self {
            Self::Operand(operand) => Vec::from_iter(operand.slot()),
            Self::Apply(_, parts, _) => parts.iter().flat_map(Self::slots).collect(),
        }
    }
}

impl Step {
    pub fn inputs(&self) -> Vec<Slot> {
        match self {
            Self::Build(_, _, parts) => parts.iter().filter_map(Operand::slot).collect(),
            Self::Compute(_, formula) => formula.slots(),
            Self::Equal(left, right) => left.slot().into_iter().chain(right.slot()).collect(),
            Self::Relate(_, left, right) => [left.slots(), right.slots()].concat(),
            Self::Unpack(term, ..) | Self::IsBound(term) | Self::IsGround(term) => {
                Vec::from_iter(term.slot())
            }
            Self::Fail => Vec::new(),
        }
    }
}

impl Script {
    pub fn agents(&self) -> impl Iterator<Item = &Agent> {
        self.asks.iter().map(|ask| &ask.agent).chain([&self.root])
    }

    pub fn name(&self, sort: usize) -> &str {
        let position = self.sorts[sort].functor - FIRST_FUNCTOR;
        &self.functors[position as usize].0
    }

    /// Whether each kind of token that a pattern can match is persistent. A persistent token entails a linear one.
    pub fn matched_kinds(&self, pattern: &Token<Slot>) -> &'static [bool] {
        match (pattern.is_persistent, self.told[pattern.sort]) {
            (true, _) | (_, [false, true]) => &[true],
            (_, [true, true]) => &[false, true],
            (_, [_, false]) => &[false],
        }
    }
}
