//! Tells whether a rule can fire, and on what.

use super::matching::{Bindings, Flow, Visit, with_bindings};
use super::{Match, Query, Stepper};
use crate::ir::{Atom, Preference, Role, RuleId, Selector};
use crate::run::Failure;
use crate::value::{Fault, NodeId, Value};
use std::ops::ControlFlow;

/// The most matches of a derivation that are found in one search.
const MOST_MATCHES: usize = 4096;

const GO_ON: Flow = Ok(ControlFlow::Continue(()));
const STOP: Flow = Ok(ControlFlow::Break(()));

/// Whether a selector of the least or the greatest would rather have `one` than `other`.
pub(super) fn prefers(selector: Selector, one: &Match, other: &Match) -> bool {
    let order = one.value(selector.variable).cmp(other.value(selector.variable));
    match selector.preference {
        Preference::Least => order.is_lt(),
        Preference::Greatest => order.is_gt(),
        Preference::Random => false,
    }
}

impl<'p> Stepper<'p> {
    /// Visits the matches of a rule, at its node if it is local. It has fired on none of them, unless
    /// a part of the body is asked for.
    pub(super) fn matches(
        &mut self,
        id: RuleId,
        node: Option<NodeId>,
        query: Query<'p, '_>,
        visit: Visit<'_, 'p>,
    ) -> Result<(), Failure> {
        let rule = &self.program.rules[id];
        let has_facts = |atom: &Atom| {
            let node = node.filter(|_| self.program.predicates[atom.predicate].has_node());
            self.facts.first_from(node, atom.predicate, 0).is_some()
        };
        if query.part.is_none() && !rule.body.atoms.iter().all(has_facts) {
            return Ok(());
        }
        let mut bindings: Bindings = vec![None; rule.variables.len()];
        if let Some(home) = rule.home {
            bindings[home.0] = node.map(Value::Node);
        }
        let is_once = query.part.is_none() && rule.body.only_reads();
        let result = self.search(query, bindings, &mut |stepper, found| {
            if is_once && stepper.facts.has_fired(id, found.identity(&rule.body)) {
                GO_ON
            } else {
                visit(stepper, found)
            }
        });
        result.map_err(|failure| Failure { rule: Some(id), ..failure })
    }

    /// The first match that passes a test.
    pub(super) fn find(
        &mut self,
        id: RuleId,
        node: Option<NodeId>,
        query: Query<'p, '_>,
        test: impl Fn(&Match) -> bool,
    ) -> Result<Option<Match>, Failure> {
        let mut first = None;
        self.matches(id, node, query, &mut |_, found| {
            first = test(&found).then_some(found);
            if first.is_some() { STOP } else { GO_ON }
        })?;
        Ok(first)
    }

    pub fn first_match(
        &mut self,
        id: RuleId,
        node: Option<NodeId>,
        query: Query<'p, '_>,
    ) -> Result<Option<Match>, Failure> {
        self.find(id, node, query, |_| true)
    }

    /// Raises the first error that the body has on any facts.
    pub fn try_every_match(&mut self, id: RuleId, node: Option<NodeId>) -> Result<(), Failure> {
        self.matches(id, node, Query::all(&self.program.rules[id].body), &mut |_, _| GO_ON)
    }

    /// A match that the rule's selector would rather have.
    pub fn better_match(
        &mut self,
        id: RuleId,
        node: Option<NodeId>,
        than: &Match,
    ) -> Result<Option<Match>, Failure> {
        let rule = &self.program.rules[id];
        match rule.selector.filter(|selector| selector.preference != Preference::Random) {
            Some(selector) => {
                self.find(id, node, Query::all(&rule.body), |other| prefers(selector, other, than))
            }
            None => Ok(None),
        }
    }

    /// The places at which a rule might fire: some nodes if it is local, and else none in particular.
    pub fn places(&self, id: RuleId) -> Vec<Option<NodeId>> {
        let rule = &self.program.rules[id];
        if rule.home.is_none() {
            return vec![None];
        }
        let mut nodes: Vec<Option<NodeId>> =
            self.facts.all(rule.body.atoms[0].predicate).map(|fact| fact.node()).collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// How the facts break a property, if they do.
    pub fn violation(&mut self, id: RuleId) -> Result<Option<Failure>, Failure> {
        let rule = &self.program.rules[id];
        let violation = Failure { rule: Some(id), ..Failure::new(Fault::Violation, rule.span) };
        Ok(self
            .first_match(id, None, Query::all(&rule.body))?
            .map(|found| with_bindings(violation, &found.bindings)))
    }

    /// The match on which a rule would fire. A derivation gives many, since no firing can disable
    /// another.
    pub(super) fn select(
        &mut self,
        id: RuleId,
        node: Option<NodeId>,
    ) -> Result<Vec<Match>, Failure> {
        let rule = &self.program.rules[id];
        let (mut chosen, mut seen): (Vec<Match>, _) = (Vec::new(), 0);
        let is_of_asks = self.program.is_of_asks(rule);
        self.matches(id, node, Query::all(&rule.body), &mut |stepper, found| {
            if is_of_asks {
                if chosen.first().is_none_or(|best| found.date() > best.date()) {
                    chosen = vec![found];
                }
                return GO_ON;
            }
            let Some(selector) = rule.selector else {
                chosen.push(found);
                return if rule.role == Role::Derivation && chosen.len() < MOST_MATCHES {
                    GO_ON
                } else {
                    STOP
                };
            };
            seen += 1;
            if chosen.first().is_none_or(|best| match selector.preference {
                Preference::Random => stepper.evaluator.random_source.below(seen) == 0,
                _ => prefers(selector, &found, best),
            }) {
                chosen = vec![found];
            }
            GO_ON
        })?;
        Ok(chosen)
    }
}
