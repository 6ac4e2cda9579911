//! Aggregate fields over random graphs whose edges come and go, with their results from scratch.
//!
//! An edge is open if the sum of its toggles is odd. Toggles arrive in stages, so that what was derived
//! over an edge must be retracted, also round cycles that cost nothing.

use proptest::collection::vec;
use proptest::prelude::*;
use std::collections::BTreeMap;

const NODES: usize = 7;
pub const RULES: &str = "
type toggles(node, node, int, sum int). type route open(node, node, int).
type distance(node, min int). type reached(node). type inflow(node, sum int). type widest(node, max int).
type plan(node, int, node, int). type linear stage(int). type linear toggle(node, node, int).
stage(0). !distance(@0, 0). !reached(@0). !widest(@0, 9).
quiet, stage(S), S < 3 -o stage(S + 1), {A, P, B, W | !plan(A, P, B, W), P % 3 = S | toggle(A, B, W)}.
toggle(A, B, W) -o !toggles(A, B, W, 1).
!open(A, B, W) :- !toggles(A, B, W, N), N % 2 = 1.
!distance(B, D + W) :- !open(A, B, W), !distance(A, D).
!reached(A) :- !open(B, A, _), !reached(B).
!widest(B, min(X, W)) :- !widest(A, X), !open(A, B, W).
!inflow(A, D + 1) :- !open(A, B, _), !distance(B, D), !reached(A).
";
pub const SHOWN: [&str; 4] = ["distance", "inflow", "reached", "widest"];

/// From, to and weight.
type Edge = (usize, usize, i64);

#[derive(Clone, Debug)]
pub struct Graph(Vec<Edge>);

/// The best value at each node that can be reached from the first.
fn relax(
    edges: &[Edge],
    start: i64,
    along: fn(i64, i64) -> i64,
    best: fn(i64, i64) -> i64,
) -> BTreeMap<usize, i64> {
    let mut values = BTreeMap::from([(0, start)]);
    for &(from, to, weight) in edges.iter().cycle().take(NODES * edges.len()) {
        if let Some(offer) = values.get(&from).map(|value| along(*value, weight)) {
            values.entry(to).and_modify(|value| *value = best(*value, offer)).or_insert(offer);
        }
    }
    values
}

impl Graph {
    pub fn source(&self) -> String {
        let plan = |(number, (from, to, weight)): (usize, &Edge)| {
            format!("!plan(@{from}, {number}, @{to}, {weight}).\n")
        };
        std::iter::once(RULES.to_owned()).chain(self.0.iter().enumerate().map(plan)).collect()
    }

    /// All at once, as offers of the sum.
    pub fn toggles(&self) -> String {
        let toggle = |(from, to, weight): &Edge| format!("!toggles(@{from}, @{to}, {weight}, 1). ");
        self.0.iter().map(toggle).collect()
    }

    pub fn result(&self) -> String {
        let mut open = self.0.clone();
        open.retain(|edge| self.0.iter().filter(|other| *other == edge).count() % 2 == 1);
        open.sort_unstable();
        open.dedup();
        let distance = relax(&open, 0, |distance, weight| distance + weight, i64::min);
        let mut inflow = BTreeMap::new();
        for (from, to, _) in open.iter().filter(|(from, ..)| distance.contains_key(from)) {
            *inflow.entry(*from).or_default() += distance[to] + 1;
        }
        let facts = |name: &str, values: &BTreeMap<usize, i64>| -> String {
            values.iter().map(|(node, value)| format!("!{name}(@{node}, {value}).\n")).collect()
        };
        let reached = distance.keys().map(|node| format!("!reached(@{node}).\n")).collect();
        [
            facts("distance", &distance),
            facts("inflow", &inflow),
            reached,
            facts("widest", &relax(&open, 9, i64::min, i64::max)),
        ]
        .concat()
    }
}

pub fn graph() -> impl Strategy<Value = Graph> {
    let edge = (0..NODES, 0..NODES, 0..3i64);
    let toggled = vec((edge, 1..4usize), 1..22);
    toggled.prop_map(|edges| {
        Graph(
            edges.into_iter().flat_map(|(edge, times)| std::iter::repeat_n(edge, times)).collect(),
        )
    })
}
