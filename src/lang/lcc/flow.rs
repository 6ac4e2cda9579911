//! Finds where variables can stand, which of them can be bound, and how deep guards look. A fact must watch only
//! where all three meet.

use super::script::{Ask, Formula, Operand, Script, Slot, Step};
use crate::value::builtin::OwnedRealm;
use crate::value::builtin::unknowns::parts;
use crate::value::unknowns::Relation;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

/// The depth of a look at the whole of a term. That of a look at its top is one.
pub const WHOLE: i64 = i64::MAX;

/// A slot or a column of a sort.
type Place = usize;

pub struct Flow {
    /// For each sort, the place of its first column.
    columns: Vec<Place>,
    /// For each place, whether a variable can stand in its terms, and whether one that can be bound.
    has_variable: Vec<bool>,
    is_open: Vec<bool>,
    /// For each place of a column.
    depths: Vec<i64>,
}

#[derive(Default)]
struct Graph {
    /// From a place to one that gets its term, or a part of it, or a term with it inside.
    moves: Vec<(Place, Place)>,
    /// From an input of told arithmetic to its result, which is a variable as long as the input is one.
    results: Vec<(Place, Place)>,
    fresh: Vec<Place>,
    unified: Vec<Place>,
}

/// For each of `count` places, whether some edges lead there from one of the `starts`.
fn reached(count: usize, mut edges: Vec<(Place, Place)>, mut starts: Vec<Place>) -> Vec<bool> {
    edges.sort_unstable();
    let mut is_reached = vec![false; count];
    while let Some(place) = starts.pop() {
        if !std::mem::replace(&mut is_reached[place], true) {
            let onward = &edges[edges.partition_point(|(from, _)| *from < place)..];
            starts.extend(onward.iter().take_while(|(from, _)| *from == place).map(|(_, to)| *to));
        }
    }
    is_reached
}

/// How deep a guard looks into each slot that it looks at.
pub fn looks(ask: &Ask) -> BTreeMap<Slot, i64> {
    let mut depths: BTreeMap<Slot, i64> = BTreeMap::new();
    for (test, _) in ask.tests.iter().rev() {
        let depth = |slot: &Slot| depths.get(slot).copied().unwrap_or(0);
        let compared = |sides: [&Operand; 2]| {
            let is_atomic = |side: &&Operand| matches!(side, Operand::Ground(term) if parts::<OwnedRealm>(term).is_empty());
            let slots: Vec<Slot> = sides.iter().filter_map(|side| side.slot()).collect();
            (slots, if sides.iter().any(is_atomic) { 1 } else { WHOLE })
        };
        let (slots, wanted) = match test {
            Step::Unpack(whole, _, parts) => (
                Vec::from_iter(whole.slot()),
                parts.iter().map(depth).max().unwrap_or(0).saturating_add(1),
            ),
            Step::Build(whole, _, parts) => {
                (parts.iter().filter_map(Operand::slot).collect(), depth(whole))
            }
            Step::Equal(left, right)
            | Step::Relate(Relation::Apart, Formula::Operand(left), Formula::Operand(right)) => {
                compared([left, right])
            }
            Step::Compute(_, formula) => (formula.slots(), 1),
            Step::Relate(_, left, right) => ([left.slots(), right.slots()].concat(), 1),
            Step::IsBound(term) => (Vec::from_iter(term.slot()), 1),
            Step::IsGround(term) => (Vec::from_iter(term.slot()), WHOLE),
            Step::Fail => continue,
        };
        for slot in slots.into_iter().filter(|_| wanted > 0) {
            let known = depths.entry(slot).or_default();
            *known = wanted.max(*known);
        }
    }
    depths
}

/// The slots that hold no variable once a test has passed.
fn grounded(test: &Step) -> Vec<Slot> {
    match test {
        Step::Compute(_, formula) => formula.slots(),
        Step::Relate(relation, left, right) if *relation != Relation::Apart => {
            [left.slots(), right.slots()].concat()
        }
        Step::IsGround(term) | Step::Equal(term, Operand::Ground(_)) => Vec::from_iter(term.slot()),
        _ => Vec::new(),
    }
}

impl Graph {
    fn add_parts(&mut self, step: &Step) {
        match step {
            Step::Build(whole, _, parts) => self
                .moves
                .extend(parts.iter().filter_map(Operand::slot).map(|part| (part.0, whole.0))),
            Step::Unpack(Operand::Slot(whole), _, parts) => {
                self.moves.extend(parts.iter().map(|part| (whole.0, part.0)))
            }
            _ => {}
        }
    }

    fn add_told(&mut self, step: &Step) {
        self.add_parts(step);
        match step {
            Step::Compute(result, formula) => {
                self.results.extend(formula.slots().into_iter().map(|input| (input.0, result.0)))
            }
            Step::Equal(left, right) => self
                .unified
                .extend([left, right].into_iter().filter_map(|side| Some(side.slot()?.0))),
            Step::Relate(Relation::Is, result, _) => {
                self.unified.extend(result.slots().iter().map(|slot| slot.0))
            }
            _ => {}
        }
    }
}

impl Flow {
    pub fn new(script: &Script) -> Self {
        let (mut count, mut columns) = (script.slots.len(), Vec::new());
        for sort in &script.sorts {
            columns.push(count);
            count += sort.columns;
        }
        let (mut graph, mut depths, mut ground) =
            (Graph::default(), vec![0; count], FxHashSet::default());
        for agent in script.agents() {
            graph.fresh.extend(agent.fresh.iter().map(|slot| slot.0));
            agent.steps.iter().for_each(|(step, _)| graph.add_told(step));
            for token in &agent.tokens {
                let told = token.columns.iter().zip(columns[token.sort]..);
                graph
                    .moves
                    .extend(told.filter_map(|(operand, column)| Some((operand.slot()?.0, column))));
            }
        }
        for ask in &script.asks {
            let looks = looks(ask);
            for pattern in &ask.patterns {
                for (slot, column) in pattern.columns.iter().zip(columns[pattern.sort]..) {
                    graph.moves.push((column, slot.0));
                    depths[column] = looks.get(slot).copied().unwrap_or(0).max(depths[column]);
                }
            }
            for (test, _) in &ask.tests {
                graph.add_parts(test);
                ground.extend(
                    grounded(test)
                        .into_iter()
                        .filter(|slot| script.slots[slot.0].depth == ask.depth),
                );
            }
        }
        let Graph { mut moves, results, fresh, unified } = graph;
        moves.retain(|(_, to)| !ground.contains(&Slot(*to)));

        let has_variable = reached(count, [&moves[..], &results].concat(), fresh.clone());
        // A variable that comes to no unification is never bound, and stands in no binding.
        let is_unified =
            reached(count, moves.iter().map(|(from, to)| (*to, *from)).collect(), unified);
        let results =
            results.into_iter().map(|(_, result)| result).filter(|result| has_variable[*result]);
        let bindable =
            fresh.into_iter().filter(|place| is_unified[*place]).chain(results).collect();
        Self { columns, has_variable, is_open: reached(count, moves, bindable), depths }
    }

    pub fn has_variable(&self, slot: Slot) -> bool {
        self.has_variable[slot.0]
    }

    pub fn is_open(&self, slot: Slot) -> bool {
        self.is_open[slot.0]
    }

    pub fn column_has_variable(&self, sort: usize, column: usize) -> bool {
        self.has_variable[self.columns[sort] + column]
    }

    pub fn is_column_open(&self, sort: usize, column: usize) -> bool {
        self.is_open[self.columns[sort] + column]
    }

    /// How deep the tokens of a sort must watch a column.
    pub fn watched_depth(&self, sort: usize, column: usize) -> i64 {
        if self.is_column_open(sort, column) { self.depths[self.columns[sort] + column] } else { 0 }
    }
}
