//! The graph of the states, in Graphviz's language.

use super::search::{Hand, Search};
use super::visited::Place;
use crate::sync::Signal;
use crate::verify::portrait::portrait;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// A state as it is shown, and whole, since two may be shown alike.
type Portraits = (Vec<String>, Vec<String>);

#[derive(Default)]
struct Vertex {
    is_initial: bool,
    is_terminal: bool,
    is_troubled: bool,
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

impl Search<'_> {
    /// It has the configurations that were expanded.
    pub fn draw(&self) -> String {
        let (program, signal) = (self.subject.program, Signal::default());
        let (hands, all) = (self.hands(&signal), Vec::from_iter(program.predicate_ids()));
        let hand: &mut Hand = &mut hands[0].lock();
        let mut vertices: BTreeMap<Portraits, Vertex> = BTreeMap::new();
        let mut states: FxHashMap<Place, Portraits> = FxHashMap::default();
        let mut steps: Vec<(Place, Place, &str)> = Vec::new();
        for (position, &place) in self.places.iter().enumerate() {
            hand.expand(&self.visited, place).expect("the search has expanded it");
            let Hand { scout, expansion, .. } = &mut *hand;
            let (state, _) = scout.state_of(expansion);
            let [shown, whole] = [&self.scope.shown, &all]
                .map(|shown| portrait(program, scout.shown_facts(&state, shown)));
            let vertex = vertices.entry((shown.clone(), whole.clone())).or_default();
            vertex.is_initial |= self.levels.get(1).is_none_or(|second| position < *second);
            vertex.is_terminal |= expansion.is_terminal;
            vertex.is_troubled |= expansion.trouble.is_some();
            states.insert(place, (shown, whole));
            for next in expansion.moves() {
                let name = &*program.rules[next.offer.rule].name;
                vertex.is_troubled |= scout
                    .follow(next, |key| {
                        steps.extend(self.visited.find(key).map(|to| (place, to, name)))
                    })
                    .expect("the search has followed it");
            }
        }
        let numbers: FxHashMap<&Portraits, usize> = vertices.keys().zip(0..).collect();
        let number = |place: &Place| states.get(place).map(|state| numbers[state]);
        let edges: BTreeSet<_> = steps
            .iter()
            .filter_map(|(from, to, rule)| Some((number(from)?, number(to)?, rule)))
            .collect();
        let vertex = |(((shown, _), vertex), number): ((&Portraits, &Vertex), usize)| {
            let styles = [
                (vertex.is_initial, ", style=bold"),
                (vertex.is_terminal, ", peripheries=2"),
                (vertex.is_troubled, ", color=red"),
            ];
            let styles: String = styles
                .into_iter()
                .filter_map(|(applies, style)| applies.then_some(style))
                .collect();
            format!("  s{number} [label={}{styles}];\n", quoted(&shown.join("\n")))
        };
        let edges = edges
            .into_iter()
            .map(|(from, to, rule)| format!("  s{from} -> s{to} [label={}];\n", quoted(rule)));
        let lines: String = vertices.iter().zip(0..).map(vertex).chain(edges).collect();
        format!("digraph states {{\n  node [shape=box];\n{lines}}}\n")
    }
}
