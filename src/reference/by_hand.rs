//! A run that a person steers: it stops and goes on, lists what can fire, and survives a firing that fails.

use super::schedule::Machine;
use super::{Facts, Match, Query, Stepper};
use crate::ir::{Firing, Listener, Matched, Note, Role, Rule, RuleId};
use crate::run::{Bound, Ending, Environment, Failure, Panel};
use crate::sync::Signal;
use crate::value::{NodeId, Random, RandomSource};
use std::collections::VecDeque;
use std::mem::{swap, take};

/// All that lasts from one stretch of such a run to the next. Nothing is in flight in between.
pub struct Situation {
    pub facts: Facts,
    pub next_fresh: u64,
    pub firings: u64,
    random_source: RandomSource,
    panel: Panel,
    /// The nodes in the order of their turns, once they have been lined up.
    waiting: Option<VecDeque<NodeId>>,
    /// Whether an axiom has stopped the program, which the next stretch is to report.
    has_halted: bool,
}

/// What a stretch is for.
pub enum Stretch {
    /// Placing the axioms that are no plain facts.
    Axioms,
    Steps(Option<u64>),
    Chosen(Box<Offer>),
}

/// A firing that is enabled.
pub struct Offer {
    /// What it would do, as far as it gets.
    pub firing: Firing,
    /// The error is that of the rule's body.
    found: Result<Match, Failure>,
    pub failure: Option<Failure>,
}

impl Situation {
    pub fn new(next_fresh: u64, seed: u64) -> Self {
        let (random_source, facts, panel) =
            (RandomSource::Seeded(Random::new(seed, 0)), Facts::indexed(), Panel::default());
        Self {
            facts,
            next_fresh,
            firings: 0,
            random_source,
            panel,
            waiting: None,
            has_halted: false,
        }
    }

    /// It is used twice: to lend the state to a stepper, and to have it back.
    fn exchange(&mut self, stepper: &mut Stepper) {
        swap(&mut self.facts, &mut stepper.facts);
        swap(&mut self.next_fresh, &mut stepper.next_fresh);
        swap(&mut self.random_source, &mut stepper.evaluator.random_source);
        swap(&mut self.panel, &mut stepper.evaluator.panel);
    }

    pub fn advance(
        &mut self,
        (program, environment, signal): (&Bound, &Environment, &Signal),
        stretch: Stretch,
        listener: Option<Listener>,
    ) -> Ending {
        let mut stepper = Stepper::new(program, environment, signal, Facts::default());
        self.exchange(&mut stepper);
        let max_steps = if let Stretch::Steps(most) = stretch { most } else { None };
        let mut machine = Machine::new(stepper, &environment.host, max_steps, listener);
        (machine.is_by_hand, machine.has_halted) = (true, take(&mut self.has_halted));
        match self.waiting.take() {
            Some(waiting) => waiting.into_iter().for_each(|node| _ = machine.wake(node)),
            None => machine.line_up(),
        }
        machine.stepper.facts.nodes().into_iter().for_each(|node| _ = machine.wake(node));
        let ending = match stretch {
            Stretch::Axioms => {
                let placed = machine.start();
                self.has_halted = machine.has_halted;
                placed.err().unwrap_or(Ending::OutOfSteps)
            }
            Stretch::Steps(_) => machine.run_to_the_end(),
            Stretch::Chosen(offer) => {
                let fired = offer.found.map_err(Ending::Failed).and_then(|found| {
                    machine.tally.firings +=
                        u64::from(program.rules[offer.firing.rule].role.is_counted());
                    machine.fire(offer.firing.rule, found)
                });
                machine.max_steps = Some(machine.tally.firings);
                fired.err().unwrap_or_else(|| machine.run_to_the_end())
            }
        };
        machine.deliver_all();
        self.firings += machine.tally.firings;
        self.waiting = Some(take(&mut machine.waiting));
        self.exchange(&mut machine.stepper);
        ending
    }

    /// The first so many firings of the wanted rules that priorities allow now. They hold until the facts change.
    pub fn offers(
        &mut self,
        (program, environment, signal): (&Bound, &Environment, &Signal),
        is_wanted: impl Fn(&Rule) -> bool,
        most: usize,
    ) -> Vec<Offer> {
        let mut stepper = Stepper::new(program, environment, signal, Facts::default());
        self.exchange(&mut stepper);
        let matches = stepper.enabled_matches(is_wanted, most);
        stepper.takes_notes = true;
        let offers = matches.into_iter().map(|enabled| stepper.rehearse(enabled)).collect();
        self.exchange(&mut stepper);
        offers
    }
}

/// The error of a body comes with the facts that it is on, if those are known.
type Enabled = (RuleId, Result<Match, (Failure, Option<Matched>)>);

impl Stepper<'_> {
    fn enabled_matches(&mut self, is_wanted: impl Fn(&Rule) -> bool, most: usize) -> Vec<Enabled> {
        let (program, mut enabled, mut is_quiet) = (self.program, Vec::new(), true);
        let local = program.rules_where(|rule| rule.home.is_some());
        let spanning = program.rules_where(Rule::is_spanning);
        let quiet = program.rules_where(|rule| rule.role == Role::Quiet);
        // Of the rules in one group, only the first with a match is enabled.
        let at_nodes = self.facts.nodes().into_iter().map(|node| (&local[..], Some(node), false));
        let anywhere = spanning.chunks(1).map(|alone| (alone, None, false));
        for (rules, node, waits) in at_nodes.chain(anywhere).chain([(&quiet[..], None, true)]) {
            if enabled.len() >= most || (waits && !is_quiet) || self.signal.is_stopping() {
                break;
            }
            let first = rules
                .iter()
                .map(|rule| self.distinct_matches(*rule, node, most))
                .find(|found| !found.is_empty());
            is_quiet &= first.is_none();
            enabled.extend(
                first.into_iter().flatten().filter(|(rule, _)| is_wanted(&program.rules[*rule])),
            );
        }
        enabled.truncate(most);
        enabled
    }

    fn distinct_matches(&mut self, id: RuleId, node: Option<NodeId>, most: usize) -> Vec<Enabled> {
        let Rule { body, selector, .. } = &self.program.rules[id];
        let failure = match self.candidates(id, node, Query::all(body), &|_| false, most) {
            Ok(found) => return found.into_iter().map(|(_, found)| (id, Ok(found))).collect(),
            Err(failure) => failure,
        };
        // An error on some facts leaves the firings on others possible, unless a selector must see them all.
        let despite_errors = Query { part: Some((body.atoms.len(), &[])), ..Query::all(body) };
        let candidates =
            selector.is_none().then(|| self.candidates(id, node, despite_errors, &|_| false, most));
        let Some(Ok(candidates)) = candidates else { return vec![(id, Err((failure, None)))] };
        let alone = |(matched, _): (Matched, Match)| {
            let found =
                self.first_match(id, node, Query { wanted: Some(&matched), ..Query::all(body) });
            Some((id, found.map_err(|failure| (failure, Some(matched))).transpose()?))
        };
        candidates.into_iter().filter_map(alone).collect()
    }

    /// Fires and takes it all back, so that the firing does the same when it is chosen.
    fn rehearse(&mut self, (rule, found): Enabled) -> Offer {
        let firing = |notes| Firing { rule, parcel: 1, notes };
        let found = match found {
            Ok(found) => found,
            Err((failure, matched)) => {
                let firing = firing(matched.map(Note::Match).into_iter().collect());
                return Offer { firing, found: Err(failure.clone()), failure: Some(failure) };
            }
        };
        let before = (self.next_fresh, self.evaluator.random_source.clone());
        self.facts.begin();
        let (effects, result) = self.fire(rule, found.clone());
        self.facts.roll_back();
        (self.next_fresh, self.evaluator.random_source) = before;
        Offer { firing: firing(effects.notes), found: Ok(found), failure: result.err() }
    }
}
