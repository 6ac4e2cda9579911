//! Evaluates expressions, whether they stand in the program or are made by it.

use super::code::Expression;
use super::heap::Heap;
use super::machine::Machine;
use super::{Cell, Solved, Stop};
use crate::source::Diagnostic;
use crate::value::logic::{Function, Number};

#[inline]
fn apply(function: Function, left: Number, right: Number) -> Solved<Number> {
    function.apply(left, right).map_err(|fault| Stop::error(fault.to_string()))
}

impl Machine<'_> {
    #[inline]
    pub(super) fn evaluate(&mut self, expression: &Expression) -> Solved<Number> {
        match expression {
            Expression::Number(number) => Ok(*number),
            Expression::Term(pattern) => {
                let term = self.build(pattern);
                self.heap.follow(term).number().map_or_else(|| self.heap.evaluate(term), Ok)
            }
            Expression::Apply(function, operands) => self.evaluate_call(*function, operands),
        }
    }

    fn evaluate_call(&mut self, function: Function, operands: &[Expression]) -> Solved<Number> {
        let left = self.evaluate(&operands[0])?;
        let right = operands.get(1).map_or(Ok(left), |right| self.evaluate(right))?;
        apply(function, left, right)
    }
}

enum Work {
    Evaluate(Cell),
    Apply(Function),
}

impl Heap<'_> {
    #[inline(never)]
    pub fn evaluate(&self, term: Cell) -> Solved<Number> {
        let (mut work, mut values) = (vec![Work::Evaluate(self.follow(term))], Vec::new());
        while let Some(next) = work.pop() {
            self.heed()?;
            match next {
                Work::Apply(function) => {
                    let first = values.len() - function.arity();
                    values[first] = apply(function, values[first], values[values.len() - 1])?;
                    values.truncate(first + 1);
                }
                Work::Evaluate(term @ Cell::Compound { name, arity, .. }) => {
                    match (self.names.text(name), arity as usize) {
                        ("pi", 0) => values.push(Number::Float(std::f64::consts::PI)),
                        ("e", 0) => values.push(Number::Float(std::f64::consts::E)),
                        (name, arity) => {
                            let function = Function::named(name, arity);
                            work.push(Work::Apply(
                                function.ok_or_else(|| no_function(name, arity))?,
                            ));
                            work.extend(
                                term.arguments().rev().map(|at| Work::Evaluate(self.get(at))),
                            );
                        }
                    }
                }
                Work::Evaluate(term) => {
                    values.push(term.number().ok_or_else(|| self.expected("a number", term))?)
                }
            }
        }
        Ok(values[0])
    }
}

fn no_function(name: &str, arity: usize) -> Stop {
    let message = format!("type error: `{name}/{arity}` is no arithmetic function");
    let alike = Function::ALL.iter().filter(|function| function.arity() == arity);
    Diagnostic::placeless(message).suggest(name, alike.map(|function| function.name())).into()
}
