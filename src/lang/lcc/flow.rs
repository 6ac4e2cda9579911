//! Finds where variables can stand, which of them can be bound, and how deep guards look. A fact must watch only
//! where all three meet.

use super::script::{Ask, Formula, Operand, Script, Slot, Step};
use crate::value::builtin::OwnedRepr;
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
        let is_atomic = |side: &Operand| matches!(side, Operand::Ground(term) if parts::<OwnedRepr>(term).is_empty());
        let wanted = match test {
            Step::Unpack(_, _, parts) => {
                parts.iter().map(depth).max().unwrap_or(0).saturating_add(1)
            }
            Step::Build(whole, ..) => depth(whole),
            Step::Equal(left, right)
            | Step::Relate(Relation::Apart, Formula::Operand(left), Formula::Operand(right))
                if !is_atomic(left) && !is_atomic(right) =>
            {
                WHOLE
            }
            Step::IsGround(_) => WHOLE,
            _ => 1,
        };
        for slot in test.inputs().into_iter().filter(|_| wanted > 0) {
            let known = depths.entry(slot).or_default();
            *known = wanted.max(*known);
        }
    }
    depths
}

/// Whether its inputs hold no variable once a test has passed.
fn grounds(test: &Step) -> bool {
    match test {
        Step::Relate(relation, ..) => *relation != Relation::Apart,
        _ => matches!(
            test,
            Step::Compute(..) | Step::IsGround(_) | Step::Equal(_, Operand::Ground(_))
        ),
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
        // A token is garbage if its module is, so it must learn when that gets another name.
        for (_, module) in script.sorts.iter().zip(&columns).filter(|(sort, _)| sort.has_module) {
            depths[*module] = 1;
        }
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
                let is_own = |slot: &Slot| script.slots[slot.0].depth == ask.depth;
                ground
                    .extend(test.inputs().into_iter().filter(|slot| grounds(test) && is_own(slot)));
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
