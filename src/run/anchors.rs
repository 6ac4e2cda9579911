//! Lets an instance be freed although a rule of it also reads facts from outside.
//!
//! The fact that stands for such a rule would keep the instance alive for ever, since an outside fact may yet
//! enable it. That cannot happen if the outside facts never change. Nor can it once the instance lacks a fact that
//! the rule needs, so those facts keep it alive instead.

use crate::ir::{Atom, Origin, PredicateId, Program, Role, Rule, Statement, Usage};

impl Program {
    pub(super) fn anchor_rules_of_instances(&mut self) {
        let (mut changes, mut is_of_module) =
            (vec![self.nodes.is_open(); self.predicates.len()], vec![false; self.predicates.len()]);
        let mut readers: Vec<Vec<&Rule>> = vec![Vec::new(); self.predicates.len()];
        for rule in &self.rules {
            for emit in Statement::emits(&rule.head) {
                changes[emit.predicate.0] |= rule.role != Role::Start;
                is_of_module[emit.predicate.0] |= rule.role == Role::Instantiation;
            }
            rule.body.atoms.iter().for_each(|atom| readers[atom.predicate.0].push(rule));
        }
        let mut found = Vec::new();
        for (id, predicate) in self.predicate_ids().zip(&self.predicates) {
            let is_unanchored = matches!(&predicate.origin, Origin::Waiting { instances, .. } if instances.is_empty());
            if !is_unanchored || predicate.has_node() {
                continue;
            }
            let anchors = |rule: &&Rule| self.anchors_in(rule, id, &changes, is_of_module[id.0]);
            found.extend(
                readers[id.0].iter().map(anchors).collect::<Option<Vec<_>>>().map(|all| (id, all)),
            );
        }
        for (id, all) in found {
            for (columns, root) in all {
                root.inspect(|root| self.predicates[root.0].is_root = true);
                if let Origin::Waiting { instances, .. } = &mut self.predicates[id.0].origin {
                    instances.extend(columns);
                    instances.sort_unstable();
                    instances.dedup();
                }
            }
        }
    }

    /// The columns of `waiting` with the instances that a copy of its rule needs, and the predicate whose facts
    /// must then keep them alive.
    fn anchors_in(
        &self,
        rule: &Rule,
        waiting: PredicateId,
        changes: &[bool],
        is_of_module: bool,
    ) -> Option<(Vec<usize>, Option<PredicateId>)> {
        let captured = &rule.body.atoms.iter().find(|atom| atom.predicate == waiting)?.arguments;
        let column = |atom: &Atom| {
            let node = Some(atom.arguments[0]).filter(|it| rule.variables[*it].ty.is_instance())?;
            captured.iter().position(|variable| *variable == node)
        };
        let others = rule.body.atoms.iter().filter(|atom| atom.predicate != waiting);
        let (inside, outside): (Vec<&Atom>, Vec<&Atom>) =
            others.partition(|it| column(it).is_some());
        let is_frozen = |atom: &&Atom| !changes[atom.predicate.0];
        // Only the arrival of a fact keeps its instance alive until the rule has been tried.
        let is_tried_on_arrival = rule.selector.is_none()
            && rule.role != Role::Quiet
            && rule.body.aggregates().next().is_none()
            && !rule.body.is_impure(&self.functions);
        if is_tried_on_arrival && !inside.is_empty() && outside.iter().all(is_frozen) {
            return Some((inside.into_iter().filter_map(column).collect(), None));
        }
        // Other instances have these predicates too, and a rule that is not at each must not keep them.
        let is_shared =
            |atom: &&&Atom| is_of_module && rule.is_spanning() && atom.usage == Usage::Consumed;
        let needed = inside.iter().find(is_shared)?;
        Some((vec![column(needed)?], Some(needed.predicate)))
    }
}
