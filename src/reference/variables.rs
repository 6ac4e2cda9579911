//! The logic variables, whose states and waiters are facts that no body matches.

use super::Stepper;
use super::facts::Stored;
use super::firing::Progress;
use super::matching::{Bindings, with_bindings};
use crate::ir::{Agents, Expr, Fact, PredicateId, Used};
use crate::run::Failure;
use crate::value::builtin::OwnedRepr;
use crate::value::solver::{Cell, Operation, Solver, Touched};
use crate::value::{List, Value};

impl<'p> Stepper<'p> {
    fn agents(&self) -> &'p Agents {
        self.program.agents.as_ref().expect("the program has variables")
    }

    pub(super) fn solve(
        &mut self,
        operation: Operation,
        expr: &'p Expr,
        bindings: &mut Bindings,
        progress: &mut Progress,
    ) -> Result<Value, Failure> {
        let operands = expr.operands.iter().map(|operand| self.evaluate(operand, bindings));
        let operands: Vec<Value> = operands.collect::<Result<_, _>>()?;
        let (&Agents { terms, states, waiters, .. }, facts) = (self.agents(), &self.facts);
        let read = |node: &Value| {
            let part = |predicate: PredicateId| {
                let stored = facts.first_from(Some(node.as_node()), predicate, 0)?;
                Some(stored.fact.fields[1].clone())
            };
            let waiters = part(waiters).unwrap_or(Value::List(List::default()));
            (0, Cell { state: part(states), waiters })
        };
        let repr = &mut OwnedRepr {
            random_source: &mut self.evaluator.random_source,
            signal: self.signal,
        };
        Solver { repr, draft: &mut progress.draft, read, terms }
            .apply(operation, &operands)
            .map_err(|fault| with_bindings(Failure::new(fault, expr.span), bindings))
    }

    /// Takes out the facts of the variables that a firing has changed, and places their new ones.
    pub(super) fn change_variables(&mut self, progress: &mut Progress) {
        let draft = std::mem::take(&mut progress.draft);
        for Touched { node, cell, .. } in draft.touched().iter().filter(|each| each.is_changed) {
            let waiters = Some(cell.waiters.clone()).filter(|list| list.items().next().is_some());
            let parts = [cell.state.clone(), waiters];
            for (predicate, part) in self.agents().variable_predicates().into_iter().zip(parts) {
                let old = self.facts.first_from(Some(node.as_node()), predicate, 0).cloned();
                if let Some(stored @ Stored { fact, .. }) = &old {
                    self.facts.remove(stored);
                    let used = Used { fact: fact.clone(), serial: None, is_consumed: true };
                    progress.effects.consumed.push(used);
                }
                if let Some(part) = part {
                    progress.place(Fact { predicate, fields: [node.clone(), part].into() }, None);
                }
            }
        }
    }
}
