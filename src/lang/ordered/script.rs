//! A checked file: its predicates, rules and directives.
//!
//! In a clause's terms, its variables lie outside all binders: the one numbered `n` has the index `n` at the top.

use crate::source::{Sources, Span};
use crate::value::{Datatype, Value};
use std::sync::Arc;

/// The three ways in which a predicate can be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Ordered,
    Mobile,
    Persistent,
}

pub struct Predicate {
    pub name: String,
    pub way: Way,
    pub arity: usize,
    /// The constant that makes a term of an ordered fact.
    pub constant: usize,
    pub first_use: Span,
}

pub struct Atom {
    pub predicate: usize,
    pub arguments: Vec<Value>,
    pub span: Span,
}

pub struct Variable {
    pub name: String,
    pub span: Span,
    /// Whether the conclusion's `∃` binds it.
    pub is_fresh: bool,
}

/// A rule, or the first state of a directive, which has only a conclusion.
pub struct Clause {
    pub name: String,
    pub span: Span,
    pub variables: Vec<Variable>,
    /// The ordered ones are in their order.
    pub premises: Vec<Atom>,
    pub negations: Vec<Atom>,
    pub conclusions: Vec<Atom>,
}

pub struct Directive {
    pub state: Clause,
    pub is_traced: bool,
    pub limit: Option<u64>,
    /// How many rules come before it.
    pub rules: usize,
}

pub struct Script {
    pub(super) sources: Arc<Sources>,
    pub(super) terms: Datatype,
    pub(super) predicates: Vec<Predicate>,
    pub(super) rules: Vec<Clause>,
    pub(super) directives: Vec<Directive>,
    /// For each predicate. One that a rule negates has a lower one than what the rule derives.
    pub(super) strata: Vec<usize>,
}

impl Way {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Ordered => "ordered",
            Self::Mobile => "mobile",
            Self::Persistent => "persistent",
        }
    }
}

impl Clause {
    /// Whether it is over persistent facts alone, so that its firings are no steps.
    pub fn saturates(&self, predicates: &[Predicate]) -> bool {
        self.premises
            .iter()
            .chain(&self.conclusions)
            .all(|atom| predicates[atom.predicate].way == Way::Persistent)
    }
}
