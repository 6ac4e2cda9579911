//! Renames the fresh names of a bag, so that bags which differ only in those become equal.
//!
//! This is canonical labelling of a hypergraph, by colour refinement. Names that get a colour of
//! their own are fixed, the rest falls apart into components, and where neither helps each name of a
//! class is singled out in turn. Any renaming is sound. A poor one, after a collision of hashes or
//! when the budget is spent, can only make one state count as two.

use super::items::{Bag, Lexicon};
use crate::value::{NodeId, Random, deeper};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// The most names that are singled out for one bag, beyond the first of each class.
const BUDGET: usize = 2000;

pub type Renaming = FxHashMap<NodeId, NodeId>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Naming {
    Free,
    /// The program can tell which of two names is the greater.
    Ordered,
}

struct Edge {
    label: u64,
    /// Positions in the colours of its graph.
    ends: SmallVec<[usize; 3]>,
}

fn mix(a: u64, b: u64) -> u64 {
    Random(a.rotate_left(23) ^ Random(b).next()).next()
}

impl Edge {
    fn hash(&self, colour: impl Fn(usize) -> u64) -> u64 {
        self.ends.iter().fold(self.label, |hash, end| mix(hash, colour(*end)))
    }
}

impl Naming {
    /// A new name for each, from the first fresh one up.
    pub fn canonical(self, bag: &Bag, lexicon: &Lexicon) -> Renaming {
        let mut names: Vec<NodeId> =
            bag.ids().flat_map(|id| lexicon[id].names.iter().copied()).collect();
        names.sort_unstable();
        names.dedup();
        if self == Self::Free && names.len() > 1 {
            let position = |name: &NodeId| names.partition_point(|other| other < name);
            let named = bag
                .0
                .iter()
                .map(|(id, count)| (&lexicon[*id], count))
                .filter(|(entry, _)| !entry.names.is_empty());
            let edges: Vec<Edge> = named
                .map(|(entry, count)| Edge {
                    label: mix(entry.shape, (*count).into()),
                    ends: entry.names.iter().map(position).collect(),
                })
                .collect();
            names = order(&edges, vec![0; names.len()], &mut { BUDGET })
                .into_iter()
                .map(|position| names[position])
                .collect();
        }
        names.into_iter().zip((lexicon.first_fresh()..).map(NodeId)).collect()
    }
}

/// The vertices in order of colour, as classes.
fn classes(colours: &[u64]) -> Vec<SmallVec<[usize; 1]>> {
    let mut vertices: Vec<usize> = (0..colours.len()).collect();
    vertices.sort_unstable_by_key(|vertex| colours[*vertex]);
    vertices.chunk_by(|a, b| colours[*a] == colours[*b]).map(SmallVec::from_slice).collect()
}

fn refine(edges: &[Edge], colours: &mut Vec<u64>) -> Vec<SmallVec<[usize; 1]>> {
    let mut count = 0;
    loop {
        let mut next: Vec<u64> = colours.iter().map(|colour| mix(*colour, 0)).collect();
        for edge in edges {
            let hash = edge.hash(|end| colours[end]);
            edge.ends.iter().zip(1..).for_each(|(end, position)| {
                next[*end] = next[*end].wrapping_add(mix(hash, position))
            });
        }
        *colours = next;
        let classes = classes(colours);
        if classes.len() == colours.len()
            || std::mem::replace(&mut count, classes.len()) >= classes.len()
        {
            return classes;
        }
    }
}

/// A hash of the graph with its vertices in this order.
fn certificate(edges: &[Edge], order: &[usize]) -> u64 {
    let mut ranks = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(vertex, rank)| ranks[*vertex] = rank);
    edges.iter().fold(0, |sum, edge| sum.wrapping_add(edge.hash(|end| ranks[end])))
}

fn order(edges: &[Edge], mut colours: Vec<u64>, budget: &mut usize) -> Vec<usize> {
    let classes = refine(edges, &mut colours);
    let mut fixed: Vec<usize> =
        classes.iter().filter(|class| class.len() == 1).map(|class| class[0]).collect();
    if fixed.len() == colours.len() {
        return fixed;
    }
    let parts = components(edges, &colours, &fixed);
    if fixed.is_empty() && parts.len() == 1 {
        let class = classes.iter().min_by_key(|class| class.len()).expect("there are vertices");
        let tries = class.len().min(*budget + 1);
        *budget -= tries - 1;
        let single_out = |vertex: &usize| {
            let mut colours = colours.clone();
            colours[*vertex] = mix(colours[*vertex], 1);
            deeper(|| order(edges, colours, budget))
        };
        return class[..tries]
            .iter()
            .map(single_out)
            .min_by_key(|order| certificate(edges, order))
            .expect("a class has a vertex");
    }
    let arrange = |(vertices, edges): (Vec<usize>, Vec<Edge>)| {
        let order = deeper(|| {
            order(&edges, vertices.iter().map(|vertex| colours[*vertex]).collect(), budget)
        });
        (certificate(&edges, &order), order.into_iter().map(|at| vertices[at]).collect())
    };
    let mut arranged: Vec<(u64, Vec<usize>)> = parts.into_iter().map(arrange).collect();
    arranged.sort_unstable();
    fixed.extend(arranged.into_iter().flat_map(|(_, vertices)| vertices));
    fixed
}

/// The graphs that are left without some vertices, each with its vertices in the whole. The colours of
/// those that are taken out go into the labels.
fn components(edges: &[Edge], colours: &[u64], fixed: &[usize]) -> Vec<(Vec<usize>, Vec<Edge>)> {
    let mut is_loose = vec![true; colours.len()];
    fixed.iter().for_each(|vertex| is_loose[*vertex] = false);
    let loose = |edge: &Edge| -> SmallVec<[usize; 3]> {
        edge.ends.iter().copied().filter(|end| is_loose[*end]).collect()
    };
    let mut parents: Vec<usize> = (0..colours.len()).collect();
    let root = |parents: &mut Vec<usize>, mut vertex: usize| {
        while parents[vertex] != vertex {
            parents[vertex] = parents[parents[vertex]];
            vertex = parents[vertex];
        }
        vertex
    };
    for edge in edges {
        for pair in loose(edge).windows(2) {
            let [a, b] = [pair[0], pair[1]].map(|end| root(&mut parents, end));
            parents[a] = b;
        }
    }
    let mut parts: Vec<(Vec<usize>, Vec<Edge>)> =
        colours.iter().map(|_| Default::default()).collect();
    let mut positions = vec![0; colours.len()];
    for vertex in (0..colours.len()).filter(|vertex| is_loose[*vertex]) {
        let (vertices, _) = &mut parts[root(&mut parents, vertex)];
        positions[vertex] = vertices.len();
        vertices.push(vertex);
    }
    for edge in edges {
        let ends = loose(edge);
        let Some(first) = ends.first() else { continue };
        let label = edge.hash(|end| if is_loose[end] { 0 } else { colours[end] });
        parts[root(&mut parents, *first)]
            .1
            .push(Edge { label, ends: ends.iter().map(|end| positions[*end]).collect() });
    }
    parts.retain(|(vertices, _)| !vertices.is_empty());
    parts
}
