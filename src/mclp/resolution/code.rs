//! A program as the machine runs it.
//!
//! The variables of the clause in hand are in numbered *slots*. A call that is not the last saves those that
//! are needed after it in a *continuation*. Jumps go forward only.

use super::builtins::Test;
use super::cell::Names;
use super::{Builtin, Cell, Name};
use crate::source::{Diagnostic, Span};
use crate::value::logic::{Function, Number};
use rustc_hash::FxHashMap;
use std::cmp::Ordering;
use std::ops::Range;

pub type Slot = usize;
/// A position in [`Code::instructions`].
pub type Label = usize;

/// The slots that every clause has. A call passes on the first three.
pub const CONTINUATION: Slot = 0;
/// The instance whose environment and predicates are meant. The library leaves it as its caller had it.
pub const MODULE: Slot = 1;
/// The latest call in the user's own text, which is where an error in the library is shown.
pub const SITE: Slot = 2;
pub const PASSED_ON: usize = 3;
/// The height to which `!` cuts.
pub const CUT: Slot = 3;
/// What `clause` is to match with the body.
pub const QUOTED: Slot = 4;
pub const FIXED_SLOTS: usize = 5;

/// The first of [`Code::modules`]: the library's two, and the file's top level.
pub const SYSTEM: usize = 0;
pub const LIST: usize = 1;
pub const TOP: usize = 2;

/// A term of the program. Its parts are matched or built from left to right.
#[derive(Clone, Copy)]
pub enum Pattern {
    Anonymous,
    /// The first occurrence of a variable, and any later one.
    First(Slot),
    Later(Slot),
    /// A variable of the module's environment.
    Shared(u32),
    Constant(Cell),
    /// The arguments lie in [`Code::patterns`] from `at` on.
    Compound {
        name: Name,
        arity: u32,
        at: u32,
    },
}

pub enum Expression {
    Number(Number),
    Term(Pattern),
    Apply(Function, Box<[Expression]>),
}

#[derive(Clone, Copy)]
pub enum Target {
    Predicate(usize),
    Builtin(Builtin),
    /// Makes an instance of one of [`Code::modules`], given its name and then its environment.
    Create(usize),
}

pub enum Instruction {
    /// The arguments are patterns. It goes on at one of [`Code::resumptions`], unless it is the last call.
    Call {
        target: Target,
        arguments: Range<usize>,
        then: Option<usize>,
    },
    /// Calls a built-in that succeeds at most once, and leaves the slots alone.
    Test(Test, Range<usize>),
    Unify {
        built: Pattern,
        matched: Pattern,
    },
    Is(Expression, Pattern),
    /// Succeeds if it is as the flag says whether the numbers compare so.
    Compare(Box<[Expression; 2]>, Ordering, bool),
    Fresh(Slot),
    /// Notes the number of choice points.
    Mark(Slot),
    Cut(Slot),
    /// Removes just the choice point that was made next after the mark.
    SoftCut(Slot),
    /// Makes a choice point for one of [`Code::resumptions`].
    Try(usize),
    Jump(Label),
    /// The three steps of `findall`. The second fails when it has copied its term.
    OpenBag,
    Gather(Pattern),
    CloseBag(Pattern),
    Fail,
    Proceed,
    Answer,
}

#[derive(Default)]
pub struct Resumption {
    pub label: Label,
    pub slots: Box<[Slot]>,
}

pub struct Clause {
    pub head: Range<usize>,
    pub body: Label,
    /// Code that matches the body as a term.
    pub quotation: Label,
}

/// The top of a first argument.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key {
    Int(i64),
    Float(u64),
    Functor(Name, u32),
    Module,
}

impl Key {
    /// A variable has none.
    #[inline]
    pub fn of(term: Cell) -> Option<Self> {
        match term {
            Cell::Variable { .. } => None,
            Cell::Int(int) => Some(Self::Int(int)),
            // The sum makes the two zeros one.
            Cell::Float(float) => Some(Self::Float((float + 0.0).to_bits())),
            Cell::Compound { name, arity, .. } => Some(Self::Functor(name, arity)),
            Cell::Module(_) => Some(Self::Module),
        }
    }
}

/// Up to so many clauses are gone through sooner than looked up.
const SCANNED: usize = 8;

#[derive(Default)]
pub struct Predicate {
    pub module: usize,
    pub clauses: Vec<Clause>,
    /// Whether `clause` may not show it.
    pub is_sealed: bool,
    keys: Vec<Option<Key>>,
    by_key: FxHashMap<Option<Key>, Vec<usize>>,
}

impl Predicate {
    pub fn new(module: usize) -> Self {
        Self { module, ..Self::default() }
    }

    pub fn add(&mut self, clause: Clause, first_argument: Option<Pattern>) {
        let key = first_argument.and_then(|pattern| match pattern {
            Pattern::Constant(term) => Key::of(term),
            Pattern::Compound { name, arity, .. } => Some(Key::Functor(name, arity)),
            _ => None,
        });
        self.by_key.entry(key).or_default().push(self.clauses.len());
        self.keys.push(key);
        self.clauses.push(clause);
    }

    /// The first clause from `from` on that a first argument with this key may match.
    #[inline]
    pub fn candidate(&self, key: Option<Key>, from: usize) -> Option<usize> {
        if key.is_none() || self.keys.len() <= SCANNED {
            let fits = |own: Option<Key>| key.is_none() || own.is_none() || own == key;
            return (from..self.keys.len()).find(|number| fits(self.keys[*number]));
        }
        let first_in = |key| {
            let numbers = self.by_key.get(key)?;
            numbers.get(numbers.partition_point(|number| *number < from)).copied()
        };
        [key, None].iter().filter_map(first_in).min()
    }
}

/// The text of a module, of which a run may make any number of instances.
#[derive(Default)]
pub struct Module {
    /// By name and arity.
    pub predicates: FxHashMap<(Name, usize), usize>,
    /// The code of its directives.
    pub start: Label,
}

/// A directive or a query of the top level.
pub struct Task {
    pub span: Span,
    pub start: Label,
    /// Those of a query, which it finds in the slots after the fixed ones.
    pub variables: Option<Vec<String>>,
}

#[derive(Default)]
pub struct Code {
    pub names: Names,
    /// The ground terms of the program, with which the heap starts.
    pub constants: Vec<Cell>,
    pub patterns: Vec<Pattern>,
    pub instructions: Vec<Instruction>,
    /// The goal that each instruction belongs to.
    pub places: Vec<Span>,
    /// Where the library's instructions end.
    pub own_start: Label,
    /// The first leads to [`Instruction::Answer`].
    pub resumptions: Vec<Resumption>,
    pub predicates: Vec<Predicate>,
    pub modules: Vec<Module>,
    pub builtins: FxHashMap<(Name, usize), Builtin>,
    /// The library's predicate that runs a term of control constructs, given the height to cut to.
    pub interpreter: usize,
    pub tasks: Vec<Task>,
    /// As many as any clause needs.
    pub slots: usize,
}

/// Whether only the library may call a predicate of the library.
fn is_private(name: &str) -> bool {
    name.ends_with('_')
}

impl Code {
    /// What a goal means in a module: its own predicate, or else that of the top level or of the library.
    /// `SYSTEM` means the library as it sees itself, and `LIST` as others see it.
    pub fn resolve(&self, module: usize, name: Name, arity: usize) -> Option<Target> {
        let own = [module, TOP].into_iter().filter(|_| module >= TOP);
        let find = |module: usize| self.modules[module].predicates.get(&(name, arity)).copied();
        own.filter_map(find).map(Target::Predicate).next().or_else(|| {
            let builtin = || self.builtins.get(&(name, arity)).copied().map(Target::Builtin);
            let target = find(SYSTEM).or(find(LIST)).map(Target::Predicate).or_else(builtin)?;
            (module == SYSTEM || !is_private(self.names.text(name))).then_some(target)
        })
    }

    /// The error, without a place, for a goal that means nothing in a module.
    pub fn unknown(&self, module: usize, name: &str, arity: usize) -> Diagnostic {
        let error = Diagnostic::placeless(format!("unknown procedure `{name}/{arity}`"));
        let defined =
            [module, TOP, SYSTEM, LIST].map(|module| self.modules[module].predicates.keys());
        let visible = defined.into_iter().flatten().chain(self.builtins.keys());
        let visible = visible.map(|(name, arity)| (self.names.text(*name), *arity));
        let visible = visible.filter(|(name, _)| !is_private(name));
        let namesakes = visible
            .clone()
            .filter(|other| other.0 == name && other.1 != arity)
            .map(|(_, other)| other);
        let is_it =
            |(other, count): &(Name, usize)| (self.names.text(*other), *count) == (name, arity);
        if module >= TOP
            && self.modules[TOP..].iter().any(|other| other.predicates.keys().any(is_it))
        {
            error.help(format!("another module has it, and is called as in `Module:{name}`"))
        } else if let Some(other) = namesakes.min_by_key(|other| (other.abs_diff(arity), *other)) {
            error.help(format!("there is `{name}/{other}`"))
        } else if name.starts_with("assert") || name.starts_with("retract") {
            error.help("clauses are added by creating a module, and removed by backtracking")
        } else {
            error.suggest(name, visible.map(|(other, _)| other).filter(|other| *other != name))
        }
    }
}
