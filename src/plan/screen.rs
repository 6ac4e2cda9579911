//! Finds what tells the searches of an arrival apart, where a predicate has many: the constructor in one column of
//! the fact, and that in a partner which one lookup finds.

use super::{Plan, Rows, RulePlan, Search, Step};
use crate::ir::{Body, Condition, PredicateId};

/// Trying fewer searches costs less than choosing among them.
const LEAST_SEARCHES: usize = 4;

/// The constructor that a column must hold.
#[derive(Clone, Copy)]
pub struct Demand {
    pub column: usize,
    pub tag: i64,
}

/// A lookup of the facts whose `column` equals the arrival's `key`.
#[derive(Clone, Copy)]
pub struct Lookup {
    pub key: usize,
    pub predicate: PredicateId,
    pub index: usize,
    pub column: usize,
}

/// What one search cannot match without.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    pub tag: Option<i64>,
    pub partner: Option<(Lookup, Demand)>,
}

pub struct ScreenPlan {
    /// That of the arrival in which searches need a tag.
    pub column: usize,
    /// For each of [`Plan::arrival_searches`].
    pub needs: Vec<Needs>,
}

fn demands(body: &Body, atom: usize) -> impl Iterator<Item = Demand> {
    body.conditions.iter().filter_map(move |condition| {
        let Condition::Unpack { value, tag: Some(tag), .. } = condition else { return None };
        let column = body.atoms[atom].arguments.iter().position(|argument| argument == value)?;
        Some(Demand { column, tag: *tag })
    })
}

impl Plan {
    pub fn screen(&self, predicate: PredicateId) -> Option<ScreenPlan> {
        // A search that is passed over draws no random numbers.
        let triggered = |(rule, search): (usize, usize)| {
            let (rule, search) = (&self.rules[rule], &self.rules[rule].searches[search]);
            let trigger = search
                .trigger
                .filter(|_| !rule.staged.rule.body.is_impure(&self.program.functions))?;
            Some((rule, search, trigger))
        };
        let searches: Vec<_> =
            self.arrival_searches(predicate).into_iter().map(triggered).collect();
        let tag_in = |column: usize, rule: &RulePlan, trigger: usize| {
            demands(&rule.staged.rule.body, trigger)
                .find(|demand| demand.column == column)
                .map(|demand| demand.tag)
        };
        let uses = |column: &usize| {
            searches
                .iter()
                .flatten()
                .filter_map(|(rule, _, trigger)| tag_in(*column, rule, *trigger))
                .count()
        };
        let columns = 0..self.program.predicates[predicate].columns.len();
        let column = columns.max_by_key(uses).filter(|column| uses(column) >= LEAST_SEARCHES)?;
        let needs = |&(rule, search, trigger): &(&RulePlan, &Search, usize)| Needs {
            tag: tag_in(column, rule, trigger),
            partner: self.partner(rule, search, trigger),
        };
        Some(ScreenPlan {
            column,
            needs: searches
                .iter()
                .map(|search| search.as_ref().map(needs).unwrap_or_default())
                .collect(),
        })
    }

    fn partner(
        &self,
        rule: &RulePlan,
        search: &Search,
        trigger: usize,
    ) -> Option<(Lookup, Demand)> {
        let body = &rule.staged.rule.body;
        let visit = search
            .steps
            .iter()
            .filter_map(Step::as_visit)
            .find(|visit| visit.rows != Rows::Trigger)?;
        let [(column, variable)] = visit.keys().collect::<Vec<_>>()[..] else { return None };
        let key =
            body.atoms[trigger].arguments.iter().position(|argument| *argument == variable)?;
        let predicate = body.atoms[visit.atom].predicate;
        let is_plain = visit.computed_key.is_none()
            && self.program.predicates[predicate].columns[column].equals_by_bits();
        let lookup = Lookup { key, predicate, index: visit.index.filter(|_| is_plain)?, column };
        Some((lookup, demands(body, visit.atom).next()?))
    }
}
