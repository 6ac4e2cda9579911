//! Drops the rules and predicates of what is never instantiated, since each takes room in every node.

use super::Draft;
use crate::ir::{Origin, PredicateId, Program, Rule, Statement};
use rustc_hash::FxHashMap;

fn renumber(rule: &mut Rule, new: impl Fn(PredicateId) -> PredicateId) {
    rule.bodies_mut(&mut |body| {
        body.atoms.iter_mut().for_each(|atom| atom.predicate = new(atom.predicate))
    });
    Statement::walk_mut(&mut rule.head, &mut |statement| {
        if let Statement::Emit(emit) = statement {
            emit.predicate = new(emit.predicate);
        }
    });
}

pub fn prune(
    drafts: &mut Vec<Draft>,
    program: &mut Program,
    aliases: &FxHashMap<PredicateId, PredicateId>,
) {
    for draft in drafts.iter_mut() {
        renumber(&mut draft.rule, |id| aliases.get(&id).copied().unwrap_or(id));
    }
    let mut is_possible: Vec<bool> =
        program.predicates.iter().map(|predicate| predicate.origin == Origin::Declared).collect();
    program.births.iter().for_each(|birth| is_possible[birth.token.0] = true);
    let can_fire = |draft: &Draft, is_possible: &[bool]| {
        draft.rule.body.atoms.iter().all(|atom| is_possible[atom.predicate.0])
    };
    let mut waiting: Vec<&Draft> = drafts.iter().collect();
    loop {
        let ready: Vec<&Draft> =
            waiting.extract_if(.., |draft| can_fire(draft, &is_possible)).collect();
        if ready.is_empty() {
            break;
        }
        ready
            .iter()
            .flat_map(|draft| Statement::emits(&draft.rule.head))
            .for_each(|emit| is_possible[emit.predicate.0] = true);
    }
    drafts.retain(|draft| can_fire(draft, &is_possible));

    let mut is_used = is_possible;
    drafts
        .iter()
        .flat_map(|draft| draft.rule.atoms())
        .for_each(|atom| is_used[atom.predicate.0] = true);
    let old = std::mem::take(&mut program.predicates)
        .into_iter()
        .zip(std::mem::take(&mut program.axioms));
    let mut numbers = Vec::new();
    for ((predicate, axioms), is_used) in old.zip(is_used) {
        numbers.push(PredicateId(program.predicates.len()));
        if is_used {
            program.predicates.push(predicate);
            program.axioms.push(axioms);
        }
    }
    drafts.iter_mut().for_each(|draft| renumber(&mut draft.rule, |id| numbers[id.0]));
    program.births.iter_mut().for_each(|birth| birth.token = numbers[birth.token.0]);
}
