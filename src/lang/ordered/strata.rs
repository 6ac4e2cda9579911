//! Orders the persistent predicates, so that each is complete before a saturating rule tests for its absence.

use super::check::Checked;
use super::script::{Clause, Predicate};
use crate::lang::order::by_dependency;
use crate::source::Diagnostic;

/// A number for each predicate, which is greater than that of any that it depends on, unless in a cycle.
pub fn stratify(rules: &[Clause], predicates: &[Predicate]) -> Checked<Vec<usize>> {
    let saturating = || rules.iter().filter(|rule| rule.saturates(predicates));
    let [mut sources, mut targets] = [(); 2].map(|()| vec![Vec::new(); predicates.len()]);
    for rule in saturating() {
        for source in rule.premises.iter().chain(&rule.negations) {
            for target in &rule.conclusions {
                sources[target.predicate].push(source.predicate);
                targets[source.predicate].push(target.predicate);
            }
        }
    }
    // Kosaraju's algorithm, which finds the cycles in the order of their dependencies.
    let mut strata = vec![None; predicates.len()];
    for (stratum, root) in by_dependency(&targets).into_iter().rev().enumerate() {
        let mut pending = vec![root];
        while let Some(predicate) = pending.pop() {
            if strata[predicate].is_none() {
                strata[predicate] = Some(stratum);
                pending.extend(&sources[predicate]);
            }
        }
    }
    for rule in saturating() {
        for negated in &rule.negations {
            if let Some(derived) = rule
                .conclusions
                .iter()
                .find(|atom| strata[atom.predicate] == strata[negated.predicate])
            {
                let message =
                    format!("`{}` depends on its own absence", predicates[negated.predicate].name);
                let error = Diagnostic::error(negated.span, message)
                    .also(derived.span, "since it depends on this");
                return Err(error.note("negation must be stratified"));
            }
        }
    }
    Ok(strata.into_iter().flatten().collect())
}
