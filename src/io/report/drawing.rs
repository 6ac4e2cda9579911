//! The final graph as SVG.

use super::chart::PALETTE;
use super::graph::{Edge, Graph, MOST_FACTS, MOST_NODES, TooLarge, Vertex};
use super::layout::{self, Layout, Point};
use super::paint::Paint;
use super::text::{Count, Counted, Name, Text, shortened};
use crate::io::Report;
use crate::ir::{PredicateId, Program};
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{self, Write};

const WIDTH: f64 = 920.0;
const GREATEST_HEIGHT: f64 = 560.0;
/// There is room in it for a label.
const MARGIN: Point = Point { x: 60.0, y: 30.0 };
const LONGEST_EDGE: f64 = 130.0;
/// How much wider than it is laid out a graph may be drawn, to fill the page.
const GREATEST_STRETCH: f64 = 1.4;
const MOST_LABELS: usize = 64;
const LONGEST_LABEL: usize = 16;
const MOST_FACTS_IN_A_TITLE: usize = 16;
const LONGEST_FACT: usize = 200;
/// The commonest link is grey, so that the nodes stand out. Any beyond these share the last colour.
const EDGE_COLOURS: [&str; 4] = ["#9aa3ad", PALETTE[4], PALETTE[3], PALETTE[5]];

struct Drawing<'a> {
    program: &'a Program,
    graph: &'a Graph,
    points: Vec<Point>,
    height: f64,
    radius: f64,
    /// The predicates that make edges, commonest first.
    links: Vec<PredicateId>,
}

pub fn write(
    out: &mut dyn Write,
    report: &Report,
    charted: &[(PredicateId, &'static str)],
) -> io::Result<()> {
    let Some(state) = report.state else {
        return writeln!(out, "<p>The run left no state to draw.</p>");
    };
    let (found, limit) = match Graph::new(report, state) {
        Ok(graph) if graph.vertices.is_empty() => {
            return writeln!(out, "<p>No fact of the final state has a node to draw.</p>");
        }
        Ok(graph) => {
            let paint = Paint::new(report.program, &graph, charted);
            return Drawing::new(report.program, &graph).write(out, &paint);
        }
        Err(TooLarge::Facts(facts)) => (format!("{} facts with nodes", Count(facts)), MOST_FACTS),
        Err(TooLarge::Nodes(nodes)) => {
            (format!("{} nodes", Count(nodes as u64)), MOST_NODES as u64)
        }
    };
    let limit = Count(limit);
    writeln!(
        out,
        "<p>The graph is too large to draw: it has {found}, and the limit is {limit}.</p>"
    )
}

impl<'a> Drawing<'a> {
    fn new(program: &'a Program, graph: &'a Graph) -> Self {
        let ends = graph.edges.iter().map(|edge| (edge.from, edge.to));
        let Layout { points, size } = Layout::new(graph.vertices.len(), ends);
        let scale = LONGEST_EDGE
            .min((WIDTH - 2.0 * MARGIN.x) / size.x)
            .min((GREATEST_HEIGHT - 2.0 * MARGIN.y) / size.y);
        let stretched =
            (scale * GREATEST_STRETCH).min(LONGEST_EDGE).min((WIDTH - 2.0 * MARGIN.x) / size.x);
        let (left, height) = ((WIDTH - size.x * stretched) / 2.0, size.y * scale + 2.0 * MARGIN.y);
        let place = |at: &Point| Point { x: left + at.x * stretched, y: MARGIN.y + at.y * scale };
        let mut points: Vec<Point> = points.iter().map(place).collect();
        let radius = (80.0 / (points.len() as f64).sqrt()).min(scale * 0.35).clamp(2.5, 9.0);
        let gap = 2.0 * radius + if points.len() <= MOST_LABELS { 18.0 } else { 4.0 };
        let corner = Point { x: WIDTH - MARGIN.x, y: height - MARGIN.y };
        layout::separate(&mut points, gap, MARGIN, corner);

        let mut counts = BTreeMap::new();
        graph.edges.iter().for_each(|edge| *counts.entry(edge.predicate).or_insert(0) += 1);
        let mut links: Vec<PredicateId> = counts.keys().copied().collect();
        links.sort_by_key(|predicate| Reverse(counts[predicate]));
        Self { program, graph, points, height, radius, links }
    }

    fn write(&self, out: &mut dyn Write, paint: &Paint) -> io::Result<()> {
        write!(out, r#"<figure class="drawing"><div class="legends">"#)?;
        paint.write_legend(out, self.program)?;
        self.write_link_legend(out)?;
        let height = self.height.ceil();
        writeln!(
            out,
            r#"</div><svg viewBox="0 0 {WIDTH} {height}" role="img" aria-label="Graph">"#
        )?;
        let is_drawn = |edge: &&Edge| edge.from < edge.to || !self.graph.is_mutual(edge);
        let edges: Vec<&Edge> = self.graph.edges.iter().filter(is_drawn).collect();
        edges.iter().try_for_each(|edge| self.write_edge(out, edge))?;
        for (position, (vertex, at)) in self.graph.vertices.iter().zip(&self.points).enumerate() {
            let (Point { x, y }, radius, fill) = (at, self.radius, paint.colour(position));
            write!(out, r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}" fill="{fill}">"#)?;
            writeln!(out, "<title>{}</title></circle>", Text(&self.title(vertex)))?;
        }
        if self.points.len() <= MOST_LABELS {
            for (vertex, Point { x, y }) in self.graph.vertices.iter().zip(&self.points) {
                let (y, label) = (y + self.radius + 12.0, self.label(vertex));
                let label = shortened(&label, LONGEST_LABEL);
                writeln!(out, r#"<text x="{x:.1}" y="{y:.1}">{}</text>"#, Text(&label))?;
            }
        }
        writeln!(
            out,
            "</svg><figcaption>{} and {}. Point at a node to see its facts.</figcaption></figure>",
            Counted(self.points.len() as u64, "node"),
            Counted(edges.len() as u64, "link"),
        )
    }

    fn write_link_legend(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, r#"<ul class="legend">"#)?;
        for (position, (predicate, colour)) in self.links.iter().zip(EDGE_COLOURS).enumerate() {
            write!(out, r#"<li><i class="link" style="background:{colour}"></i>"#)?;
            write!(out, "{}", Name(&self.program.predicates[*predicate].name))?;
            if position + 1 == EDGE_COLOURS.len() && self.links.len() > EDGE_COLOURS.len() {
                write!(out, " and others")?;
            }
            write!(out, "</li>")?;
        }
        writeln!(out, "</ul>")
    }

    /// A link that goes only one way has an arrowhead.
    fn write_edge(&self, out: &mut dyn Write, edge: &Edge) -> io::Result<()> {
        let mut links = self.links.iter().zip(EDGE_COLOURS);
        let colour = links.find(|(predicate, _)| **predicate == edge.predicate);
        let colour = colour.map_or(EDGE_COLOURS[EDGE_COLOURS.len() - 1], |(_, colour)| colour);
        let (from, to) = (self.points[edge.from], self.points[edge.to]);
        write!(out, r#"<path stroke="{colour}" fill="{colour}" "#)?;
        write!(out, r#"d="M{:.1} {:.1}L{:.1} {:.1}"#, from.x, from.y, to.x, to.y)?;
        let length = from.distance(to);
        if !self.graph.is_mutual(edge) && length > 2.0 * self.radius {
            let tip = to.towards(from, (self.radius + 1.0) / length);
            let base = to.towards(from, (1.6 * self.radius + 2.0) / length);
            let (across, down) = ((base.y - tip.y) * 0.35, (tip.x - base.x) * 0.35);
            write!(out, "M{:.1} {:.1}", tip.x, tip.y)?;
            write!(out, "L{:.1} {:.1}", base.x + across, base.y + down)?;
            write!(out, "L{:.1} {:.1}z", base.x - across, base.y - down)?;
        }
        writeln!(out, r#""/>"#)
    }

    fn label(&self, vertex: &Vertex) -> String {
        let mut label = String::from("@");
        self.program.nodes.write_label(vertex.id, &mut label);
        label
    }

    fn title(&self, vertex: &Vertex) -> String {
        let facts = vertex.facts.iter().take(MOST_FACTS_IN_A_TITLE);
        let facts = facts.map(|fact| self.program.show_fact(fact));
        let more = vertex.facts.len().saturating_sub(MOST_FACTS_IN_A_TITLE);
        let more = (more > 0).then(|| format!("and {} more", Count(more as u64)));
        let lines = [self.label(vertex)].into_iter().chain(facts).chain(more);
        lines.map(|line| shortened(&line, LONGEST_FACT).into_owned()).collect::<Vec<_>>().join("\n")
    }
}
