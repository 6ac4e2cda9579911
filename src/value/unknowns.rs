//! Terms with logic variables, as values of a datatype.
//!
//! The block of a term holds its tag, a flag that is 1 if a variable stands in it, and its details. A term never
//! changes: a variable is a node, and what that is bound to is kept beside the facts.
//!
//! Checkpoints and logs hold these tags, so each range has room to grow at its end.

use super::logic::{Function, Number};
use super::{Constructor, Datatype, NodeId, Type, Value};
use std::cmp::Ordering;

/// The detail of these three is the number or the node.
pub const INT: i64 = 0;
pub const FLOAT: i64 = 1;
pub const VARIABLE: i64 = 2;
/// No term, but the state of a variable that is not bound: its rank and its marks.
pub const UNBOUND: i64 = 3;
/// From here on, the details are terms. These two ranges stand only in constraints that wait.
pub const FIRST_RELATION: i64 = 4;
pub const FIRST_FUNCTION: i64 = 20;
pub const FIRST_FUNCTOR: i64 = 100;

/// Positions in the block of a term.
pub const OPEN: usize = 1;
pub const DETAIL: usize = 2;

/// What a built-in constraint says of two terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// The first is the value of the second.
    Is,
    /// They are not the same, and never will be.
    Apart,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Relation {
    pub const ALL: [Self; 8] = [
        Self::Is,
        Self::Apart,
        Self::Equal,
        Self::Unequal,
        Self::Less,
        Self::AtMost,
        Self::Greater,
        Self::AtLeast,
    ];

    pub fn name(self) -> &'static str {
        ["=", "\\=", "=:=", "=\\=", "<", "=<", ">", ">="][self as usize]
    }

    pub fn tag(self) -> i64 {
        FIRST_RELATION + self as i64
    }

    #[inline]
    pub fn of(tag: i64) -> Option<Self> {
        Self::ALL.get(tag.wrapping_sub(FIRST_RELATION) as usize).copied()
    }

    /// Whether it holds of two numbers in this order.
    #[inline]
    pub fn admits(self, order: Ordering) -> bool {
        match self {
            Self::Is | Self::Equal => order.is_eq(),
            Self::Apart | Self::Unequal => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::AtLeast => order.is_ge(),
        }
    }
}

pub fn function_tag(function: Function) -> i64 {
    FIRST_FUNCTION + function as i64
}

#[inline]
pub fn function_of(tag: i64) -> Option<Function> {
    Function::ALL.get(tag.wrapping_sub(FIRST_FUNCTION) as usize).copied()
}

const _: () = assert!(Function::ALL.len() as i64 <= FIRST_FUNCTOR - FIRST_FUNCTION);

impl Datatype {
    /// The type of the terms over some functors, each with its arity. `context` is as for
    /// [`Datatype::declare`], and `variables` as for [`Datatype::variables`].
    pub fn with_unknowns(
        context: u128,
        functors: &[(String, usize)],
        variables: Vec<Option<String>>,
    ) -> Self {
        let terms = Self::declare(context, "∃", "term", "term");
        let constructor = |name: &str, details: Vec<Type>| Constructor {
            name: name.to_owned(),
            fields: [Type::Int].into_iter().chain(details).collect(),
        };
        let compound = |name: &str, arity: usize| constructor(name, vec![Type::Data(terms); arity]);
        let reserved = |tag: i64| match (Relation::of(tag), function_of(tag)) {
            (Some(relation), _) => compound(relation.name(), 2),
            (_, Some(function)) => compound(function.name(), function.arity()),
            _ => compound("reserved", 0),
        };
        let mut all = vec![
            constructor("int", vec![Type::Int]),
            constructor("float", vec![Type::Float]),
            constructor("variable", vec![Type::instance()]),
            constructor("unbound", vec![Type::Int; 2]),
        ];
        all.extend((FIRST_RELATION..FIRST_FUNCTOR).map(reserved));
        all.extend(functors.iter().map(|(name, arity)| compound(name, *arity)));
        terms.define_unknowns(all, variables);
        terms
    }

    /// The name that the source has for a variable, or else one made of its number.
    pub fn name_variable(self, node: NodeId) -> String {
        let given = self.variables().and_then(|names| names.get(node.0 as usize)?.clone());
        given.unwrap_or_else(|| format!("_G{}", node.0))
    }
}

pub fn number(number: Number) -> Value {
    let (tag, detail) = match number {
        Number::Int(int) => (INT, Value::Int(int)),
        Number::Float(float) => (FLOAT, Value::Float(float)),
    };
    Value::block(vec![Value::Int(tag), Value::Int(0), detail])
}

pub fn variable(node: NodeId) -> Value {
    Value::block(vec![Value::Int(VARIABLE), Value::Int(1), Value::Node(node)])
}

pub fn compound(tag: i64, parts: Vec<Value>) -> Value {
    let start = [tag, parts.iter().any(is_open).into()].map(Value::Int);
    Value::block(start.into_iter().chain(parts).collect())
}

/// A value of the type that equals no term.
pub fn no_term() -> Value {
    Value::block([UNBOUND, 0, 0, 0].map(Value::Int).into())
}

pub fn is_open(term: &Value) -> bool {
    term.as_block()[OPEN].as_int() != 0
}
