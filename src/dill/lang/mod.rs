//! Dual Intuitionistic Linear Logic as a functional language, which is compiled for the xLIN machine.

mod check;
mod contexts;
mod parser;
mod scanner;
mod types;

use super::xlin::code::{Code, Listing};
use crate::source::{Diagnostic, Report, Sources, Span, decode};
use check::{Checker, Defined, too_large};
use contexts::Contexts;
use parser::{Statement, Term};
use scanner::Parsed;
use std::path::Path;
use types::{Type, Types};

pub struct Expression {
    pub code: Code,
    pub ty: String,
}

/// All that has been read so far.
#[derive(Default)]
pub struct Script {
    pub sources: Sources,
    pub listing: Listing,
    types: Types,
    defined: Defined,
}

impl Script {
    /// Reads the file at `path`, or `text` under that name. If the report gets errors, nothing is defined.
    pub fn read(
        &mut self,
        path: &Path,
        text: Option<&str>,
        report: &mut Report,
    ) -> Vec<Expression> {
        let Some(whole) = decode::add_source(path, text, None, &mut self.sources, report) else {
            return Vec::new();
        };
        let file = parser::parse(self.sources.text(whole), whole, &mut self.types, report);
        if report.errors() > 0 {
            return Vec::new();
        }
        let earlier = (self.defined.clone(), self.listing.definitions.len());
        let mut expressions = Vec::new();
        for statement in &file.statements {
            match self.statement(statement, &file.terms) {
                Ok(expression) => expressions.extend(expression),
                Err(error) => {
                    report.add(*error);
                    // Without the type of a definition, its uses would give errors that mislead.
                    if matches!(statement.defines, Some((_, None))) {
                        break;
                    }
                }
            }
        }
        if report.errors() > 0 {
            self.defined = earlier.0;
            self.listing.definitions.truncate(earlier.1);
        }
        expressions
    }

    fn statement(
        &mut self,
        &Statement { defines, term }: &Statement,
        terms: &[(Term, Span)],
    ) -> Parsed<Option<Expression>> {
        let span = terms[term].1;
        // With its type written, a definition is in its own scope.
        if let Some((name, Some(ty))) = defines {
            self.declare(name, ty);
        }
        let mut checker = Checker {
            sources: &self.sources,
            terms,
            defined: &self.defined,
            types: &mut self.types,
            listing: &mut self.listing,
            contexts: Contexts::new(&self.sources),
        };
        let (code, ty) = checker.enclosed(term, span)?;
        if let Some((_, Some(written))) = defines {
            checker.fit(term, ty, written)?;
        }
        if self.listing.is_overfull() {
            let message = format!("the terms have over {} parts in all", Listing::MOST_OPS);
            return Err(Diagnostic::error(span, message).into());
        }
        let spelling = self.types.spell(ty);
        match defines {
            _ if spelling.is_too_large() => Err(too_large(span)),
            None => Ok(Some(Expression { code, ty: spelling.text })),
            Some((name, _)) if spelling.has_unknown => {
                let message = format!("the type `{}` of this definition has a gap", spelling.text);
                Err(Diagnostic::error(name, message)
                    .help("write it: `def name : Type = ...`")
                    .into())
            }
            Some((name, _)) => {
                self.declare(name, ty);
                self.listing.definitions.push((self.sources.text(name).to_owned(), code));
                Ok(None)
            }
        }
    }

    /// Gives a name to the next definition.
    fn declare(&mut self, name: Span, ty: Type) {
        let position = self.listing.definitions.len() as u32;
        self.defined.insert(self.sources.text(name).to_owned(), (position, ty));
    }
}
