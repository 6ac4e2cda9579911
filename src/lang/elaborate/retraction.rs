//! Retracts what was derived from a value of an aggregate field that has been replaced.
//!
//! A predicate is *retractable* if it has such a field, or a derivation produces it from one that is.
//! No rule of the source produces it any longer. Each sends an *offer* instead, and [`upkeep`] makes
//! the fact of the offers. A derivation that reads retractable facts also leaves a *support* at its
//! node, with those facts and the offer. When one of them is gone, the offer is withdrawn.
//!
//! [`upkeep`]: super::upkeep

use super::finish::common_home;
use super::maker::{Making, hidden};
use super::upkeep::{Support, Upkeep};
use super::{Draft, Sketch};
use crate::ir::{
    Atom, Emit, Inlet, Nature, Origin, PredicateId, Program, Role, Rule, Statement, VariableId,
};
use crate::source::{Diagnostic, Report};
use crate::value::Type;
use std::collections::{BTreeMap, BTreeSet};

/// The persistent predicates that a derivation produces. A nested rule stays in force.
fn consequences<'a>(
    rule: &'a Rule,
    program: &'a Program,
) -> impl Iterator<Item = PredicateId> + 'a {
    let emits = Statement::emits(&rule.head).into_iter().filter(|_| rule.role == Role::Derivation);
    emits.map(|emit| emit.predicate).filter(|id| {
        let predicate = &program.predicates[*id];
        !predicate.linear && !matches!(predicate.origin, Origin::Waiting { .. })
    })
}

/// What derivations produce from some predicates, in one step or more.
fn derived_from(
    sources: &[PredicateId],
    drafts: &[Draft],
    program: &Program,
) -> BTreeSet<PredicateId> {
    let (mut derived, mut open) = (BTreeSet::new(), sources.to_vec());
    while let Some(source) = open.pop() {
        let readers = drafts
            .iter()
            .map(|draft| &draft.rule)
            .filter(|rule| rule.body.atoms.iter().any(|atom| atom.predicate == source));
        open.extend(
            readers.flat_map(|rule| consequences(rule, program)).filter(|id| derived.insert(*id)),
        );
    }
    derived
}

pub fn retractable(drafts: &[Draft], sketch: &Sketch, program: &Program) -> BTreeSet<PredicateId> {
    let aggregates: Vec<PredicateId> = sketch.aggregates.keys().copied().collect();
    derived_from(&aggregates, drafts, program).into_iter().chain(aggregates).collect()
}

fn objection(rule: &Rule, premise: &Atom, program: &Program) -> Option<Diagnostic> {
    let homeless = consequences(rule, program).find(|id| !program.predicates[*id].has_node());
    let is_of_thread = |atom: &Atom| program.predicates[atom.predicate].is_of_thread();
    let (why, help) = match homeless.map(|id| &program.predicates[id].name) {
        Some(name) => (format!("`{name}` has no node"), "give it a node as its first argument"),
        None if common_home(rule, program).is_some()
            && !rule.body.atoms.iter().any(is_of_thread) =>
        {
            return None;
        }
        None => (
            "its facts are not at nodes that they connect".to_owned(),
            "join each node to another by an atom that names both",
        ),
    };
    let error = Diagnostic::error(
        rule.span,
        format!("what this rule derives may have to be retracted, but {why}"),
    );
    Some(error.also(premise.span, "this depends on an aggregate field").help(help))
}

pub fn lower(drafts: &mut Vec<Draft>, sketch: &Sketch, program: &mut Program, report: &mut Report) {
    let retractable = retractable(drafts, sketch, program);
    let premises = |rule: &Rule| -> Vec<Atom> {
        let atoms = rule.body.atoms.iter().filter(|atom| retractable.contains(&atom.predicate));
        atoms.filter(|_| rule.role == Role::Derivation).cloned().collect()
    };
    let is_supporting = |rule: &&Rule| consequences(rule, program).next().is_some();
    let rules = drafts.iter().map(|draft| &draft.rule).filter(is_supporting);
    let objections: Vec<Diagnostic> =
        rules.filter_map(|rule| objection(rule, premises(rule).first()?, program)).collect();
    if retractable.is_empty() || !objections.is_empty() {
        return objections.into_iter().for_each(|objection| report.add(objection));
    }

    let mut upkeeps = BTreeMap::new();
    for &id in &retractable {
        let field = sketch.aggregates.get(&id).copied();
        let is_source = |rule: &&Rule| {
            consequences(rule, program).any(|other| other == id) && !premises(rule).is_empty()
        };
        let source = drafts.iter().map(|draft| &draft.rule).find(is_source).map(|rule| rule.span);
        let is_recursive = derived_from(&[id], drafts, program).contains(&id);
        upkeeps.insert(id, Upkeep::declare(id, field, source, is_recursive, program));
    }
    let mut supports = Vec::new();
    for Draft { rule, .. } in drafts.iter_mut() {
        let (premises, mut head) = (premises(rule), std::mem::take(&mut rule.head));
        Statement::replace_emits(&mut head, &mut |emit| match upkeeps.get(&emit.predicate) {
            None => vec![Statement::Emit(emit)],
            Some(upkeep) if premises.is_empty() => {
                vec![Statement::Emit(Emit::new(upkeep.offer, emit.arguments))]
            }
            Some(upkeep) => {
                let (mut statements, offered) = rule.bind_all(emit.arguments);
                let (support, product) = support(rule, &premises, upkeep, &offered, program);
                statements.extend([rule.product(upkeep.offer, &offered), product]);
                supports.push(support);
                statements
            }
        });
        rule.head = head;
        // Matches that fire together are not validated, so only a local rule may read linear facts so.
        if !premises.is_empty() && common_home(rule, program).is_none() {
            rule.role = Role::Ordinary;
        }
    }
    for (id, upkeep) in &upkeeps {
        let predicate = &mut program.predicates[id.0];
        (predicate.linear, predicate.nature) = (true, Nature::Retractable);
        program.axioms.swap(id.0, upkeep.offer.0);
        program.inlets.push(Inlet { declared: *id, predicate: upkeep.offer, home: 0 });
    }
    drafts.extend(
        super::upkeep::rules(upkeeps.values(), &supports, program)
            .into_iter()
            .map(super::maker::draft),
    );
}

/// A new kind of support for an offer, and the statement that makes one.
fn support(
    rule: &Rule,
    premises: &[Atom],
    upkeep: &Upkeep,
    offered: &[VariableId],
    program: &mut Program,
) -> (Support, Statement) {
    let mut carried: Vec<VariableId> = Vec::new();
    let mut columns_of = |variables: &[VariableId]| -> Vec<usize> {
        let column = |variable: &VariableId| {
            carried.extend((!carried.contains(variable)).then_some(*variable));
            carried.iter().take_while(|other| *other != variable).count()
        };
        variables.iter().map(column).collect()
    };
    let premises =
        premises.iter().map(|atom| (atom.predicate, columns_of(&atom.arguments))).collect();
    let offer = columns_of(offered);
    let columns: Vec<Type> =
        carried.iter().map(|variable| rule.variables[*variable].ty.clone()).collect();
    let predicate =
        hidden(program, format!("_support{}", program.predicates.len()), &columns, true);
    (
        Support { predicate, premises, withdrawal: upkeep.withdrawal, offer },
        rule.product(predicate, &carried),
    )
}
