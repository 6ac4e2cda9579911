//! Chooses the colours of the drawn nodes.

use super::chart::{self, GREY, PALETTE};
use super::graph::{Graph, Vertex};
use super::text::{Count, Name};
use crate::ir::{PredicateId, Program};
use crate::value::Value;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

/// From light to dark, so that it reads without colour too.
const RAMP: [[f64; 3]; 4] =
    [[250.0, 225.0, 90.0], [90.0, 185.0, 130.0], [40.0, 115.0, 160.0], [50.0, 25.0, 95.0]];

pub enum Paint {
    /// By the number in each node's one fact of a predicate.
    Measure { predicate: PredicateId, values: Vec<Option<f64>>, low: f64, high: f64 },
    /// By the predicates that a node has and some other node lacks.
    Kinds { kinds: Vec<Kind>, of_vertices: Vec<Option<usize>> },
}

pub struct Kind {
    predicates: BTreeSet<PredicateId>,
    colour: &'static str,
}

fn shade(share: f64) -> String {
    let place = share * (RAMP.len() - 1) as f64;
    let below = (place as usize).min(RAMP.len() - 2);
    let (from, to) = (RAMP[below], RAMP[below + 1]);
    let channel = |at: usize| (from[at] + (to[at] - from[at]) * (place - below as f64)) as u8;
    format!("#{:02x}{:02x}{:02x}", channel(0), channel(1), channel(2))
}

/// The number in a node's fact of this predicate, if it has just one, with just that argument.
fn measured(vertex: &Vertex, predicate: PredicateId) -> Option<f64> {
    let mut facts = vertex.facts.iter().filter(|fact| fact.predicate == predicate);
    match (&facts.next()?.fields[..], facts.next()) {
        ([Value::Node(_), Value::Int(number)], None) => Some(*number as f64),
        ([Value::Node(_), Value::Float(number)], None) if number.is_finite() => Some(*number),
        _ => None,
    }
}

fn brief(number: f64) -> String {
    match number.abs() {
        ..1e15 if number.fract() == 0.0 => format!("{number}"),
        size @ 1e-4..1e6 => {
            format!("{number:.*}", (2.0 - size.log10().floor()).max(1.0) as usize)
        }
        _ => format!("{number:.2e}"),
    }
}

impl Paint {
    /// A predicate keeps its colour in the charts, if no other has taken that.
    pub fn new(program: &Program, graph: &Graph, charted: &[(PredicateId, &'static str)]) -> Self {
        let marks: BTreeSet<PredicateId> =
            graph.vertices.iter().flat_map(|vertex| &vertex.marks).copied().collect();
        // What a program computes is linear, while a persistent number is more often its input.
        let mut computed = marks.iter().filter(|id| program.predicates[**id].linear);
        computed.find_map(|id| Self::by_measure(graph, *id)).unwrap_or_else(|| {
            let is_everywhere =
                |id: &&PredicateId| graph.vertices.iter().all(|vertex| vertex.marks.contains(*id));
            Self::by_kinds(graph, &marks.iter().filter(is_everywhere).copied().collect(), charted)
        })
    }

    fn by_measure(graph: &Graph, predicate: PredicateId) -> Option<Self> {
        let values: Vec<_> = graph.vertices.iter().map(|at| measured(at, predicate)).collect();
        let known = || values.iter().flatten().copied();
        let (low, high) = (known().reduce(f64::min)?, known().reduce(f64::max)?);
        let is_telling = low < high && 2 * known().count() >= values.len();
        is_telling.then_some(Self::Measure { predicate, values, low, high })
    }

    fn by_kinds(
        graph: &Graph,
        everywhere: &BTreeSet<PredicateId>,
        charted: &[(PredicateId, &'static str)],
    ) -> Self {
        let own: Vec<_> = graph.vertices.iter().map(|vertex| &vertex.marks - everywhere).collect();
        let mut counts = BTreeMap::new();
        for predicates in own.iter().filter(|predicates| !predicates.is_empty()) {
            *counts.entry(predicates).or_insert(0) += 1;
        }
        let mut commonest: Vec<_> = counts.into_iter().collect();
        commonest.sort_by_key(|(_, count)| Reverse(*count));

        let (mut kinds, mut free) = (Vec::new(), PALETTE.to_vec());
        for (predicates, _) in commonest.into_iter().take(PALETTE.len()) {
            let wanted = charted.iter().find(|(id, _)| predicates.contains(id));
            let at = wanted.and_then(|(_, wanted)| free.iter().position(|free| free == wanted));
            kinds.push(Kind {
                predicates: predicates.clone(),
                colour: free.remove(at.unwrap_or(0)),
            });
        }
        let kind = |own| kinds.iter().position(|kind| kind.predicates == own);
        Self::Kinds { of_vertices: own.into_iter().map(kind).collect(), kinds }
    }

    pub fn colour(&self, vertex: usize) -> String {
        match self {
            // Halves cannot overflow when they are subtracted.
            Self::Measure { values, low, high, .. } => values[vertex].map(|value| {
                shade(super::text::share(value / 2.0 - low / 2.0, high / 2.0 - low / 2.0))
            }),
            Self::Kinds { kinds, of_vertices } => {
                of_vertices[vertex].map(|kind| kinds[kind].colour.to_owned())
            }
        }
        .unwrap_or_else(|| GREY.to_owned())
    }

    pub fn write_legend(&self, out: &mut dyn Write, program: &Program) -> io::Result<()> {
        let name = |id: &PredicateId| Name(&program.predicates[*id].name).to_string();
        match self {
            Self::Measure { predicate, values, low, high } => {
                let stops = [0.0, 1.0, 2.0, 3.0].map(|stop| shade(stop / 3.0)).join(",");
                let (name, low, high) = (name(predicate), brief(*low), brief(*high));
                write!(out, r#"<ul class="legend"><li>{name} {low}"#)?;
                write!(
                    out,
                    r#"<i class="ramp" style="background:linear-gradient(90deg,{stops})">"#
                )?;
                write!(out, "</i>{high}</li>")?;
                if values.contains(&None) {
                    write!(out, r#"<li><i style="background:{GREY}"></i>no single number</li>"#)?;
                }
                writeln!(out, "</ul>")
            }
            Self::Kinds { kinds, .. } if kinds.is_empty() => Ok(()),
            Self::Kinds { kinds, of_vertices } => {
                let count =
                    |kind| Count(of_vertices.iter().filter(|of| **of == kind).count() as u64);
                let entries = kinds.iter().enumerate().map(|(position, kind)| {
                    let mut names: Vec<String> = kind.predicates.iter().map(name).take(3).collect();
                    names.extend((kind.predicates.len() > names.len()).then(|| "…".to_owned()));
                    (kind.colour, format!("{} ({})", names.join(" + "), count(Some(position))))
                });
                let others = Some(count(None)).filter(|others| others.0 > 0);
                let others = others.map(|others| (GREY, format!("others ({others})")));
                chart::write_legend(out, entries.chain(others))
            }
        }
    }
}
