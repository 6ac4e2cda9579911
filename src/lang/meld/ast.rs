//! The syntax tree. A name is kept as its span.

use crate::data::NodeLabel;
use crate::ir::{Arithmetic, Comparison, Preference};
use crate::lang::elaborate::Aggregation;
use crate::source::Span;
use crate::value::{Type, Value};
use std::path::PathBuf;

pub type Name = Span;

#[derive(Default)]
pub struct File {
    pub includes: Vec<(PathBuf, Span)>,
    pub types: Vec<TypeDeclaration>,
    pub datatypes: Vec<DatatypeDeclaration>,
    pub predicates: Vec<PredicateDeclaration>,
    pub constants: Vec<(Name, Expr)>,
    pub functions: Vec<FunctionDeclaration>,
    pub externs: Vec<ExternDeclaration>,
    pub priorities: Vec<PriorityDirective>,
    pub data: Vec<DataDirective>,
    /// The predicates that storage hints name, each with the field if it names one.
    pub hinted: Vec<(Name, Option<usize>)>,
    pub keeps_node_numbers: bool,
    pub interfaces: Vec<Interface>,
    pub modules: Vec<Module>,
    /// Whether it writes the type of a predicate.
    pub has_predicate_types: bool,
    pub clauses: Vec<Clause>,
    pub properties: Vec<Property>,
    /// Every node literal, in order.
    pub nodes: Vec<(NodeLabel, Span)>,
    pub misspellings: Vec<Misspelling>,
}

/// A variable that its clause has only once, and another there that is spelt almost alike.
pub struct Misspelling {
    pub name: Name,
    pub meant: Name,
}

impl File {
    pub fn has_only_clauses(&self) -> bool {
        let Self { includes, types, datatypes, predicates, constants, functions, externs, .. } =
            self;
        let Self { priorities, data, hinted, interfaces, modules, properties, .. } = self;
        let declarations = types.len() + datatypes.len() + predicates.len() + constants.len();
        let definitions = functions.len() + externs.len() + interfaces.len() + modules.len();
        let directives = includes.len() + priorities.len() + data.len() + hinted.len();
        declarations + definitions + directives + properties.len() == 0 && !self.keeps_node_numbers
    }
}

pub enum TypeExpr {
    Named(Name),
    List(Box<TypeExpr>),
    Array(Box<TypeExpr>),
    Set(Box<TypeExpr>),
    Struct(Vec<TypeExpr>),
    /// A type that a module provides, after the module's name.
    Provided(Name, Name),
    Predicate {
        mode: Mode,
        linear: bool,
        columns: Vec<TypeExpr>,
    },
    /// A module with these parameters, whose instances have this interface.
    Functor(Vec<TypeExpr>, Name),
}

/// What a client may do with a predicate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Both,
    /// Only consume it.
    In,
    /// Only produce it.
    Out,
}

pub struct Member {
    pub declaration: PredicateDeclaration,
    /// `None` for a local one.
    pub mode: Option<Mode>,
}

pub struct Interface {
    pub name: Name,
    pub members: Vec<Member>,
}

pub struct Module {
    pub name: Name,
    pub parameters: Vec<(Name, TypeExpr)>,
    pub interface: Option<Name>,
    pub members: Vec<Member>,
    /// Each with whether it is provided.
    pub datatypes: Vec<(DatatypeDeclaration, bool)>,
    pub clauses: Vec<Clause>,
    /// Its first line.
    pub span: Span,
}

pub struct TypeDeclaration {
    pub name: Name,
    /// `None` declares a kind of node.
    pub alias_of: Option<TypeExpr>,
    pub span: Span,
}

pub struct DatatypeDeclaration {
    pub name: Name,
    pub constructors: Vec<(Name, Vec<TypeExpr>)>,
    pub span: Span,
}

pub struct Property {
    pub label: Option<Name>,
    /// It need hold only at quiescence.
    pub is_final: bool,
    /// What matches a state that breaks it.
    pub breach: Vec<Item>,
    pub span: Span,
}

pub struct PredicateDeclaration {
    pub name: Name,
    pub linear: bool,
    pub route: bool,
    pub columns: Vec<TypeExpr>,
    pub field_names: Vec<Option<Name>>,
    /// Each aggregate field, with its position and the place of its keyword.
    pub aggregates: Vec<(usize, Aggregation, Span)>,
}

pub struct ExternDeclaration {
    pub name: Name,
    pub parameters: Vec<TypeExpr>,
    pub result: TypeExpr,
}

#[derive(Clone, Copy)]
pub enum PriorityDirective {
    Order { is_ascending: bool },
    Initial(f64),
    NoInitial,
    Default(f64),
    None(f64),
    Static,
}

pub struct FunctionDeclaration {
    pub name: Name,
    pub parameters: Vec<(TypeExpr, Name)>,
    pub result: TypeExpr,
    pub body: Expr,
}

pub struct DataDirective {
    pub format: Name,
    pub path: PathBuf,
    pub arguments: Vec<String>,
    pub span: Span,
}

pub struct Clause {
    pub label: Option<Name>,
    pub selector: Option<(Preference, Name)>,
    /// `None` for an axiom.
    pub body: Option<Vec<Item>>,
    pub head: Vec<Item>,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    None,
    Persistent,
    Kept,
}

pub struct Item {
    pub kind: ItemKind,
    pub span: Span,
}

pub enum ItemKind {
    /// An atom, a test or a binding. Only the declarations tell an atom from a call.
    Term(Mark, Expr),
    Conditional {
        test: Box<Expr>,
        then: Vec<Item>,
        otherwise: Vec<Item>,
    },
    /// A variable without a type is a node.
    Exists {
        variables: Vec<(Name, Option<TypeExpr>)>,
        head: Vec<Item>,
    },
    /// `name as module. (head)`.
    Instance {
        name: Name,
        module: Box<Expr>,
        head: Vec<Item>,
    },
    Nested {
        clause: Box<Clause>,
        is_reusable: bool,
    },
    Loop(Box<Loop>),
}

/// A comprehension, or with operations an aggregate.
pub struct Loop {
    pub operations: Vec<Operation>,
    pub variables: Vec<Name>,
    pub body: Vec<Item>,
    pub each: Vec<Item>,
    pub last: Vec<Item>,
}

pub struct Operation {
    pub name: Name,
    /// The function and the starting value of `custom`.
    pub custom: Option<(Name, Expr)>,
    pub variable: Name,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Binary {
    Arithmetic(Arithmetic),
    Compare(Comparison),
    Range,
    Append,
    In,
    Intersects,
    And,
    Or,
}

pub struct Expr {
    pub kind: ExprKind,
    pub operands: Vec<Expr>,
    pub span: Span,
    /// The depth of the tree below.
    pub height: u16,
}

pub enum ExprKind {
    Literal(Value),
    Node(NodeLabel),
    Variable,
    Wildcard,
    /// A constant.
    Name,
    /// `@world`, `@arg1` and the like.
    AtWord,
    Call(Name),
    /// The same with a variable in place of the name.
    Apply(Name),
    /// `instance.name`, perhaps with arguments.
    Member {
        instance: Name,
        name: Name,
    },
    Binary(Binary),
    Negate,
    Not,
    If,
    Let(Name),
    /// With a tail, that is the last operand.
    List {
        has_tail: bool,
    },
    /// One operation, and no heads.
    Aggregate(Box<Loop>),
    Struct,
    Array,
    Set,
    /// A deeply nested call that has no variables. It counts as a leaf, so that the value of a
    /// datatype can have any depth.
    Ground(Ground),
}

/// An expression that is reached only with enough stack for all that may nest in it.
pub struct Ground(Vec<Expr>);

impl Ground {
    pub fn with_room<T>(work: impl FnOnce() -> T) -> T {
        stacker::maybe_grow(1 << 20, 16 << 20, work)
    }

    pub fn new(expr: Expr) -> Self {
        Self(vec![expr])
    }

    pub fn open<'a, T>(&'a self, work: impl FnOnce(&'a Expr) -> T) -> T {
        Self::with_room(|| work(&self.0[0]))
    }
}

impl Drop for Ground {
    fn drop(&mut self) {
        Self::with_room(|| self.0.clear());
    }
}

impl Expr {
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        if let ExprKind::Ground(ground) = &self.kind {
            ground.open(|inner| inner.walk(visit));
        }
        self.operands.iter().for_each(|operand| operand.walk(visit));
    }
}

pub fn literal_type(value: &Value) -> Type {
    match value {
        Value::Int(_) => Type::Int,
        Value::Float(_) => Type::Float,
        Value::Bool(_) => Type::Bool,
        Value::String(_) => Type::String,
        Value::Node(_) => Type::NODE,
        Value::List(_) | Value::Block(_) => Type::list(Type::Nothing),
    }
}
