//! Finds every way in which a rule can fire.

use super::enabled::prefers;
use super::firing::{Looping, Progress};
use super::{Effects, Match, Query, Stepper};
use crate::ir::{ForEach, Matched, RuleId, Usage};
use crate::run::Failure;
use crate::value::{Fault, NodeId, RandomSource, Script};
use rustc_hash::FxHashSet;
use std::ops::ControlFlow;

/// The most ways that are tried for one match.
const MOST_OUTCOMES: usize = 100_000;

/// What a rule can do to some facts.
#[derive(Default)]
pub struct Prospect {
    pub attempts: Vec<Attempt>,
    /// Whether it has a match whatever is drawn.
    pub is_certain: bool,
}

/// One way for a firing to go.
pub struct Attempt {
    /// Without its choices. If there is none, the body has failed.
    pub matched: Option<Matched>,
    pub effects: Effects,
    pub failure: Option<Failure>,
    /// How many names it has made.
    pub names: u64,
}

/// Why not all the ways can be had.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Obstacle {
    Float(RuleId),
    TooManyOutcomes(RuleId),
    Interrupted,
}

impl Attempt {
    fn failed(failure: Failure) -> Self {
        Self { matched: None, effects: Effects::default(), failure: Some(failure), names: 0 }
    }
}

impl<'p> Stepper<'p> {
    /// The firings of a rule with the `wanted` facts or else with any, but for those that are `spent`.
    /// Each starts from the same facts and the same next name.
    pub fn prospect(
        &mut self,
        id: RuleId,
        node: Option<NodeId>,
        wanted: Option<&Matched>,
        is_spent: &dyn Fn(&Matched) -> bool,
    ) -> Result<Prospect, Obstacle> {
        self.is_exploring = true;
        let (body, functions) = (&self.program.rules[id].body, &self.program.functions);
        let chancy: Vec<usize> = (0..body.conditions.len())
            .filter(|at| body.conditions[*at].is_chancy(functions))
            .collect();
        let part = (!chancy.is_empty()).then_some((body.atoms.len(), &chancy[..]));
        let mut prospect = Prospect::default();
        match self.candidates(id, node, Query { body, wanted, part }, is_spent, usize::MAX) {
            Ok(candidates) => {
                prospect.is_certain = !candidates.is_empty()
                    && (part.is_none() || self.is_certain(id, node, is_spent)?);
                let mut tried = Vec::new();
                for (candidate, found) in &candidates {
                    let query = Query { wanted: Some(candidate), ..Query::all(body) };
                    let (mut attempts, mut is_sure) = (Vec::new(), true);
                    self.each_script(id, |stepper| {
                        let attempt = stepper.attempt(id, node, query, is_spent);
                        is_sure &= attempt.is_some();
                        attempts.extend(attempt);
                        ControlFlow::Continue(())
                    })?;
                    tried.push((found, attempts, is_sure));
                }
                // A match that depends on chance rules out a worse one only if it always holds.
                let selector = self.program.rules[id].selector.filter(|selector| {
                    part.is_some()
                        && tried
                            .iter()
                            .all(|(found, ..)| found.bindings[selector.variable.0].is_some())
                });
                let sure: Vec<&Match> = tried
                    .iter()
                    .filter(|(.., is_sure)| *is_sure)
                    .map(|(found, ..)| *found)
                    .collect();
                let is_beaten = |found: &Match| {
                    selector.is_some_and(|selector| {
                        sure.iter().any(|rival| prefers(selector, rival, found))
                    })
                };
                prospect.attempts = tried
                    .into_iter()
                    .filter(|(found, ..)| !is_beaten(found))
                    .flat_map(|(_, attempts, _)| attempts)
                    .collect();
            }
            Err(failure) => {
                prospect = Prospect { attempts: vec![Attempt::failed(failure)], is_certain: true }
            }
        }
        let is_interrupted = |attempt: &Attempt| {
            attempt.failure.as_ref().is_some_and(|failure| failure.fault == Fault::Interrupted)
        };
        if prospect.attempts.iter().any(is_interrupted) {
            Err(Obstacle::Interrupted)
        } else {
            Ok(prospect)
        }
    }

    /// The matches that differ by value, and that no selector rules out. Without a selector, it stops at the `most`.
    pub(super) fn candidates(
        &mut self,
        id: RuleId,
        node: Option<NodeId>,
        query: Query<'p, '_>,
        is_spent: &dyn Fn(&Matched) -> bool,
        most: usize,
    ) -> Result<Vec<(Matched, Match)>, Failure> {
        let selector = self.program.rules[id].selector.filter(|_| query.part.is_none());
        let (mut best, mut seen): (Vec<(Matched, Match)>, _) = (Vec::new(), FxHashSet::default());
        self.matches(id, node, query, &mut |stepper, found| {
            let matched = stepper.describe(query.body, &found);
            if !is_spent(&matched) && seen.insert(matched.clone()) {
                match selector.zip(best.first()) {
                    Some((selector, (_, rival))) if prefers(selector, rival, &found) => {}
                    Some((selector, (_, rival))) if prefers(selector, &found, rival) => {
                        best = vec![(matched, found)]
                    }
                    _ => best.push((matched, found)),
                }
            }
            let is_done = (query.wanted.is_some() && query.body.ranges().next().is_none())
                || (selector.is_none() && best.len() >= most);
            Ok(if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        Ok(best)
    }

    /// Runs something once for each outcome of its draws, or until it breaks.
    fn each_script(
        &mut self,
        id: RuleId,
        mut run: impl FnMut(&mut Self) -> ControlFlow<()>,
    ) -> Result<(), Obstacle> {
        self.evaluator.random_source = RandomSource::Scripted(Script::default());
        for _ in 0..MOST_OUTCOMES {
            let flow = run(self);
            let RandomSource::Scripted(script) = &mut self.evaluator.random_source else {
                unreachable!("no lot is given")
            };
            if script.has_drawn_float {
                return Err(Obstacle::Float(id));
            } else if self.signal.is_aborting() {
                return Err(Obstacle::Interrupted);
            } else if flow.is_break() || !script.advance() {
                return Ok(());
            }
        }
        Err(Obstacle::TooManyOutcomes(id))
    }

    fn is_certain(
        &mut self,
        id: RuleId,
        node: Option<NodeId>,
        is_spent: &dyn Fn(&Matched) -> bool,
    ) -> Result<bool, Obstacle> {
        let (body, mut is_certain) = (&self.program.rules[id].body, true);
        self.each_script(id, |stepper| {
            is_certain = !matches!(
                stepper.draw_match(id, node, Query::all(body), is_spent, false),
                Ok(None)
            );
            if is_certain { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        Ok(is_certain)
    }

    /// The first match that is not spent, or if it `may_pass` whichever the random source chooses.
    fn draw_match(
        &mut self,
        id: RuleId,
        node: Option<NodeId>,
        query: Query<'p, '_>,
        is_spent: &dyn Fn(&Matched) -> bool,
        may_pass: bool,
    ) -> Result<Option<(Matched, Match)>, Failure> {
        let mut drawn = None;
        self.matches(id, node, query, &mut |stepper, found| {
            let matched = Matched { choices: Vec::new(), ..stepper.describe(query.body, &found) };
            if is_spent(&matched) || (may_pass && stepper.evaluator.random_source.below(2) == 1) {
                return Ok(ControlFlow::Continue(()));
            }
            drawn = Some((matched, found));
            Ok(ControlFlow::Break(()))
        })?;
        Ok(drawn)
    }

    fn attempt(
        &mut self,
        id: RuleId,
        node: Option<NodeId>,
        query: Query<'p, '_>,
        is_spent: &dyn Fn(&Matched) -> bool,
    ) -> Option<Attempt> {
        // A range that depends on chance is not settled by the candidate.
        let may_pass =
            query.wanted.is_some_and(|wanted| wanted.ranges.len() < query.body.ranges().count());
        let (matched, found) = match self.draw_match(id, node, query, is_spent, may_pass) {
            Ok(drawn) => drawn?,
            Err(failure) => return Some(Attempt::failed(failure)),
        };
        let (facts, first_name) = (self.facts.clone(), self.next_fresh);
        let (effects, result) = self.fire(id, found);
        self.facts = facts;
        let names = std::mem::replace(&mut self.next_fresh, first_name) - first_name;
        Some(Attempt { matched: Some(matched), effects, failure: result.err(), names })
    }

    /// Has the random source order the matches of a loop, if that can matter. Returns whether it did.
    pub(super) fn choose_loop(
        &mut self,
        each: &'p ForEach,
        looping: &mut Looping,
        progress: &mut Progress,
    ) -> Result<bool, Failure> {
        let body = &each.body;
        if !self.is_exploring || !each.depends_on_order() || body.is_impure(&self.program.functions)
        {
            return Ok(false);
        }
        let taken = |found: &Match| -> Vec<u64> {
            body.atoms
                .iter()
                .zip(&found.facts)
                .filter(|(atom, _)| atom.usage != Usage::Read)
                .map(|(_, stored)| stored.identity)
                .collect()
        };
        loop {
            let mut rivals = self.remaining(Query::all(body), looping, usize::MAX)?;
            let Some(first) = rivals.first().map(taken) else { return Ok(true) };
            // Whatever the order, the first match is taken, or one that shares a fact with it.
            let mut seen = FxHashSet::default();
            rivals.retain(|rival| {
                (each.shows_order() || taken(rival).iter().any(|fact| first.contains(fact)))
                    && seen.insert(self.describe(body, rival))
            });
            let found = rivals
                .swap_remove(self.evaluator.random_source.below(rivals.len() as u64) as usize);
            looping.visit(body, &found);
            self.iterate(each, found, looping, progress)?;
        }
    }
}
