//! Finds the matches of a body: atoms from left to right, and facts from oldest to youngest.

use super::Machine;
use super::facts::Stored;
use super::firing::Products;
use crate::ir::{Body, Condition, Failure, Preference, Role, RuleId, Span, VariableId};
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

const MOST_MATCHES: usize = 4096;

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

    /// What tells this match of a body from every other.
    pub fn identity(&self, body: &Body) -> Vec<u64> {
        let ranges = body.ranges().map(|variable| self.value(variable).as_int() as u64);
        self.facts.iter().map(|stored| stored.identity).chain(ranges).collect()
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
    /// The match on which a rule would fire, at its node if it is local. A derivation gives all of
    /// its matches, since no firing can disable another.
    pub(super) fn select(
        &mut self,
        id: RuleId,
        node: Option<NodeId>,
    ) -> Result<Vec<Match>, Failure> {
        let rule = &self.program.rules[id];
        let has_facts =
            |atom: &crate::ir::Atom| self.facts.first_from(node, atom.predicate, 0).is_some();
        if !rule.body.atoms.iter().all(has_facts) {
            return Ok(Vec::new());
        }
        let mut bindings = vec![None; rule.variables.len()];
        if let Some(home) = rule.home {
            bindings[home.0] = node.map(Value::Node);
        }
        let mut all = Vec::new();
        let mut best: Option<Match> = None;
        let mut seen = 0;
        let _ =
            self.search(&rule.body, Match::new(&rule.body, bindings), &mut |machine, found| {
                if rule.body.only_reads() && machine.facts.has_fired(id, found.identity(&rule.body))
                {
                    return Ok(ControlFlow::Continue(()));
                }
                if rule.role == Role::Derivation {
                    all.push(found);
                    return Ok(if all.len() < MOST_MATCHES {
                        ControlFlow::Continue(())
                    } else {
                        ControlFlow::Break(())
                    });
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
        all.extend(best);
        Ok(all)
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
        let is_open = |(position, condition): &(usize, &Condition)| {
            matches!(condition, Condition::Range { .. }) && self.is_ready(body, *position, &partial)
        };
        if let Some((position, &Condition::Range { variable, from, to })) =
            body.conditions.iter().enumerate().find(is_open)
        {
            partial.decided[position] = true;
            for int in partial.value(from).as_int()..partial.value(to).as_int() {
                let mut next = partial.clone();
                next.bindings[variable.0] = Some(Value::Int(int));
                if let Some(flow) = self.descend(body, &partial, next, visit)? {
                    return Ok(flow);
                }
            }
            return Ok(ControlFlow::Continue(()));
        }
        let Some(atom) = body.atoms.get(partial.facts.len()) else {
            return match partial.doubt {
                Some((_, failure)) => Err(with_bindings(failure, &partial.bindings)),
                None => visit(self, partial),
            };
        };
        let node = if let Some(Value::Node(node)) = partial.bindings[atom.arguments[0].0] {
            Some(node)
        } else {
            None
        };
        let linear = self.program.predicates[atom.predicate].linear;
        let mut place = 0;
        while let Some(stored) = self.facts.first_from(node, atom.predicate, place) {
            place = stored.place + 1;
            let taken =
                linear && partial.facts.iter().any(|other| other.identity == stored.identity);
            let Some(mut next) =
                unify(&partial, &atom.arguments, &stored.fact.fields).filter(|_| !taken)
            else {
                continue;
            };
            next.facts.push(stored.clone());
            if let Some(flow) = self.descend(body, &partial, next, visit)? {
                return Ok(flow);
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Searches on from one choice. Returns how to leave `partial`, unless its next choice is to be tried.
    fn descend(
        &mut self,
        body: &'p Body,
        partial: &Match,
        next: Match,
        visit: &mut dyn FnMut(&mut Self, Match) -> Flow,
    ) -> Result<Option<ControlFlow<()>>, Failure> {
        if self.signal.is_aborting() {
            return Err(Failure::new(Fault::Interrupted, Span::default()));
        }
        let flow = self.search(body, next, visit)?;
        let is_used_up = !partial.facts.iter().all(|earlier| self.facts.holds(earlier));
        Ok((flow.is_break() || is_used_up).then_some(flow))
    }

    fn is_ready(&self, body: &Body, position: usize, partial: &Match) -> bool {
        let (condition, functions) = (&body.conditions[position], &self.program.functions);
        let known = |input: &VariableId| partial.bindings[input.0].is_some();
        !partial.decided[position]
            && condition.inputs().iter().chain(&body.awaited_ranges(position, functions)).all(known)
            && partial.facts.len() >= body.awaited_atoms(condition, functions)
    }

    /// Evaluates each condition whose inputs have become known. Returns whether none was false.
    fn decide_conditions(&mut self, body: &'p Body, partial: &mut Match) -> bool {
        for (position, condition) in body.conditions.iter().enumerate() {
            if matches!(condition, Condition::Range { .. })
                || !self.is_ready(body, position, partial)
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
        bindings: &mut Vec<Option<Value>>,
    ) -> Result<bool, Failure> {
        match condition {
            Condition::Test(test) => return Ok(self.evaluator.evaluate(test, bindings)?.is_true()),
            Condition::Let(variable, value) => {
                bindings[variable.0] = Some(self.evaluator.evaluate(value, bindings)?);
            }
            Condition::Unpack { value, tag, parts } => {
                let fields = match bindings[value.0].clone().expect("the input is known") {
                    Value::List(list) => list
                        .split()
                        .map(|(head, tail)| vec![head.clone(), Value::List(tail.clone())]),
                    made => (Some(made.as_block()[0].as_int()) == *tag)
                        .then(|| made.as_block()[1..].to_vec()),
                };
                let Some(fields) = fields else { return Ok(false) };
                parts.iter().zip(fields).for_each(|(part, field)| bindings[part.0] = Some(field));
            }
            Condition::Aggregate { fold, .. } => {
                self.for_each(fold, bindings, &mut Products::default())?
            }
            Condition::Range { .. } => unreachable!("a range is a choice, not a decision"),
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
