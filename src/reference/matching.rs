//! Finds the matches of a body: atoms from left to right, and facts from oldest to youngest.

use super::Stepper;
use super::facts::Stored;
use super::firing::Progress;
use crate::ir::{Body, Choice, Condition, Expr, Matched, Op, VariableId};
use crate::run::Failure;
use crate::source::Span;
use crate::value::{Fault, NodeId, Random, RandomSource, Value};
use std::ops::ControlFlow;

pub type Bindings = Vec<Option<Value>>;

#[derive(Clone)]
pub struct Match {
    pub(super) bindings: Bindings,
    /// A fact for each atom so far.
    pub(super) facts: Vec<Stored>,
    /// Which conditions have been evaluated.
    decided: Vec<bool>,
    /// The fault of the earliest condition that had one. It counts only if the rest matches.
    deferred_fault: Option<(usize, Failure)>,
    /// If notes are taken, the choices of chancy conditions, each with its position.
    pub(super) choices: Vec<(usize, Choice)>,
}

/// Which matches of a body are sought.
#[derive(Clone, Copy)]
pub struct Query<'p, 'q> {
    pub body: &'p Body,
    /// Only those with these facts, and with these ranges and choices as far as they go.
    pub wanted: Option<&'q Matched>,
    /// Those of a part: of so many atoms, without these conditions. A fault is then no obstacle.
    pub part: Option<(usize, &'q [usize])>,
}

pub type Flow = Result<ControlFlow<()>, Failure>;
pub type Visit<'v, 'p> = &'v mut dyn FnMut(&mut Stepper<'p>, Match) -> Flow;

impl<'p> Query<'p, '_> {
    pub fn all(body: &'p Body) -> Self {
        Self { body, wanted: None, part: None }
    }
}

impl Match {
    /// What tells this match of a body from every other.
    pub(super) fn identity(&self, body: &Body) -> Vec<u64> {
        let ranges = body.ranges().map(|variable| self.value(variable).as_int() as u64);
        self.facts.iter().map(|stored| stored.identity).chain(ranges).collect()
    }

    /// That of its ask, if its rule [is of asks](crate::ir::Program::is_of_asks). Higher is younger.
    pub(super) fn date(&self) -> u64 {
        self.facts[0].place
    }

    pub fn value(&self, variable: VariableId) -> &Value {
        self.bindings[variable.0].as_ref().expect("a match binds its variables")
    }

    pub fn bound(&self) -> Vec<(VariableId, Value)> {
        bound(&self.bindings)
    }
}

fn bound(bindings: &[Option<Value>]) -> Vec<(VariableId, Value)> {
    bindings
        .iter()
        .enumerate()
        .filter_map(|(at, value)| Some((VariableId(at), value.clone()?)))
        .collect()
}

pub fn with_bindings(failure: Failure, bindings: &[Option<Value>]) -> Failure {
    Failure { bindings: bound(bindings), ..failure }
}

impl<'p> Stepper<'p> {
    /// Calls `visit` on each match that agrees with `bindings`. `visit` may remove facts.
    pub(super) fn search(
        &mut self,
        query: Query<'p, '_>,
        bindings: Bindings,
        visit: Visit<'_, 'p>,
    ) -> Result<(), Failure> {
        let mut decided = vec![false; query.body.conditions.len()];
        query
            .part
            .iter()
            .flat_map(|(_, ignored)| *ignored)
            .for_each(|position| decided[*position] = true);
        let start = Match {
            bindings,
            facts: Vec::new(),
            decided,
            deferred_fault: None,
            choices: Vec::new(),
        };
        self.extend(query, start, visit).map(drop)
    }

    fn extend(&mut self, query: Query<'p, '_>, mut partial: Match, visit: Visit<'_, 'p>) -> Flow {
        let body = query.body;
        if !self.decide_conditions(query, &mut partial) {
            return Ok(ControlFlow::Continue(()));
        }
        let is_open = |(position, condition): &(usize, &Condition)| {
            matches!(condition, Condition::Range { .. }) && self.is_ready(body, *position, &partial)
        };
        if let Some((position, &Condition::Range { variable, from, to })) =
            body.conditions.iter().enumerate().find(is_open)
        {
            partial.decided[position] = true;
            let mut ints = partial.value(from).as_int()..partial.value(to).as_int();
            let given = query.wanted.and_then(|wanted| {
                body.ranges().zip(&wanted.ranges).find(|(ranging, _)| *ranging == variable)
            });
            if let Some((_, &int)) = given {
                ints = ints.start.max(int)..ints.end.min(int.saturating_add(1));
            }
            for int in ints {
                let mut next = partial.clone();
                next.bindings[variable.0] = Some(Value::Int(int));
                if let Some(flow) = self.descend(query, &partial, next, visit)? {
                    return Ok(flow);
                }
            }
            return Ok(ControlFlow::Continue(()));
        }
        let atoms = &body.atoms[..query.part.map_or(body.atoms.len(), |(atoms, _)| atoms)];
        let Some(atom) = atoms.get(partial.facts.len()) else {
            return match partial.deferred_fault {
                Some((_, failure)) if query.part.is_none() => {
                    Err(with_bindings(failure, &partial.bindings))
                }
                _ => visit(self, partial),
            };
        };
        let linear = self.program.predicates[atom.predicate].is_scarce();
        let mut place = 0;
        while let Some(stored) = self.candidate(query, &partial, place) {
            place = stored.place + 1;
            let taken =
                linear && partial.facts.iter().any(|other| other.identity == stored.identity);
            let Some(mut next) =
                unify(&partial, &atom.arguments, &stored.fact.fields).filter(|_| !taken)
            else {
                continue;
            };
            let stored = stored.clone();
            next.facts.push(stored.clone());
            if let Some(flow) = self.descend(query, &partial, next, visit)? {
                return Ok(flow);
            }
            // Only having been read before makes one copy of a fact differ from another.
            if (query.wanted.is_some() && !body.only_reads())
                || (linear && self.is_only_value(body, &partial, &stored))
            {
                break;
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Whether the next atom spells out a fact, which is still there, so that all else that it could
    /// match is a copy. Trying those would take factorial time where an atom is repeated.
    fn is_only_value(&self, body: &Body, partial: &Match, stored: &Stored) -> bool {
        let arguments = &body.atoms[partial.facts.len()].arguments;
        let is_placed = stored.fact.node().is_none() || partial.bindings[arguments[0].0].is_some();
        let mut fields = arguments.iter().zip(stored.fact.fields.iter()).skip(is_placed.into());
        fields.all(|(variable, field)| body.literal_of(*variable) == Some(field))
            && self.facts.holds(stored)
            && body.treats_copies_alike(&self.program.functions)
    }

    /// The oldest fact at or after a place that the next atom might match.
    fn candidate(&self, query: Query, partial: &Match, place: u64) -> Option<&Stored> {
        let atom = &query.body.atoms[partial.facts.len()];
        if let Some(wanted) = query.wanted {
            let used = wanted
                .facts
                .get(partial.facts.len())
                .filter(|used| used.fact.predicate == atom.predicate)?;
            return self.facts.copy_from(&used.fact, used.serial, place);
        }
        let node: Option<NodeId> =
            if let Some(Value::Node(node)) = partial.bindings[atom.arguments[0].0] {
                Some(node)
            } else {
                None
            };
        self.facts.first_from(node, atom.predicate, place)
    }

    /// Searches on from one choice. Returns how to leave `partial`, unless its next choice is to be tried.
    fn descend(
        &mut self,
        query: Query<'p, '_>,
        partial: &Match,
        next: Match,
        visit: Visit<'_, 'p>,
    ) -> Result<Option<ControlFlow<()>>, Failure> {
        if self.signal.is_aborting() {
            return Err(Failure::new(Fault::Interrupted, Span::default()));
        }
        let flow = self.extend(query, next, visit)?;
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
    fn decide_conditions(&mut self, query: Query<'p, '_>, partial: &mut Match) -> bool {
        let body = query.body;
        for (position, condition) in body.conditions.iter().enumerate() {
            if matches!(condition, Condition::Range { .. })
                || !self.is_ready(body, position, partial)
            {
                continue;
            }
            partial.decided[position] = true;
            if let Condition::Let(variable, Expr { op: Op::LotOf(atom), .. }) = condition {
                partial.bindings[variable.0] =
                    Some(Value::Int(partial.facts[*atom].identity as i64));
                continue;
            }
            let own_random_source = self.seed_random_source(condition, &partial.bindings);
            let is_witnessed = self.takes_notes || query.wanted.is_some();
            let decision = if is_witnessed && condition.is_chancy(&self.program.functions) {
                self.decide_by_choice(query, position, partial)
            } else {
                self.decide(condition, &mut partial.bindings)
            };
            own_random_source
                .into_iter()
                .for_each(|random_source| self.evaluator.random_source = random_source);
            match decision {
                Ok(true) => {}
                Ok(false) => return false,
                Err(failure) => {
                    if partial
                        .deferred_fault
                        .as_ref()
                        .is_none_or(|(earlier, _)| position < *earlier)
                    {
                        partial.deferred_fault = Some((position, failure));
                    }
                }
            }
        }
        true
    }

    /// Gives a random condition the random source of its match, and returns the one that it replaces. A scripted one stays,
    /// since they go through every outcome.
    fn seed_random_source(
        &mut self,
        condition: &Condition,
        bindings: &Bindings,
    ) -> Option<RandomSource> {
        let expr = condition.expr().filter(|expr| matches!(expr.op, Op::Seeded { .. }))?;
        matches!(self.evaluator.random_source, RandomSource::Seeded(_)).then_some(())?;
        let bound = |variable: VariableId| bindings[variable.0].as_ref();
        let key = expr.operands[1..]
            .iter()
            .filter_map(|it| it.as_literal().or_else(|| bound(it.as_variable()?)));
        let random = key.fold(Random(0), |random, part| random.stirred(part.stable_bits()));
        Some(std::mem::replace(&mut self.evaluator.random_source, RandomSource::Seeded(random)))
    }

    pub(super) fn decide(
        &mut self,
        condition: &'p Condition,
        bindings: &mut Bindings,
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
                self.for_each(fold, bindings, &mut Progress::default())?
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
