//! Turns the terms of a clause into patterns and expressions, in the order in which they will be met.

use super::goals::Body;
use super::syntax::parts;
use crate::lang::prolog::{Kind, Term};
use crate::mclp::resolution::code::{Expression, Pattern};
use crate::mclp::resolution::{Cell, Name};
use crate::source::Diagnostic;
use crate::value::logic::Function;
use std::ops::Range;

impl<'a> Body<'_, 'a> {
    pub fn patterns(&mut self, terms: impl IntoIterator<Item = &'a Term>) -> Range<usize> {
        let patterns: Vec<Pattern> = terms.into_iter().map(|term| self.pattern(term)).collect();
        let all = &mut self.loader.code.patterns;
        all.extend(&patterns);
        all.len() - patterns.len()..all.len()
    }

    /// It goes down the last arguments in a loop, and makes the compounds on the way back.
    pub fn pattern(&mut self, mut term: &'a Term) -> Pattern {
        let (mut functors, mut arguments) = (Vec::new(), Vec::new());
        let innermost = loop {
            match &term.kind {
                Kind::Variable(name) if name == "_" => break Pattern::Anonymous,
                Kind::Variable(name) => break self.variable(name),
                Kind::Number(number) => break Pattern::Constant((*number).into()),
                Kind::Compound(name, all) => {
                    let name = self.loader.code.names.intern(name);
                    let Some((last, others)) = all.split_last() else {
                        break Pattern::Constant(Cell::atom(name));
                    };
                    arguments.extend(others.iter().map(|argument| self.pattern(argument)));
                    functors.push((name, all.len()));
                    term = last;
                }
                Kind::List(items, tail) => {
                    arguments.extend(items.iter().map(|item| self.pattern(item)));
                    functors.extend(items.iter().map(|_| (Name::CONS, 2)));
                    let Some(tail) = tail else { break Pattern::Constant(Cell::NIL) };
                    term = tail;
                }
                Kind::Block(..) | Kind::Binder(..) => {
                    let error = Diagnostic::error(
                        term.span,
                        "a module with its clauses is a goal, and no term",
                    );
                    self.loader
                        .report
                        .add(error.help("create it in a goal of its own, and pass its name"));
                    break Pattern::Anonymous;
                }
            }
        };
        functors.into_iter().rfold(innermost, |last, (name, arity)| {
            arguments.push(last);
            let start = arguments.len() - arity;
            let compound = self.compound(name, &arguments[start..]);
            arguments.truncate(start);
            compound
        })
    }

    /// A ground one is built once, before the run.
    fn compound(&mut self, name: Name, arguments: &[Pattern]) -> Pattern {
        let (code, arity) = (&mut self.loader.code, arguments.len() as u32);
        let constants = arguments.iter().filter_map(|argument| match argument {
            Pattern::Constant(term) => Some(*term),
            _ => None,
        });
        if constants.clone().count() == arguments.len() {
            let at = code.constants.len() as u32;
            code.constants.extend(constants);
            return Pattern::Constant(Cell::Compound { name, arity, at, is_ground: true });
        }
        let at = code.patterns.len() as u32;
        code.patterns.extend(arguments);
        Pattern::Compound { name, arity, at }
    }

    pub fn expression(&mut self, term: &'a Term) -> Expression {
        let call = parts(term)
            .and_then(|(name, operands)| Some((Function::named(name, operands.len())?, operands)));
        match (&term.kind, call) {
            (Kind::Number(number), _) => Expression::Number(*number),
            (_, Some((function, operands))) => Expression::Apply(
                function,
                operands.iter().map(|operand| self.expression(operand)).collect(),
            ),
            _ => Expression::Term(self.pattern(term)),
        }
    }
}
