//! Finds the matches of a body: atoms from left to right, and facts from oldest to youngest.

use super::Machine;
use super::facts::Stored;
use crate::ir::{Body, Condition, Failure, Preference, RuleId, VariableId};
use crate::value::{Fault, NodeId, Value};
use std::ops::ControlFlow;

#[derive(Clone)]
pub struct Match {
    pub bindings: Vec<Option<Value>>,
    /// A fact for each atom so far.
    pub facts: Vec<Stored>,
    /// Which conditions have been evaluated.
    decided: Vec<bool>,
    /// The fault of the earliest condition that had one. It counts only if the rest matches.
    doubt: Option<(usize, Failure)>,
}

pub type Flow = Result<ControlFlow<()>, Failure>;

impl Match {
    pub fn new(body: &Body, bindings: Vec<Option<Value>>) -> Self {
        Self {
            bindings,
            facts: Vec::new(),
            decided: vec![false; body.conditions.len()],
            doubt: None,
        }
    }

    pub fn value(&self, variable: VariableId) -> &Value {
        self.bindings[variable.0].as_ref().expect("a match binds its variables")
    }
}

/// Adds the bindings to a failure that has none.
pub fn with_bindings(mut failure: Failure, bindings: &[Option<Value>]) -> Failure {
    let bound = bindings
        .iter()
        .enumerate()
        .filter_map(|(at, value)| Some((VariableId(at), value.clone()?)));
    failure.bindings = bound.collect();
    failure
}

impl<'p> Machine<'p> {
    /// The match on which a rule would fire at a node.
    pub(super) fn select(&mut self, id: RuleId, node: NodeId) -> Result<Option<Match>, Failure> {
        let rule = &self.program.rules[id];
        let has_facts =
            |atom: &crate::ir::Atom| self.facts.first_from(node, atom.predicate, 0).is_some();
        if !rule.body.atoms.iter().all(has_facts) {
            return Ok(None);
        }
        let mut bindings = vec![None; rule.variables.len()];
        bindings[rule.home.0] = Some(Value::Node(node));
        let mut best: Option<Match> = None;
        let mut seen = 0;
        let _ =
            self.search(&rule.body, Match::new(&rule.body, bindings), &mut |machine, found| {
                if rule.body.only_reads() && machine.facts.has_fired(id, &found.facts) {
                    return Ok(ControlFlow::Continue(()));
                }
                let Some(selector) = rule.selector else {
                    best = Some(found);
                    return Ok(ControlFlow::Break(()));
                };
                seen += 1;
                let key = found.value(selector.variable);
                if best.as_ref().is_none_or(|best| match selector.preference {
                    Preference::Least => key < best.value(selector.variable),
                    Preference::Greatest => key > best.value(selector.variable),
                    Preference::Random => machine.evaluator.random.below(seen) == 0,
                }) {
                    best = Some(found);
                }
                Ok(ControlFlow::Continue(()))
            })?;
        Ok(best)
    }

    /// Calls `visit` on each match that extends `partial`. `visit` may remove facts.
    pub(super) fn search(
        &mut self,
        body: &'p Body,
        mut partial: Match,
        visit: &mut dyn FnMut(&mut Self, Match) -> Flow,
    ) -> Flow {
        if !self.decide_conditions(body, &mut partial) {
            return Ok(ControlFlow::Continue(()));
        }
        let Some(atom) = body.atoms.get(partial.facts.len()) else {
            return match partial.doubt {
                Some((_, failure)) => Err(with_bindings(failure, &partial.bindings)),
                None => visit(self, partial),
            };
        };
        let node = partial.value(atom.arguments[0]).as_node();
        let linear = self.program.predicates[atom.predicate].linear;
        let mut place = 0;
        while let Some(stored) = self.facts.first_from(node, atom.predicate, place) {
            if self.signal.is_aborting() {
                return Err(Failure::new(Fault::Interrupted, atom.span));
            }
            place = stored.place + 1;
            let taken =
                linear && partial.facts.iter().any(|other| other.identity == stored.identity);
            let Some(mut next) =
                unify(&partial, &atom.arguments, &stored.fact.fields).filter(|_| !taken)
            else {
                continue;
            };
            next.facts.push(stored.clone());
            if self.search(body, next, visit)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
            if !partial.facts.iter().all(|earlier| self.facts.holds(earlier)) {
                break;
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Evaluates each condition whose inputs have become known. Returns whether none was false.
    fn decide_conditions(&mut self, body: &'p Body, partial: &mut Match) -> bool {
        for (position, condition) in body.conditions.iter().enumerate() {
            let known = |input: &VariableId| partial.bindings[input.0].is_some();
            if partial.decided[position]
                || !condition.inputs().iter().all(known)
                || partial.facts.len() < body.awaited_atoms(condition, &self.program.functions)
            {
                continue;
            }
            partial.decided[position] = true;
            match self.decide(condition, &mut partial.bindings) {
                Ok(true) => {}
                Ok(false) => return false,
                Err(failure) => {
                    if partial.doubt.as_ref().is_none_or(|(earlier, _)| position < *earlier) {
                        partial.doubt = Some((position, failure));
                    }
                }
            }
        }
        true
    }

    fn decide(
        &mut self,
        condition: &'p Condition,
        bindings: &mut [Option<Value>],
    ) -> Result<bool, Failure> {
        match condition {
            Condition::Test(test) => return Ok(self.evaluator.evaluate(test, bindings)?.is_true()),
            Condition::Let(variable, value) => {
                bindings[variable.0] = Some(self.evaluator.evaluate(value, bindings)?);
            }
            Condition::Split { list, head, tail } => {
                let list = bindings[list.0].clone().expect("the input is known");
                let Some((first, rest)) = list.as_list().split() else { return Ok(false) };
                bindings[head.0] = Some(first.clone());
                bindings[tail.0] = Some(Value::List(rest.clone()));
            }
        }
        Ok(true)
    }
}

fn unify(partial: &Match, variables: &[VariableId], fields: &[Value]) -> Option<Match> {
    let agrees = |found: &Match| {
        let mut pairs = variables.iter().zip(fields);
        pairs.all(|(variable, field)| {
            found.bindings[variable.0].as_ref().is_none_or(|known| known == field)
        })
    };
    let mut next = agrees(partial).then(|| partial.clone())?;
    for (variable, field) in variables.iter().zip(fields) {
        next.bindings[variable.0].get_or_insert_with(|| field.clone());
    }
    // A variable may stand twice in one atom.
    agrees(&next).then_some(next)
}
