//! Divides the local rules among functions. Within one, going from rule to rule is a jump; but the time
//! to compile a function grows faster than its size, and several compile in parallel.

use crate::ir::{PredicateId, Role};
use crate::plan::{Action, Plan, Relation, Route, RulePlan};
use std::ops::Range;

/// The alerts of a group are the bits of a `u32`.
const MAX_RULES: usize = 32;
const MAX_WEIGHT: usize = 250;

pub struct Groups {
    ranges: Vec<Range<usize>>,
    setup: usize,
}

/// Roughly the amount of code, in steps of a search.
fn weight(rule: &RulePlan) -> usize {
    let mut weight: usize = rule.searches.iter().map(|search| search.steps.len()).sum();
    Action::walk(&rule.actions, &mut |action| {
        weight += match action {
            Action::Add(add) if add.route == Route::Anywhere => 4,
            Action::Add(_) => 2,
            Action::Loop(each) => each.steps.len(),
            _ => 1,
        }
    });
    weight
}

impl Groups {
    pub fn new(plan: &Plan) -> Self {
        let setup_rules = plan
            .local_rules()
            .iter()
            .take_while(|rule| rule.staged.rule.role == Role::Setup)
            .count();
        let mut ranges: Vec<Range<usize>> = Vec::new();
        let mut load = 0;
        for (position, rule) in plan.local_rules().iter().enumerate() {
            load += weight(rule);
            match ranges.last_mut() {
                Some(last)
                    if position != setup_rules && last.len() < MAX_RULES && load <= MAX_WEIGHT =>
                {
                    last.end += 1
                }
                _ => {
                    ranges.push(position..position + 1);
                    load = weight(rule);
                }
            }
        }
        Self { setup: ranges.partition_point(|range| range.start < setup_rules), ranges }
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.ranges.len()
    }

    /// How many groups, at the front, hold the setup rules.
    pub fn setup(&self) -> usize {
        self.setup
    }

    /// The rules of each.
    pub fn ranges(&self) -> &[Range<usize>] {
        &self.ranges
    }

    pub(super) fn rules(&self, group: usize) -> Range<usize> {
        self.ranges[group].clone()
    }

    /// For each group, the bits of these rules.
    pub(super) fn alerts(&self, rules: &[usize]) -> Vec<u32> {
        let mut alerts = vec![0; self.ranges.len()];
        for rule in rules {
            let group = self.ranges.partition_point(|range| range.end <= *rule);
            alerts[group] |= 1 << (rule - self.ranges[group].start);
        }
        alerts
    }

    /// For each group, the bits of all its rules.
    pub fn all_alerts(&self) -> Vec<u32> {
        self.alerts(&self.ranges.iter().cloned().flatten().collect::<Vec<_>>())
    }

    /// For each group, the bits of the rules that read thread facts.
    pub fn thread_alerts(&self, plan: &Plan) -> Vec<u32> {
        let relations = plan.relations.iter().filter(|relation| relation.is_of_thread);
        self.alerts(&relations.flat_map(Relation::woken_rules).collect::<Vec<_>>())
    }

    /// For each group, the bits that any new fact of a predicate sets.
    pub fn alerts_of(&self, plan: &Plan, predicate: PredicateId) -> Vec<u32> {
        self.alerts(&plan.relations[predicate.0].woken_rules())
    }
}
