//! Call-by-name evaluation by substitution. Only closed terms are substituted, so none is captured.

use super::term::{Name, Term};
use std::rc::Rc;

pub enum Stuck {
    Fault(&'static str),
    TooLong,
}

/// The term with every part of its pairs and sums evaluated.
pub fn value(term: &Term) -> Result<Term, Stuck> {
    Evaluator { fuel: 300_000 }.whole(term)
}

struct Evaluator {
    fuel: usize,
}

impl Evaluator {
    fn whole(&mut self, term: &Term) -> Result<Term, Stuck> {
        Ok(match self.head(term)? {
            Term::Pair(first, second) => {
                Term::Pair(self.whole(&first)?.into(), self.whole(&second)?.into())
            }
            Term::Inject(side, part) => Term::Inject(side, self.whole(&part)?.into()),
            value => value,
        })
    }

    fn head(&mut self, term: &Term) -> Result<Term, Stuck> {
        let mut term = term.clone();
        loop {
            let first = match &term {
                Term::Apply(first, _)
                | Term::LetBang(_, first, _)
                | Term::LetUnit(first, _)
                | Term::LetPair(_, first, _)
                | Term::Case(first, ..)
                | Term::If(first, ..)
                | Term::Operate(first, ..) => {
                    stacker::maybe_grow(1 << 16, 1 << 22, || self.head(first))?
                }
                Term::Fix(..) => Term::Unit,
                _ => return Ok(term),
            };
            term = match (&term, first) {
                (Term::Fix(name, _, body), _) => self.put(&term, *name, body)?,
                (Term::Apply(_, argument), Term::Lambda(name, _, body)) => {
                    self.put(argument, name, &body)?
                }
                (Term::LetBang(name, _, body), Term::Bang(inner)) => {
                    self.put(&inner, *name, body)?
                }
                (Term::LetUnit(_, body), Term::Unit) => Term::clone(body),
                (Term::LetPair(name, _, body), Term::Pair(first, second)) => {
                    let body = self.put(&first, *name, body)?;
                    self.put(&second, name + 1, &body)?
                }
                (Term::Case(_, name, left, right), Term::Inject(side, part)) => {
                    self.put(&part, *name, if side == "inl" { left } else { right })?
                }
                (Term::If(_, then, otherwise), Term::Bool(truth)) => {
                    Term::clone(if truth { then } else { otherwise })
                }
                (Term::Operate(_, symbol, right), Term::Int(left)) => match self.head(right)? {
                    Term::Int(right) => operate(left, symbol, right)?,
                    other => panic!("{other} is no integer"),
                },
                (_, other) => panic!("{term} has no use for {other}"),
            };
        }
    }

    fn put(&mut self, value: &Term, name: Name, within: &Term) -> Result<Term, Stuck> {
        self.fuel = self.fuel.checked_sub(1).ok_or(Stuck::TooLong)?;
        // A copy of a binder may have come into its own scope, where it hides the name.
        let mut under = |bound: &[Name], part: &Rc<Term>| match bound.contains(&name) {
            true => Ok(Rc::clone(part)),
            false => {
                stacker::maybe_grow(1 << 16, 1 << 22, || self.put(value, name, part).map(Rc::new))
            }
        };
        Ok(match within {
            Term::Variable(found) if *found == name => value.clone(),
            Term::Int(_) | Term::Bool(_) | Term::Unit | Term::Variable(_) => within.clone(),
            Term::Lambda(x, ty, body) => Term::Lambda(*x, ty.clone(), under(&[*x], body)?),
            Term::Fix(x, ty, body) => Term::Fix(*x, ty.clone(), under(&[*x], body)?),
            Term::Apply(a, b) => Term::Apply(under(&[], a)?, under(&[], b)?),
            Term::Bang(body) => Term::Bang(under(&[], body)?),
            Term::Pair(a, b) => Term::Pair(under(&[], a)?, under(&[], b)?),
            Term::Inject(side, part) => Term::Inject(side, under(&[], part)?),
            Term::LetBang(x, a, b) => Term::LetBang(*x, under(&[], a)?, under(&[*x], b)?),
            Term::LetUnit(a, b) => Term::LetUnit(under(&[], a)?, under(&[], b)?),
            Term::LetPair(x, a, b) => Term::LetPair(*x, under(&[], a)?, under(&[*x, x + 1], b)?),
            Term::Case(a, x, b, c) => {
                Term::Case(under(&[], a)?, *x, under(&[*x], b)?, under(&[*x], c)?)
            }
            Term::If(a, b, c) => Term::If(under(&[], a)?, under(&[], b)?, under(&[], c)?),
            Term::Operate(a, symbol, b) => Term::Operate(under(&[], a)?, symbol, under(&[], b)?),
        })
    }
}

fn operate(left: i64, symbol: &str, right: i64) -> Result<Term, Stuck> {
    let (left, right) = (i128::from(left), i128::from(right));
    let result = match symbol {
        "/" | "%" if right == 0 => return Err(Stuck::Fault("division by zero")),
        "+" => left + right,
        "-" => left - right,
        "*" => left * right,
        "/" => left / right,
        "%" => left % right,
        "<>" => return Ok(Term::Bool(left != right)),
        _ => {
            return Ok(Term::Bool(
                symbol.contains(['<', '=', '>'][(left.cmp(&right) as i8 + 1) as usize]),
            ));
        }
    };
    i64::try_from(result).map(Term::Int).map_err(|_| Stuck::Fault("integer overflow"))
}
