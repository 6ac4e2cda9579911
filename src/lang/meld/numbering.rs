//! Gives the initial nodes the numbers that the original Meld gives them, which its programs see
//! through `node2int` and its dump shows.

use super::ast::{ExprKind, ItemKind};
use super::files::Unit;
use crate::data::{InitialNode, NodeLabel, Nodes};
use crate::lang::limits;
use crate::source::{Diagnostic, Report, Sources, Span};
use crate::value::{NodeId, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

/// Node literals, each with a place where it stands.
pub type Mentions = Vec<(NodeLabel, Span)>;

/// The first mention of each node.
pub fn distinct(mentions: &Mentions) -> Mentions {
    let mut seen = FxHashSet::default();
    mentions.iter().filter(|(label, _)| seen.insert(label)).cloned().collect()
}

/// Forgets the nodes that stand only in values which a setting has replaced. The others keep their order.
pub fn drop_replaced(unit: &mut Unit, sources: &Sources) {
    let mut named = FxHashSet::default();
    for file in &unit.files {
        let mut replaced = FxHashSet::default();
        for (name, default) in &file.constants {
            let Some(setting) = unit.settings.iter().rfind(|it| it.name == sources.text(*name))
            else {
                continue;
            };
            default.walk(&mut |part| _ = replaced.insert(part.span));
            // A string needs no quotes, so `@1` may be text.
            let is_text = matches!(default.kind, ExprKind::Literal(Value::String(_)))
                && !setting.text.starts_with('"');
            if let (Ok(value), false) = (&setting.value, is_text) {
                value.walk(&mut |part| {
                    if let ExprKind::Node(label) = &part.kind {
                        named.insert(label);
                    }
                });
            }
        }
        let kept = file.nodes.iter().filter(|(_, span)| !replaced.contains(span));
        named.extend(kept.map(|(label, _)| label));
    }
    unit.mentions.retain(|(label, _)| named.contains(label));
}

pub fn merge(including: Mentions, included: Mentions) -> Mentions {
    let (mut longer, shorter) = if including.len() >= included.len() {
        (including, included)
    } else {
        (included, including)
    };
    let in_shorter: FxHashSet<&NodeLabel> = shorter.iter().map(|(label, _)| label).collect();
    longer.retain(|(label, _)| !in_shorter.contains(label));
    longer.reverse();
    longer.extend(shorter);
    longer
}

pub fn number(unit: &Unit, sources: &Sources, report: &mut Report) -> Nodes {
    let keeps_numbers =
        !unit.graphs.is_empty() || unit.files.iter().any(|file| file.keeps_node_numbers);
    let order =
        if keeps_numbers { in_source_order(unit, report) } else { breadth_first(unit, sources) };
    let source_number =
        |label: &NodeLabel| if let NodeLabel::Number(n) = label { Some(*n) } else { None };
    let mut next_unused = order.iter().filter_map(source_number).max().map_or(0, |last| last + 1);
    let node = |(label, dump_number): (NodeLabel, u64)| {
        let id = if unit.renumbers { Some(dump_number) } else { source_number(&label) };
        let id = id.unwrap_or_else(|| {
            next_unused += 1;
            next_unused - 1
        });
        InitialNode { id: NodeId(id), label, dump_number }
    };
    Nodes::new(order.into_iter().zip(0..).map(node).collect())
}

/// Every number up to the greatest, and then the nodes without one.
fn in_source_order(unit: &Unit, report: &mut Report) -> Vec<NodeLabel> {
    let numbered = unit.mentions.iter().filter_map(|(label, span)| match label {
        NodeLabel::Number(number) => Some((*number, *span)),
        _ => None,
    });
    let greatest = numbered.chain(unit.graphs.iter().filter_map(|graph| graph.greatest)).max();
    let named =
        unit.mentions.len() + unit.graphs.iter().map(|graph| 2 * graph.edges.len()).sum::<usize>();
    let labels = unit.mentions.iter().map(|(label, _)| label.clone());
    match greatest {
        Some((number, span)) if number > named as u64 + limits::EMPTY_NODES => {
            let message = format!(
                "keeping node numbers up to {number} would make over {} empty nodes",
                limits::EMPTY_NODES
            );
            report.add(
                Diagnostic::error(span, message).help("number the nodes from 0 without large gaps"),
            );
            labels.collect()
        }
        _ => {
            let numbers = (0..greatest.map_or(0, |(number, _)| number + 1)).map(NodeLabel::Number);
            numbers.chain(labels.filter(|label| !matches!(label, NodeLabel::Number(_)))).collect()
        }
    }
}

/// Breadth first along the `route` axioms, until every node with an edge has a number.
fn breadth_first(unit: &Unit, sources: &Sources) -> Vec<NodeLabel> {
    let mut edges = route_edges(unit, sources);
    let mut candidates = unit.mentions.iter().rev().map(|(label, _)| label);
    let mut numbered = FxHashSet::default();
    let mut order = Vec::new();
    let mut queue = VecDeque::new();
    while !edges.is_empty() {
        let Some(node) = queue.pop_front().or_else(|| candidates.next()) else { break };
        if numbered.insert(node) {
            order.push(node.clone());
            queue.extend(edges.remove(node).unwrap_or_default().into_iter().rev());
        }
    }
    order.extend(candidates.filter(|node| !numbered.contains(node)).cloned());
    order
}

fn route_edges<'a>(
    unit: &'a Unit,
    sources: &Sources,
) -> FxHashMap<&'a NodeLabel, Vec<&'a NodeLabel>> {
    let predicates = unit.files.iter().flat_map(|file| &file.predicates);
    let routes: FxHashSet<&str> =
        predicates.filter(|p| p.route).map(|p| sources.text(p.name)).collect();
    let axioms =
        unit.files.iter().flat_map(|file| &file.clauses).filter(|clause| clause.body.is_none());
    let mut edges: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for item in axioms.flat_map(|clause| &clause.head) {
        let ItemKind::Term(_, atom) = &item.kind else { continue };
        let mut arguments = atom.operands.iter().map(|argument| match &argument.kind {
            ExprKind::Node(label) => Some(label),
            _ => None,
        });
        if let ExprKind::Call(name) = atom.kind
            && routes.contains(sources.text(name))
            && let Some(Some(from)) = arguments.next()
            && let Some(to) = arguments.flatten().next()
        {
            edges.entry(from).or_default().push(to);
        }
    }
    edges
}
