//! Reads fact files.
//!
//! The first megabyte shows the format and the layout. The rest is cut into chunks of whole
//! records, which are parsed in parallel. What only the whole file can settle is left to `doubts`.

mod builder;
mod chunks;
mod dimacs;
mod doubts;
mod graph;
mod json;
mod literal;
mod matrix_market;
mod numbers;
mod problem;
mod records;
mod schema;
pub(super) mod spelling;
mod spill;
mod stream;
mod table;

pub use spill::Spill;

use crate::ir::{Dictionary, Predicate, Sheet};
use annotate_snippets::Level;
use chunks::{Progress, Start, Text};
use doubts::{Context, Doubt, Doubts};
use graph::Graph;
use json::JsonLines;
use numbers::Mark;
use problem::Problem;
use records::{Records, Separator};
use schema::Schema;
use std::io::Read;
use std::ops::ControlFlow;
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
    predicate: &Predicate,
    dictionary: &Dictionary,
    spill: Option<&Spill>,
    progress: &(dyn Fn(u64) -> ControlFlow<()> + Sync),
) -> Result<(Sheet, Vec<String>), InputError> {
    let file = if name == "-" { "<stdin>" } else { name };
    let mut warnings = Vec::new();
    match read_sheet(&extension(name), input, predicate, dictionary, spill, progress, &mut warnings)
    {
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
    input: &mut (dyn Read + Send),
    predicate: &Predicate,
    dictionary: &Dictionary,
    spill: Option<&Spill>,
    progress: Progress<'_>,
    warnings: &mut Vec<Problem>,
) -> Result<Sheet, InputError<Problem>> {
    let schema = Schema::new(predicate, dictionary)?;
    let (stream, is_utf8) = stream::open(Box::new(input))?;
    let text = Text::new(stream)?;
    if Records::lines(text.head()).all(|line| line.trimmed().is_empty()) && text.is_all_read() {
        warnings.push(Problem::new("this file is empty"));
        return Ok(Sheet::default());
    }
    let format = Format::detect(text.head(), extension, &schema, warnings)?;
    let (start, separator) = match &format {
        Format::Table(layout) => (layout.start, layout.separator),
        Format::Graph(graph) => (graph.declared.start, graph.declared.separator),
        Format::JsonLines(_) => (Start::at(&Records::lines(text.head())), Separator::Blanks),
    };
    let parts = text.parse(start, separator, spill, progress, |records| match &format {
        Format::Table(layout) => table::parse(&schema, layout, records),
        Format::Graph(graph) => graph.parse(records),
        Format::JsonLines(lines) => lines.parse(records),
    })?;

    let (mut sheet, mut doubts) = (Sheet::default(), Doubts::default());
    for part in parts {
        doubts.merge(part.doubts);
        sheet.batches.extend((part.batch.rows > 0).then_some(part.batch));
    }
    let context = Context { is_utf8, ..format.context() };
    doubts.settle(context, warnings)?;
    if let Format::Graph(graph) = format {
        sheet.nodes = graph.nodes();
        graph.finish(&doubts, warnings)?;
    } else if sheet.batches.is_empty() {
        let message = format!("this file has no rows of `{}`", schema.name);
        warnings.extend(match doubts.place(Doubt::OtherPredicate) {
            Some(place) => Some(place.problem(message + ", but only of other predicates")),
            None => (!context.is_own).then(|| Problem::new(message)),
        });
    }
    Ok(sheet)
}

impl<'a> Format<'a> {
    fn detect(
        head: &[u8],
        extension: &str,
        schema: &'a Schema<'a>,
        warnings: &mut Vec<Problem>,
    ) -> problem::Result<Self> {
        refuse_binary(head)?;
        let declared = match matrix_market::declared(head, extension == "mtx", warnings)? {
            None => dimacs::declared(head, extension == "gr")?,
            matrix => matrix,
        };
        Ok(if let Some(declared) = declared {
            Self::Graph(Graph::new(schema, declared, warnings)?)
        } else if matches!(extension, "jsonl" | "ndjson" | "json") || json::is_json(head, schema) {
            Self::JsonLines(JsonLines::new(schema, head, warnings))
        } else {
            Self::Table(Layout::new(head, extension, schema, warnings)?)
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

/// A string may hold any character, so only the first line is judged.
fn refuse_binary(head: &[u8]) -> problem::Result<()> {
    let Some(first) = Records::lines(head).next() else { return Ok(()) };
    let is_binary = |byte: char| matches!(byte, '\0'..='\x08' | '\x0E'..='\x19');
    first.text.find(is_binary).map_or(Ok(()), |at| {
        let problem = first.place(at..at + 1).problem("this file is not text");
        Err(problem.help("if it is text, save it as UTF-8"))
    })
}
