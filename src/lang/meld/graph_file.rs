//! The edge lists that `data` directives name, and the facts that each format makes of them.

use super::ast::DataDirective;
use crate::source::{Diagnostic, Report, SourceFile, Sources, Span, decode};
use crate::value::{NodeId, Random, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// The reader of fact files, which stands in a later layer.
pub trait EdgeReader {
    /// The bytes that a file holds, once any compression is undone.
    fn unpack(&self, file: File) -> io::Result<Box<dyn Read>>;

    /// The edges in the order of the text. A weight that is not wanted is zero.
    fn edges(
        &self,
        source: &SourceFile,
        has_weights: bool,
        report: &mut Report,
    ) -> Option<Vec<Edge>>;
}

/// The numbers of two nodes, and a weight.
pub type Edge = (u64, u64, f64);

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
    pub edges: Vec<Edge>,
    /// The greatest node number, and the directive.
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

/// The file is added to the sources, since logs and checkpoints hold a digest of those.
pub fn read(
    directive: &DataDirective,
    folder: &Path,
    reader: &dyn EdgeReader,
    sources: &mut Sources,
    report: &mut Report,
) -> Option<Graph> {
    let (path, span) = (folder.join(&directive.path), directive.span);
    let contents = decode::open(&path, Sources::MAX_BYTES)
        .and_then(|file| decode::read(reader.unpack(file)?, Sources::MAX_BYTES));
    let whole = decode::add((&path, true), contents, Some(span), sources, report)?;
    let (format, searches) = format(directive, sources).map_err(|error| report.add(*error)).ok()?;
    let mut edges = reader.edges(sources.file(whole), format == Format::Weighted, report)?;
    if format == Format::Undirected {
        edges = edges.into_iter().flat_map(|(a, b, w)| [(a, b, w), (b, a, w)]).collect();
    }
    let mut seen = FxHashSet::default();
    edges.retain(|(from, to, _)| seen.insert((*from, *to)));
    let greatest = edges.iter().map(|(from, to, _)| (*from.max(to), span)).max();
    Some(Graph { format, span, edges, greatest, searches })
}

/// The format that a directive names, and the searches that it asks for.
fn format(
    directive: &DataDirective,
    sources: &Sources,
) -> Result<(Format, (u64, u64)), Box<Diagnostic>> {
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
    Ok((format, searches))
}

fn node(number: u64) -> Value {
    Value::Node(NodeId(number))
}

impl Graph {
    /// A node's id is its number in the file. The random choices are the same in every run.
    pub fn tables(&self) -> Vec<Table> {
        let mut random = Random::new(0, 0);
        let weighted = |predicate, edges: &mut dyn Iterator<Item = Edge>| Table {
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
