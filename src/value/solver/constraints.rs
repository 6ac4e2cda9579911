//! The constraints that can wait: arithmetic, and disequations. Each waits on one variable at a time.

use super::{APART, Cell, Solver};
use crate::value::builtin::ValueRepr;
use crate::value::builtin::unknowns::{
    Likeness, likeness, make_compound, make_number, number, parts, tag,
};
use crate::value::logic::Number;
use crate::value::unknowns::{Relation, function_of};
use crate::value::{Fault, deeper};

/// Why an expression has no value.
enum Lack {
    /// The variable at this position of the draft is not bound.
    Unknown(usize),
    Fault(Fault),
}

impl<R: ValueRepr, F: Fn(&R::Value) -> (u64, Cell<R::Value>)> Solver<'_, R, F> {
    /// Makes a constraint hold, or has it wait.
    #[inline]
    pub(super) fn impose(&mut self, constraint: &R::Value) -> Result<(), Fault> {
        let (Some(relation), [left, right]) =
            (Relation::of(tag::<R>(constraint)), parts::<R>(constraint))
        else {
            return Err(Fault::invalid("what waits for a variable is no constraint"));
        };
        let holds = match relation {
            Relation::Is => match self.calculate(right) {
                Ok(value) => {
                    let value = make_number(self.repr, value);
                    return self.equate(left, &value, Some(constraint));
                }
                Err(lack) => Err(lack),
            },
            Relation::Apart => self.are_apart(left, right),
            _ => self
                .calculate(right)
                .and_then(|right| Ok(relation.admits(self.calculate(left)?.compare(right)))),
        };
        match holds {
            Ok(true) => Ok(()),
            Ok(false) => Err(inconsistent(format!("`{}` is false", self.show(constraint)))),
            Err(lack) => self.postpone(constraint.clone(), lack),
        }
    }

    /// The value of an expression, or else `result`, which is bound when there is one.
    #[inline]
    pub(super) fn evaluate(
        &mut self,
        expression: &R::Value,
        result: &R::Value,
    ) -> Result<R::Value, Fault> {
        match self.calculate(expression) {
            Ok(value) => Ok(make_number(self.repr, value)),
            Err(lack) => {
                let sides = [result.clone(), expression.clone()];
                let constraint = make_compound(self.repr, Relation::Is.tag(), &sides);
                self.postpone(constraint, lack).map(|()| result.clone())
            }
        }
    }

    #[inline]
    fn postpone(&mut self, constraint: R::Value, lack: Lack) -> Result<(), Fault> {
        match lack {
            Lack::Unknown(position) => {
                let Cell { waiters, .. } = self.draft.change(position);
                *waiters = self.repr.prepend([constraint].into_iter(), waiters.clone());
                Ok(())
            }
            Lack::Fault(Fault::Interrupted) => Err(Fault::Interrupted),
            Lack::Fault(fault) => {
                Err(Fault::invalid(format!("{fault} in `{}`", self.show(&constraint))))
            }
        }
    }

    /// It goes from right to left. Tokens are tried from left to right, so the last unknown is likely the last
    /// to be bound, and a constraint that waits for it is woken just once.
    #[inline]
    fn calculate(&mut self, expression: &R::Value) -> Result<Number, Lack> {
        let Some(function) = function_of(tag::<R>(expression)) else {
            return self.operand(expression);
        };
        let mut part = |part: &R::Value| match function_of(tag::<R>(part)) {
            Some(_) => deeper(|| self.calculate(part)),
            None => self.operand(part),
        };
        let operands = parts::<R>(expression);
        let right = part(&operands[operands.len() - 1])?;
        let left = if operands.len() > 1 { part(&operands[0])? } else { right };
        function.apply(left, right).map_err(Lack::Fault)
    }

    #[inline]
    fn operand(&mut self, term: &R::Value) -> Result<Number, Lack> {
        match self.locate(term.clone()) {
            (_, Some(position)) => Err(Lack::Unknown(position)),
            (term, None) => number::<R>(&term).ok_or_else(|| {
                Lack::Fault(Fault::invalid(format!("`{}` is no number", self.show(&term))))
            }),
        }
    }

    fn are_apart(&mut self, left: &R::Value, right: &R::Value) -> Result<bool, Lack> {
        let (draft, read) = (&mut *self.draft, &self.read);
        let follow = |term| super::locate::<R>(draft, read, term).0;
        let sides = [left.clone(), right.clone()];
        match likeness::<R>(sides, self.repr.signal(), follow).map_err(Lack::Fault)? {
            Likeness::Never => Ok(true),
            Likeness::Same => Ok(false),
            Likeness::Open { variable, is_for_variable } => {
                let position = self.locate(variable).1.expect("the variable is not bound");
                if is_for_variable {
                    self.mark(position, 0, APART);
                }
                Err(Lack::Unknown(position))
            }
        }
    }
}

#[cold]
pub(super) fn inconsistent(why: String) -> Fault {
    Fault::invalid(format!("the store is inconsistent: {why}"))
}
