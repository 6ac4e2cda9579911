//! A run that a person steers: it stops and goes on, lists what can fire, and survives a firing that fails.

use super::schedule::Machine;
use super::{Facts, Match, Query, Stepper};
use crate::ir::{Bound, Ending, Environment, Failure, Firing, Listener, Panel, Role, Rule, RuleId};
use crate::sync::Signal;
use crate::value::{Dice, NodeId, Random};
use std::mem::swap;

/// All that lasts from one stretch of such a run to the next. Nothing is in flight in between.
pub struct Situation {
    pub facts: Facts,
    pub next_fresh: u64,
    pub firings: u64,
    dice: Dice,
    panel: Panel,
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
        let (dice, (facts, panel)) = (Dice::Seeded(Random::new(seed, 0)), Default::default());
        Self { facts, next_fresh, firings: 0, dice, panel }
    }

    /// It is used twice: to lend the state to a stepper, and to have it back.
    fn exchange(&mut self, stepper: &mut Stepper) {
        swap(&mut self.facts, &mut stepper.facts);
        swap(&mut self.next_fresh, &mut stepper.next_fresh);
        swap(&mut self.dice, &mut stepper.evaluator.dice);
        swap(&mut self.panel, &mut stepper.evaluator.panel);
    }

    /// Takes the `chosen` firing, if there is one, and goes on until it has made `max_steps` in all.
    pub fn advance(
        &mut self,
        (program, environment, signal): (&Bound, &Environment, &Signal),
        chosen: Option<Offer>,
        max_steps: Option<u64>,
        listener: Option<Listener>,
    ) -> Ending {
        let mut stepper = Stepper::new(program, environment, signal, Facts::default());
        self.exchange(&mut stepper);
        let mut machine = Machine::new(stepper, &environment.host, max_steps, listener);
        machine.takes_back = true;
        machine.stepper.facts.nodes().into_iter().for_each(|node| _ = machine.wake(node));
        let first =
            chosen.map_or(Ok(()), |Offer { firing: Firing { rule, .. }, found, .. }| {
                let found = found.map_err(Ending::Failed)?;
                machine.tally.firings += u64::from(program.rules[rule].role.is_counted());
                machine.fire(rule, found)
            });
        let ending = first.err().unwrap_or_else(|| machine.run_to_the_end());
        machine.deliver_all();
        self.firings += machine.tally.firings;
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
        let offers =
            matches.into_iter().map(|(rule, found)| stepper.rehearse(rule, found)).collect();
        self.exchange(&mut stepper);
        offers
    }
}

type Enabled = (RuleId, Result<Match, Failure>);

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
        match self.candidates(id, node, Query::all(&self.program.rules[id].body), &|_| false, most)
        {
            Ok(found) => found.into_iter().map(|(_, found)| (id, Ok(found))).collect(),
            Err(failure) => vec![(id, Err(failure))],
        }
    }

    /// Fires and takes it all back, so that the firing does the same when it is chosen.
    fn rehearse(&mut self, rule: RuleId, found: Result<Match, Failure>) -> Offer {
        let before = (self.next_fresh, self.evaluator.dice.clone());
        self.facts.begin();
        let (effects, result) = match found.clone() {
            Ok(found) => self.fire(rule, found),
            Err(failure) => (Default::default(), Err(failure)),
        };
        self.facts.roll_back();
        (self.next_fresh, self.evaluator.dice) = before;
        Offer {
            firing: Firing { rule, parcel: 1, notes: effects.notes },
            found,
            failure: result.err(),
        }
    }
}
