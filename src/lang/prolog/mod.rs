//! Reads Prolog's terms, which agents and modular clauses are both written in.
//!
//! The operators are fixed. Text in double quotes is an atom, as if it were in single ones.

mod lexer;
mod reader;
#[cfg(test)]
mod tests;

use crate::source::{Report, Sources, Span};
use crate::value::logic::Number;
use crate::value::logic::operators::{self, Operator};

/// It is nested no deeper than [`NESTING`](super::limits::NESTING), not counting the right operands of `,`, `||`
/// and `;`. So a pass may recurse on all but those.
#[derive(Debug)]
pub struct Term {
    pub span: Span,
    pub kind: Kind,
}

#[derive(Debug)]
pub enum Kind {
    /// Each `_` is a variable of its own.
    Variable(String),
    Number(Number),
    /// An atom has no arguments. `[]` is an atom, and `{T}` has the name `{}`.
    Compound(String, Vec<Term>),
    /// At least one item, and what follows a `|`.
    List(Vec<Term>, Option<Box<Term>>),
    /// `T{...}`, which holds one agent, or any number of clauses.
    Block(Box<Term>, Vec<Term>),
    /// The variables and the body.
    Binder(Quantifier, Vec<Term>, Box<Term>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    Exists,
    Forall,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Agents,
    Clauses,
}

impl Dialect {
    fn infix(self, name: &str) -> Option<Operator> {
        match (self, name) {
            (Self::Agents, "||") => Some(Operator::xfy(1100)),
            (Self::Agents, "=>") => Some(Operator::xfy(1050)),
            (Self::Agents, ":") => Some(Operator::xfy(200)),
            _ => operators::infix(name),
        }
    }

    fn prefix(self, name: &str) -> Option<Operator> {
        match (self, name) {
            (Self::Agents, "!") => Some(Operator::fy(200)),
            (Self::Agents, "dynamic" | "discontiguous" | "initialization") => None,
            _ => operators::prefix(name),
        }
    }
}

impl Term {
    fn take_last_argument(&mut self) -> Option<Self> {
        match &mut self.kind {
            Kind::Compound(_, arguments) => arguments.pop(),
            _ => None,
        }
    }
}

/// A chain of operators is taken apart link by link, since it has any length.
impl Drop for Term {
    fn drop(&mut self) {
        let mut next = self.take_last_argument();
        while let Some(mut link) = next {
            next = link.take_last_argument();
        }
    }
}

/// The term before each full stop in `whole`, without those that have errors.
pub fn read(sources: &Sources, whole: Span, dialect: Dialect, report: &mut Report) -> Vec<Term> {
    match lexer::tokens(sources.text(whole), whole.start) {
        Ok(tokens) => reader::read(sources, &tokens, dialect, report),
        Err(error) => {
            report.add(error);
            Vec::new()
        }
    }
}
