//! The edge lists that `data` directives name, and the facts that each format makes of them.

use super::ast::DataDirective;
use crate::ir::{Diagnostic, Sources, Span};
use crate::lang::{Report, limits};
use crate::value::{NodeId, Random, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Basic,
    Undirected,
    PageRank,
    Weighted,
    RandomWeights,
    Search,
}

const FORMATS: [(&str, Format); 6] = [
    ("stanford-snap-basic", Format::Basic),
    ("stanford-snap-undirected", Format::Undirected),
    ("stanford-snap-pagerank", Format::PageRank),
    ("stanford-sssp-snap", Format::Weighted),
    ("stanford-snap", Format::RandomWeights),
    ("stanford-snap-search", Format::Search),
];

pub struct Graph {
    format: Format,
    pub span: Span,
    /// Distinct, in the file's order, with the weight if the format reads one.
    pub edges: Vec<(u64, u64, f64)>,
    /// The greatest node number, and its place.
    pub greatest: Option<(u64, Span)>,
    /// How many searches to make, and for what percentage of the nodes.
    searches: (u64, u64),
}

/// The facts of one predicate.
pub struct Table {
    pub predicate: &'static str,
    pub columns: Vec<Type>,
    pub values: Vec<Value>,
}

/// `text` is the span of the whole file.
pub fn parse(
    directive: &DataDirective,
    text: Span,
    sources: &Sources,
    report: &mut Report,
) -> Option<Graph> {
    read(directive, text, sources).map_err(|diagnostic| report.add(*diagnostic)).ok()
}

fn read(
    directive: &DataDirective,
    whole: Span,
    sources: &Sources,
) -> Result<Graph, Box<Diagnostic>> {
    let name = sources.text(directive.format);
    let Some(&(_, format)) = FORMATS.iter().find(|(known, _)| *known == name) else {
        let error = Diagnostic::error(directive.format, format!("unknown data format `{name}`"));
        return Err(error.suggest(name, FORMATS.map(|(known, _)| known)).into());
    };
    let numbers: Option<Vec<u64>> =
        directive.arguments.iter().map(|text| text.parse().ok()).collect();
    let searches = match (format, numbers.as_deref()) {
        (Format::Search, Some(&[count, percent @ 0..=100])) => (count, percent),
        (Format::Search, _) => {
            let message =
                "this format takes a number of searches and a percentage, as in [\"10\" \"5\"]";
            return Err(Diagnostic::error(directive.format, message).into());
        }
        _ => (0, 0),
    };
    let mut graph =
        Graph { format, span: directive.span, edges: Vec::new(), greatest: None, searches };
    let mut seen = FxHashSet::default();
    let text = sources.text(whole);
    let place = |part: &str| {
        let start = whole.start + (part.as_ptr() as usize - text.as_ptr() as usize) as u32;
        Span { start, end: start + part.len() as u32 }
    };
    for line in text.lines().map(str::trim).filter(|line| !line.is_empty() && !is_comment(line)) {
        let mut fields = line.split_whitespace();
        let mut field = |what: &str| {
            let missing = || {
                Diagnostic::error(place(line), format!("this line has no {what}"))
                    .note("spaces or tabs separate the fields")
            };
            fields.next().ok_or_else(|| Box::new(missing()))
        };
        let wrong = |text: &str, what: &str| {
            Box::new(Diagnostic::error(place(text), format!("`{text}` is not {what}")))
        };
        let mut ends = [0; 2];
        for end in &mut ends {
            let text = field("second node")?;
            let number = text.parse().ok().filter(|number| *number <= limits::NODE_NUMBER);
            *end = number.ok_or_else(|| wrong(text, "the number of a node"))?;
            graph.greatest = graph.greatest.max(Some((*end, place(text))));
        }
        let mut weight = 0.0;
        if format == Format::Weighted {
            let text = field("weight")?;
            weight = text
                .parse()
                .ok()
                .filter(|w: &f64| w.is_finite())
                .ok_or_else(|| wrong(text, "a weight"))?;
        } else if let Some(text) = fields.find(|extra| extra.parse::<f64>().is_err()) {
            return Err(wrong(text, "a number"));
        }
        let [from, to] = ends;
        let directions = [(from, to), (to, from)]
            .into_iter()
            .take(if format == Format::Undirected { 2 } else { 1 });
        graph.edges.extend(
            directions.filter(|edge| seen.insert(*edge)).map(|(from, to)| (from, to, weight)),
        );
    }
    Ok(graph)
}

/// A row whose first cell a spreadsheet saved as `#N/A` or `#REF!` is no comment, but a lost edge.
fn is_comment(line: &str) -> bool {
    let is_error_cell = |cell: &str| {
        let is_shouted = cell.ends_with(['!', '?']) && !cell.contains(char::is_lowercase);
        cell.starts_with('#')
            && cell.len() > 2
            && (is_shouted || ["#N/A", "#N/D", "#NV"].contains(&cell))
    };
    let mut cells = line.split_whitespace();
    let is_row = cells.next().is_some_and(is_error_cell)
        && cells.all(|cell| is_error_cell(cell) || cell.parse::<f64>().is_ok());
    line.starts_with(['#', '%']) && !is_row
}

fn node(number: u64) -> Value {
    Value::Node(NodeId(number))
}

impl Graph {
    /// A node's id is its number in the file. The random choices are the same in every run.
    pub fn tables(&self) -> Vec<Table> {
        let mut random = Random::new(0, 0);
        let weighted = |predicate, edges: &mut dyn Iterator<Item = (u64, u64, f64)>| Table {
            predicate,
            columns: vec![Type::NODE, Type::NODE, Type::Float],
            values: edges
                .flat_map(|(from, to, w)| [node(from), node(to), Value::Float(w)])
                .collect(),
        };
        let plain = || Table {
            predicate: "edge",
            columns: vec![Type::NODE, Type::NODE],
            values: self.edges.iter().flat_map(|(from, to, _)| [node(*from), node(*to)]).collect(),
        };
        let edges = || self.edges.iter().copied();
        match self.format {
            Format::Basic | Format::Undirected => vec![plain()],
            Format::Weighted => vec![weighted("edge", &mut edges())],
            Format::RandomWeights => {
                vec![weighted(
                    "edge",
                    &mut edges().map(|(a, b, _)| (a, b, 1.0 + random.below(500) as f64)),
                )]
            }
            Format::PageRank => {
                let mut degrees: FxHashMap<u64, f64> = FxHashMap::default();
                edges().for_each(|(from, ..)| *degrees.entry(from).or_default() += 1.0);
                vec![
                    weighted("output", &mut edges().map(|(a, b, _)| (a, b, 1.0 / degrees[&a]))),
                    weighted("input", &mut edges().map(|(a, b, _)| (b, a, 1.0 / degrees[&a]))),
                ]
            }
            Format::Search => {
                std::iter::once(plain()).chain(self.search_tables(&mut random)).collect()
            }
        }
    }

    fn search_tables(&self, random: &mut Random) -> [Table; 2] {
        let nodes = self.greatest.map_or(0, |(number, _)| number + 1);
        let mut numbers: Vec<u64> = (0..nodes).collect();
        let mut sample = |count: u64| {
            for at in 0..count {
                numbers.swap(at as usize, (at + random.below(nodes - at)) as usize);
            }
            numbers[..count as usize].to_vec()
        };
        let int = |number: u64| Value::Int(number as i64);
        let (count, percent) = self.searches;
        let search = |(start, id)| {
            let targets = sample(nodes * percent / 100).into_iter().map(int).collect();
            [node(start), int(id), Value::list(targets)]
        };
        let mut chooser = Random::new(0, 1);
        let mut wanted = count.min(nodes);
        let starts = (0..nodes).filter(|at| {
            let chosen = chooser.below(nodes - at) < wanted;
            wanted -= u64::from(chosen);
            chosen
        });
        let searches = starts.zip(0..).flat_map(search).collect();
        let values = (0..nodes).flat_map(|number| [node(number), int(number)]).collect();
        [
            Table { predicate: "value", columns: vec![Type::NODE, Type::Int], values },
            Table {
                predicate: "search",
                columns: vec![Type::NODE, Type::Int, Type::list(Type::Int)],
                values: searches,
            },
        ]
    }
}
