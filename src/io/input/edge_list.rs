//! Reads the file of a `data` directive for the front end.

use super::problem::Problem;
use super::schema::Schema;
use super::{InputError, LoadOptions, read_sheet, stream};
use crate::data::{Batch, Column, Dictionary, NodeKey};
use crate::lang::Edition;
use crate::lang::meld::{Edge, EdgeReader};
use crate::source::{Report, Severity, SourceFile};
use crate::value::Type;
use std::fs::File;
use std::io::{self, Read};
use std::ops::ControlFlow;

pub struct GraphFiles(pub Edition);

impl GraphFiles {
    /// The first edition took the banner of a Matrix Market file for a comment. Without one `%` it is one.
    fn text_of<'a>(&self, source: &'a SourceFile) -> &'a str {
        let is_comment = self.0 == Edition::First && source.text.starts_with("%%");
        &source.text[usize::from(is_comment)..]
    }
}

impl EdgeReader for GraphFiles {
    fn unpack(&self, file: File) -> io::Result<Box<dyn Read>> {
        Ok(stream::unpack(Box::new(file))?)
    }

    fn edges(
        &self,
        source: &SourceFile,
        has_weights: bool,
        report: &mut Report,
    ) -> Option<Vec<Edge>> {
        let mut warnings = Vec::new();
        let edges = read(self.text_of(source), has_weights, &mut warnings);
        for warning in warnings {
            report.add(warning.into_diagnostic(Severity::Warning, source));
        }
        edges.map_err(|error| report.add(error.into_diagnostic(Severity::Error, source))).ok()
    }
}

fn read(text: &str, has_weights: bool, warnings: &mut Vec<Problem>) -> Result<Vec<Edge>, Problem> {
    let arity = 2 + usize::from(has_weights);
    let schema = Schema {
        name: "edge",
        types: &[Type::NODE, Type::NODE, Type::Float][..arity],
        names: ["From", "To", "Weight"][..arity].iter().map(|name| (*name).to_owned()).collect(),
        dictionary: &Dictionary::default(),
        options: &LoadOptions::default(),
        is_graph_file: true,
    };
    // The threads of the global pool would outlive the program.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    let pool = pool.map_err(|error| Problem::new(format!("cannot start a thread: {error}")))?;
    let (bytes, go_on) = (Box::new(text.as_bytes()), |_| ControlFlow::Continue(()));
    match pool.install(|| read_sheet("", bytes, &schema, None, &go_on, warnings)) {
        Ok(sheet) => Ok(sheet.batches.iter().flat_map(edges).collect()),
        Err(InputError::Refused(problem)) => Err(problem),
        Err(InputError::Interrupted) => unreachable!("nothing asks for that"),
    }
}

fn edges(batch: &Batch) -> impl Iterator<Item = Edge> {
    (0..batch.rows).map(|row| {
        let word = |at: usize| match batch.columns.get(at) {
            Some(Column::Cells(cells)) => cells.get(row),
            _ => 0,
        };
        let number = |at| NodeKey::of(word(at)).number().expect("a graph file has no names");
        (number(0), number(1), f64::from_bits(word(2)))
    })
}
