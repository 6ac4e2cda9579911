//! What the rules as a whole need of each predicate, and which of them a change can enable.

use super::{Planner, Relation, Staged, Watcher};
use crate::ir::{Expr, PredicateId, Program, Rule, Statement};

/// Whether each look at the rule must try every match, since an old failure says nothing of the
/// next attempt, or a new match must be weighed against the old ones.
pub fn searches_everything(rule: &Rule, program: &Program) -> bool {
    !rule.body.only_reads()
        && (rule.selector.is_some()
            || rule.body.exprs().any(|expr| expr.is_impure(&program.functions)))
}

pub fn describe(program: &Program, staged: &[Staged], numbered: &[PredicateId]) -> Vec<Relation> {
    let start = |id: PredicateId| Relation {
        is_counter: program.predicates[id].linear && program.predicates[id].columns.len() == 1,
        is_numbered: numbered.contains(&id),
        ..Relation::default()
    };
    let mut relations: Vec<Relation> = program.predicate_ids().map(start).collect();
    for Staged { rule, .. } in staged {
        for emit in Statement::emits(&rule.head) {
            relations[emit.predicate.0].is_derived = true;
        }
        for atom in Statement::loops(&rule.head).iter().flat_map(|each| &each.body.atoms) {
            relations[atom.predicate.0].is_counter = false;
        }
        for atom in rule.body.atoms.iter().filter(|_| rule.body.only_reads()) {
            relations[atom.predicate.0].is_counter = false;
            relations[atom.predicate.0].is_tracked = true;
        }
    }
    for (relation, predicate) in relations.iter_mut().zip(&program.predicates) {
        if relation.is_derived && !predicate.linear {
            relation.indexes.push((1..predicate.columns.len()).collect());
        }
    }
    for (position, Staged { rule, .. }) in staged.iter().enumerate() {
        let has_cursors = !searches_everything(rule, program);
        for (at, atom) in rule.body.atoms.iter().enumerate() {
            let relation = &mut relations[atom.predicate.0];
            let changes = relation.is_derived || program.predicates[atom.predicate].linear;
            let has_cursor =
                has_cursors && !relation.is_counter && (changes || rule.body.only_reads());
            relation.watchers.push(Watcher {
                rule: position,
                atom: at,
                cursor: has_cursor.then_some(relation.cursors),
            });
            relation.cursors += usize::from(has_cursor);
        }
    }
    relations
}

impl Relation {
    /// The rules that any new fact may enable.
    pub fn watching_rules(&self) -> Vec<usize> {
        rules_of(self.watchers.iter())
    }
}

pub fn rules_of<'a>(watchers: impl Iterator<Item = &'a Watcher>) -> Vec<usize> {
    let mut rules: Vec<usize> = watchers.map(|watcher| watcher.rule).collect();
    rules.dedup();
    rules
}

impl Planner<'_> {
    pub(super) fn cursor(&self, atom: usize) -> Option<usize> {
        let watchers = &self.relations[self.rule.body.atoms[atom].predicate.0].watchers;
        watchers
            .iter()
            .find(|watcher| (watcher.rule, watcher.atom) == (self.position, atom))?
            .cursor
    }

    /// The watchers whose atoms a fact with these arguments is not sure to miss.
    pub(super) fn watchers_of<'s>(
        &'s self,
        predicate: PredicateId,
        arguments: &'s [Expr],
    ) -> impl Iterator<Item = &'s Watcher> {
        self.relations[predicate.0].watchers.iter().filter(move |watcher| {
            let body = &self.staged[watcher.rule].rule.body;
            arguments.iter().zip(&body.atoms[watcher.atom].arguments).all(|(argument, variable)| {
                let mut required = body.equals(*variable).filter_map(Expr::as_literal);
                argument.as_literal().is_none_or(|value| required.all(|wanted| wanted == value))
            })
        })
    }

    /// Whether a change in these columns can make a fact match where it did not.
    pub(super) fn notices(&self, watcher: &Watcher, columns: &[usize]) -> bool {
        let rule = &self.staged[watcher.rule].rule;
        searches_everything(rule, self.program)
            || columns.iter().any(|column| rule.body.constrains(watcher.atom, *column))
    }

    pub(super) fn index_on(&mut self, predicate: PredicateId, columns: Vec<usize>) -> usize {
        let indexes = &mut self.relations[predicate.0].indexes;
        indexes.iter().position(|known| *known == columns).unwrap_or_else(|| {
            indexes.push(columns);
            indexes.len() - 1
        })
    }
}
