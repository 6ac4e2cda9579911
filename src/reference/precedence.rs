//! Finds the earlier rule to which a match must leave one of its facts.

use super::{Match, Query, Stepper};
use crate::ir::{Precedence, RuleId, Usage, taken};
use crate::run::Failure;
use crate::value::NodeId;

impl Stepper<'_> {
    /// An earlier rule that can fire on a fact which this match would use up, and its node if it is local. A
    /// comprehension is taken to use up every fact of its predicates.
    pub(super) fn rival(
        &mut self,
        precedence: &Precedence,
        id: RuleId,
        found: &Match,
    ) -> Result<Option<(RuleId, Option<NodeId>)>, Failure> {
        let (program, rule) = (self.program, &self.program.rules[id]);
        let consumed = rule.body.atoms.iter().zip(&found.facts);
        let mut facts =
            consumed.filter(|(atom, _)| atom.usage == Usage::Consumed).map(|(_, it)| it);
        for atom in taken(rule) {
            let fact = facts.next();
            for (earlier, position) in precedence.rivals(program, id, atom) {
                let has_it = |other: &Match| {
                    fact.is_none_or(|it| other.facts[position].identity == it.identity)
                };
                let places = match fact {
                    Some(it) => vec![program.rules[earlier].home.and(it.fact.node())],
                    None => self.places(earlier),
                };
                for node in places {
                    let all = Query::all(&program.rules[earlier].body);
                    if self.find(earlier, node, all, has_it)?.is_some() {
                        return Ok(Some((earlier, node)));
                    }
                }
            }
        }
        Ok(None)
    }
}
