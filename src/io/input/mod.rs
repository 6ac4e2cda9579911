//! Reads fact files.
//!
//! The first megabyte shows the format and the layout. The rest is cut into chunks of whole
//! records, which are parsed in parallel. What only the whole file can settle is left to `ambiguities`.

mod ambiguities;
mod builder;
mod chunks;
mod dimacs;
mod edge_list;
mod foreign;
mod graph;
mod json;
mod literal;
mod matrix_market;
mod numbers;
mod options;
mod problem;
mod records;
pub mod repeats;
mod schema;
pub mod spelling;
mod spill;
mod stream;
mod table;
mod undirected;

pub use edge_list::GraphFiles;
pub use options::LoadOptions;
pub use spill::Spill;

use crate::data::{Columns, Dictionary};
use crate::ir::Predicate;
use ambiguities::{Ambiguities, Ambiguity, Context};
use annotate_snippets::Level;
use chunks::{Progress, Start, Text};
use graph::{Graph, Symmetry};
use json::JsonLines;
use numbers::Mark;
use problem::Problem;
use records::Separator;
use schema::Schema;
use std::io::Read;
use std::ops::ControlFlow;
use stream::Stream;
use table::Layout;

pub enum InputError<Cause = String> {
    /// As it is shown to a person, with the file, line, column and cause.
    Refused(Cause),
    /// `progress` asked for that.
    Interrupted,
}

impl From<Problem> for InputError<Problem> {
    fn from(problem: Problem) -> Self {
        Self::Refused(problem)
    }
}

enum Format<'a> {
    Table(Layout),
    Graph(Graph<'a>),
    JsonLines(JsonLines<'a>),
}

/// Reads the facts of `predicate`, in parallel on the current thread pool. `name` is the file's path as
/// the user gave it, or `-`. `progress` is told now and then how many rows have been read so far. Also
/// returns warnings, each as it is shown to a person. With a `spill`, the sheet's batches have no columns.
pub fn read(
    name: &str,
    input: &mut (dyn Read + Send),
    (predicate, options): (&Predicate, &LoadOptions),
    dictionary: &Dictionary,
    spill: Option<&Spill>,
    progress: &(dyn Fn(u64) -> ControlFlow<()> + Sync),
) -> Result<(Columns, Vec<String>), InputError> {
    let file = if name == "-" { "<stdin>" } else { name };
    let mut warnings = Vec::new();
    let schema = Schema::new(predicate, dictionary, options).map_err(InputError::from);
    let sheet = schema.and_then(|schema| {
        let bytes = stream::unpack(Box::new(input))?;
        read_sheet(&extension(name), bytes, &schema, spill, progress, &mut warnings)
    });
    match sheet {
        Ok(sheet) => Ok((
            sheet,
            warnings.iter().map(|warning| warning.render(Level::WARNING, file)).collect(),
        )),
        Err(InputError::Refused(error)) => {
            Err(InputError::Refused(error.render(Level::ERROR, file)))
        }
        Err(InputError::Interrupted) => Err(InputError::Interrupted),
    }
}

/// In lower case, and before any `.gz`.
fn extension(name: &str) -> String {
    let name = name.to_lowercase();
    let parts = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.');
    parts.map_or("", |(_, extension)| extension).to_owned()
}

fn read_sheet(
    extension: &str,
    bytes: Stream<'_>,
    schema: &Schema<'_>,
    spill: Option<&Spill>,
    progress: Progress<'_>,
    warnings: &mut Vec<Problem>,
) -> Result<Columns, InputError<Problem>> {
    let mut text = Text::new(bytes, schema.options.skip)?;
    if text.head().all(|line| line.trimmed().is_empty()) && text.is_all_read() {
        warnings.push(Problem::new("this file is empty"));
        return Ok(Columns::default());
    }
    let format = Format::detect(&text, extension, schema, warnings)?;
    let (start, separator) = match &format {
        Format::Table(layout) => (layout.start, layout.separator),
        Format::Graph(graph) => (graph.declared.start, graph.declared.separator),
        Format::JsonLines(_) => (Start::at(&text.head()), Separator::Blanks),
    };
    let is_mirrored =
        matches!(&format, Format::Graph(graph) if graph.declared.symmetry != Symmetry::General);
    let parts = text.parse(start, separator, spill, progress, |records| {
        let mut part = match &format {
            Format::Table(layout) => table::parse(schema, layout, records),
            Format::Graph(graph) => graph.parse(records),
            Format::JsonLines(lines) => lines.parse(records),
        }?;
        if schema.options.undirected && !is_mirrored {
            part.batch = undirected::both_ways(&part.batch);
        }
        Ok(part)
    })?;

    let (mut sheet, mut ambiguities) = (Columns::default(), Ambiguities::default());
    for part in parts {
        ambiguities.merge(part.ambiguities);
        sheet.batches.extend((part.batch.rows > 0).then_some(part.batch));
    }
    let context = Context { is_windows_1252: text.is_windows_1252(), ..format.context() };
    ambiguities.settle(context, warnings)?;
    if let Format::Graph(graph) = format {
        sheet.nodes = graph.nodes();
        graph.finish(&ambiguities, warnings)?;
    } else if sheet.batches.is_empty() {
        let message = format!("this file has no rows of `{}`", schema.name);
        warnings.extend(match ambiguities.place(Ambiguity::OtherPredicate) {
            Some(place) => Some(place.problem(message + ", but only of other predicates")),
            None => (!context.is_own).then(|| Problem::new(message)),
        });
    }
    Ok(sheet)
}

impl<'a> Format<'a> {
    fn detect(
        text: &Text<'_>,
        extension: &str,
        schema: &'a Schema<'a>,
        warnings: &mut Vec<Problem>,
    ) -> problem::Result<Self> {
        let head = || text.head();
        foreign::refuse(head())?;
        let declared = match matrix_market::declared(head(), extension == "mtx", warnings)? {
            None => dimacs::declared(head(), extension == "gr")?,
            matrix => matrix,
        };
        Ok(if let Some(declared) = declared {
            Self::Graph(Graph::new(schema, declared, warnings)?)
        } else if matches!(extension, "jsonl" | "ndjson" | "json") || json::is_json(head(), schema)
        {
            Self::JsonLines(JsonLines::new(schema, head(), warnings)?)
        } else {
            if schema.options.header.is_none() {
                foreign::refuse_metis(head(), text.is_all_read(), extension)?;
            }
            Self::Table(Layout::new(head(), extension, schema, warnings)?)
        })
    }

    fn context(&self) -> Context {
        match self {
            Self::Table(layout) => Context {
                decimal_mark: (layout.separator == Separator::Mark(b';') && layout.width > 1)
                    .then_some(Mark::Comma),
                is_own: layout.is_own,
                ..Context::default()
            },
            _ => Context { is_mark_fixed: true, ..Context::default() },
        }
    }
}
