//! Finds out whether a head may address one of its fresh nodes by another expression than its variable.
//!
//! Such a fact may go by mail. What one firing sends to a node arrives together, so then the node's other facts must too.

use super::Known;
use crate::ir::{Statement, VariableId};

#[derive(Default)]
pub struct FreshNodes {
    /// The variables that `exists` binds.
    variables: Known,
    /// Those, and all whose values may hold a fresh node.
    carriers: Known,
}

impl FreshNodes {
    pub fn are_addressed_indirectly(&mut self, head: &[Statement]) -> bool {
        head.iter().any(|statement| match statement {
            Statement::Fresh(variable) => {
                self.variables.insert(*variable);
                self.carriers.insert(*variable);
                false
            }
            Statement::Let(variable, value) => {
                self.pass_on(&value.inputs(), vec![*variable]);
                false
            }
            Statement::If { then, otherwise, .. } => {
                self.are_addressed_indirectly(then) || self.are_addressed_indirectly(otherwise)
            }
            Statement::Emit(emit) => {
                let node = &emit.arguments[0];
                !node.as_variable().is_some_and(|variable| self.variables.contains(&variable))
                    && self.carry_any(&node.inputs())
            }
            Statement::ForEach(each) => {
                for condition in &each.body.conditions {
                    self.pass_on(&condition.inputs(), condition.outputs());
                }
                let is_indirect = self.are_addressed_indirectly(&each.head);
                let totals = each.accumulators.iter().map(|total| total.variable);
                self.carriers.extend(totals.filter(|_| !self.variables.is_empty()));
                is_indirect
            }
        })
    }

    fn carry_any(&self, variables: &[VariableId]) -> bool {
        variables.iter().any(|variable| self.carriers.contains(variable))
    }

    fn pass_on(&mut self, inputs: &[VariableId], outputs: Vec<VariableId>) {
        if self.carry_any(inputs) {
            self.carriers.extend(outputs);
        }
    }
}
