//! Makes rules local that reach other nodes along routes.
//!
//! A derivation is cut into one part for each node. A part sends each of its matches, as a persistent
//! fact, to a node that one of its atoms names, where the next part joins it.

use super::finish::common_home;
use super::maker::{Making, hidden};
use super::retraction::retractable;
use super::{Draft, Sketch};
use crate::ir::{
    Atom, Body, Condition, Inlet, PredicateId, Program, Role, Rule, Statement, Usage, VariableId,
};
use crate::value::{Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

pub fn localise(drafts: &mut Vec<Draft>, sketch: &Sketch, program: &mut Program) {
    if sketch.routes.is_empty() && sketch.aggregates.is_empty() {
        return;
    }
    let (retractable, mut reversals) =
        (retractable(drafts, sketch, program), Reversals::new(drafts, sketch));
    for mut draft in std::mem::take(drafts) {
        let rule = &mut draft.rule;
        if rule.role == Role::Derivation {
            // Retraction needs local rules, so there any atom serves as a route.
            let must = rule.body.atoms.iter().any(|atom| retractable.contains(&atom.predicate));
            let hops =
                hops(&rule.body, program, |atom| must || sketch.routes.contains(&atom.predicate));
            for (from, to) in hops.unwrap_or_default() {
                drafts.push(Draft {
                    rule: ship(&mut draft.rule, from, to, program),
                    host: None,
                    ..draft
                });
            }
        } else if !rule.role.is_exclusive() && common_home(rule, program).is_none() {
            reversals.apply(rule, program);
        }
        drafts.push(draft);
    }
}

/// The order in which to send the matches at one node to another, until all are at the last.
fn hops(
    body: &Body,
    program: &Program,
    connects: impl Fn(&Atom) -> bool,
) -> Option<Vec<(VariableId, VariableId)>> {
    body.atoms.iter().all(|atom| program.predicates[atom.predicate].has_node()).then_some(())?;
    let (mut nodes, mut edges, mut hops) = (Vec::new(), Vec::new(), Vec::new());
    for atom in &body.atoms {
        let (home, others) = atom.arguments.split_first()?;
        nodes.extend((!nodes.contains(home)).then_some(*home));
        edges.extend(others.iter().filter(|_| connects(atom)).map(|other| (*home, *other)));
    }
    while nodes.len() > 1 {
        edges.retain(|(from, to)| from != to && nodes.contains(to));
        // A node that is left can no longer be the way from one to another.
        let (from, to) =
            *edges.iter().min_by_key(|(from, _)| edges.iter().any(|(_, to)| to == from))?;
        nodes.retain(|node| *node != from);
        edges.iter_mut().filter(|edge| edge.0 == from).for_each(|edge| edge.0 = to);
        hops.push((from, to));
    }
    Some(hops)
}

/// Takes the atoms at one node out of a rule, and returns the part that sends their matches to another.
/// The fact has all their variables, so that no two matches become one.
fn ship(rule: &mut Rule, from: VariableId, to: VariableId, program: &mut Program) -> Rule {
    let atoms: Vec<Atom> =
        rule.body.atoms.extract_if(.., |atom| atom.arguments[0] == from).collect();
    let mut carried = vec![to];
    for variable in atoms.iter().flat_map(|atom| &atom.arguments) {
        carried.extend((!carried.contains(variable)).then_some(*variable));
    }
    let is_filter = |condition: &&Condition| {
        matches!(condition, Condition::Test(test) if !test.may_fail() && !test.is_impure(&program.functions))
            && condition.inputs().iter().all(|input| carried.contains(input))
    };
    let conditions = rule.body.conditions.iter().filter(is_filter).cloned().collect();
    let columns: Vec<Type> =
        carried.iter().map(|variable| rule.variables[*variable].ty.clone()).collect();
    let shipped = hidden(program, format!("_route{}", program.predicates.len()), &columns, false);
    let arrival = Atom { span: atoms[0].span, ..rule.atom(shipped, &carried, Usage::Read) };
    rule.body.atoms.insert(0, arrival);
    Rule {
        body: Body { atoms, conditions },
        head: vec![rule.product(shipped, &carried)],
        ..rule.clone()
    }
}

/// Lets a loop over the routes that point at its rule's home read a copy of them that lies there.
struct Reversals {
    /// The routes that no rule produces. Others could change while their copies are in flight.
    fixed: FxHashSet<PredicateId>,
    copies: FxHashMap<(PredicateId, usize), PredicateId>,
}

impl Reversals {
    fn new(drafts: &[Draft], sketch: &Sketch) -> Self {
        let mut fixed = sketch.routes.clone();
        let emits = drafts.iter().flat_map(|draft| Statement::emits(&draft.rule.head));
        emits
            .map(|emit| emit.predicate)
            .chain(sketch.aggregates.keys().copied())
            .for_each(|changing| _ = fixed.remove(&changing));
        Self { fixed, copies: FxHashMap::default() }
    }

    /// The field in which a body of one such atom has the home.
    fn field(&self, body: &Body, home: VariableId, program: &Program) -> Option<usize> {
        let [atom] = &body.atoms[..] else { return None };
        let predicate = &program.predicates[atom.predicate];
        let is_fixed =
            self.fixed.contains(&atom.predicate) && !predicate.linear && predicate.has_node();
        atom.arguments
            .iter()
            .position(|argument| *argument == home)
            .filter(|field| is_fixed && *field > 0)
    }

    /// Only if the rule is then local.
    fn apply(&mut self, rule: &mut Rule, program: &mut Program) {
        let Some(first) =
            rule.body.atoms.first().filter(|atom| program.predicates[atom.predicate].has_node())
        else {
            return;
        };
        let home = first.arguments[0];
        let can_be_local = |body: &Body| {
            body.atoms.iter().all(|atom| atom.arguments[0] == home)
                || self.field(body, home, program).is_some()
        };
        if !rule.bodies().all(can_be_local) {
            return;
        }
        rule.bodies_mut(&mut |body| {
            let Some(field) = self.field(body, home, program) else { return };
            let atom = &mut body.atoms[0];
            atom.arguments.swap(0, field);
            atom.predicate = *self
                .copies
                .entry((atom.predicate, field))
                .or_insert_with(|| reverse(atom.predicate, field, program));
        });
    }
}

/// A predicate whose axioms are those of another, with a field and the home exchanged.
fn reverse(route: PredicateId, field: usize, program: &mut Program) -> PredicateId {
    let (mut columns, mut axioms) =
        (program.predicates[route].columns.clone(), program.axioms[route.0].clone());
    columns.swap(0, field);
    let values: &mut Vec<Value> = Arc::make_mut(&mut axioms.values);
    for slab in std::mem::take(&mut axioms.slabs) {
        values.extend(slab.rows(&program.predicates[route].columns, &program.nodes).flatten());
    }
    values.chunks_exact_mut(columns.len()).for_each(|row| row.swap(0, field));
    for (position, _) in &mut axioms.computed {
        match *position % columns.len() {
            0 => *position += field,
            column if column == field => *position -= field,
            _ => {}
        }
    }
    let name = format!("_reversed-{}", program.predicates[route].name);
    let reversed = hidden(program, name, &columns, false);
    program.inlets.push(Inlet { declared: route, predicate: reversed, home: field });
    program.axioms[reversed.0] = axioms;
    reversed
}
