//! The searches of spanning rules, by what sets them off.

use super::seniority::{Rivals, with_rivals};
use crate::engine::jit::{Code, Routine};
use crate::engine::store::shared::{Arrival, Screen, SharedTables};
use crate::ir::{RuleId, Usage};
use crate::plan::{Action, AfterMatch, Plan};
use std::sync::Arc;

/// One search of a spanning rule.
#[derive(Clone, Copy)]
pub struct Attempt {
    pub routine: Routine,
    /// The rule of the source that a firing counts for.
    pub counts_for: Option<usize>,
    pub after_match: AfterMatch,
    pub fires_together: bool,
    /// Whether making it leaves no trace but its transaction and its random numbers.
    pub can_speculate: bool,
    /// Whether it finds an ask, which competes with others by its age.
    pub is_ranked: bool,
    pub rivals: Option<Rivals>,
    /// Its rule in the source, and whether that has facts before a later one does.
    pub rule: RuleId,
    pub precedes: bool,
    /// Whether it must leave some fact to an earlier rule, and whether that can be so though the earlier searches
    /// have just been made from its trigger.
    pub yields: bool,
    pub always_yields: bool,
    /// The predicate of its trigger, if it uses that up and each of those rules needs such a fact.
    pub token: Option<u32>,
}

pub struct Attempts {
    /// For each predicate.
    pub on_arrival: Vec<Vec<Attempt>>,
    /// Whether any of those has rivals, or yields.
    pub has_rivals: bool,
    pub screens: Vec<Option<Screen>>,
    /// For each rule.
    looks: Vec<Option<Attempt>>,
}

impl Attempts {
    pub fn new(plan: &Plan, code: &Code, tables: &Arc<SharedTables>) -> Self {
        let attempt = |(position, search): (usize, usize)| {
            let rule = &plan.rules[position];
            let is_ranked = plan.is_ranked(rule, &rule.searches[search]);
            let contested = plan.contested_atom(rule, &rule.searches[search]);
            let makes_names = Action::any(&rule.actions, |action| match action {
                Action::Add(add) => plan.relations[add.predicate.0].is_numbered,
                action => matches!(action, Action::Fresh(_)),
            });
            let (staged, trigger) = (&rule.staged, rule.searches[search].trigger);
            let yields = !staged.contest.yields.is_empty();
            let is_unsearched = |atom: &usize| {
                trigger != Some(*atom) || plan.relations[rule.rows[*atom].predicate.0].is_guarded()
            };
            Attempt {
                rule: staged.origin,
                precedes: !staged.contest.precedes.is_empty(),
                yields,
                token: trigger
                    .filter(|atom| staged.rule.body.atoms[*atom].usage == Usage::Consumed)
                    .map(|atom| rule.rows[atom].predicate)
                    .filter(|predicate| staged.contest.needed_by_all.contains(predicate))
                    .map(|predicate| predicate.0 as u32),
                always_yields: staged.contest.yields.iter().any(is_unsearched),
                routine: code.attempt(position, search),
                counts_for: rule.staged.counted.then_some(rule.staged.origin.0),
                after_match: rule.searches[search].after_match,
                fires_together: rule.fires_together(),
                is_ranked,
                rivals: contested.map(|atom| Rivals::ForToken(rule.rows[atom].predicate.0 as u32)),
                can_speculate: !(plan.program.asks()
                    || yields
                    || is_ranked
                    || contested.is_some()
                    || rule.staged.rule.solves()
                    || makes_names),
            }
        };
        let look = |position: usize| {
            let rule = Some(&plan.rules[position]).filter(|rule| rule.staged.rule.is_spanning())?;
            Some(attempt((
                position,
                rule.searches.iter().position(|search| search.trigger.is_none())?,
            )))
        };
        let on_arrival =
            |id| with_rivals(id, plan.arrival_searches(id).into_iter().map(attempt).collect());
        let on_arrival: Vec<Vec<Attempt>> = plan.program.predicate_ids().map(on_arrival).collect();
        Self {
            has_rivals: on_arrival
                .iter()
                .flatten()
                .any(|attempt| attempt.rivals.is_some() || attempt.yields),
            on_arrival,
            screens: plan
                .program
                .predicate_ids()
                .map(|id| Some(Screen::new(&plan.screen(id)?, id, tables)))
                .collect(),
            looks: (0..plan.rules.len()).map(look).collect(),
        }
    }

    #[inline]
    pub fn next_for(&self, arrival: &Arrival) -> Option<&Attempt> {
        self.on_arrival[arrival.predicate as usize]
            .get(arrival.searched as usize)
            .filter(|_| arrival.searched < arrival.end)
    }

    pub fn look(&self, rule: usize) -> Option<&Attempt> {
        self.looks.get(rule)?.as_ref()
    }

    /// The rules that have a look.
    pub fn lookers(&self) -> impl Iterator<Item = usize> {
        (0..self.looks.len()).filter(|rule| self.looks[*rule].is_some())
    }
}
