//! Linear Meld, and the Seethe language that extends it.

mod ast;
mod check;
mod files;
mod graph_file;
mod lexer;
mod library;
mod numbering;
mod parser;

pub use graph_file::{Edge, EdgeReader};
pub use lexer::unquote;

use super::{Edition, Given, Loaded};
use crate::data::NodeLabel;
use crate::source::{Diagnostic, Report, Sources, Span, decode};
use std::path::Path;
use std::sync::Arc;

/// A program's files, as they have been read and parsed.
pub struct Syntax {
    pub edition: Edition,
    unit: files::Unit,
    sources: Arc<Sources>,
    report: Report,
}

impl Syntax {
    /// Reads the program whose main file is at `path`, or has `text` and only goes by that name.
    /// `settings` are names of constants, each with the text that replaces its value.
    pub fn read(
        edition: Edition,
        path: &Path,
        text: Option<&str>,
        settings: &[(String, String)],
        edges: &dyn EdgeReader,
    ) -> Self {
        let (mut sources, mut report) = (Sources::default(), Report::default());
        let mut unit = files::read(path, text, settings, edges, &mut sources, &mut report);
        if edition == Edition::Current && !settings.is_empty() {
            numbering::drop_replaced(&mut unit, &sources);
        }
        unit.files.iter_mut().for_each(|file| file.nodes = Vec::new());
        Self { edition, unit, sources: Arc::new(sources), report }
    }

    /// Checks the program with a further text of axioms at its end, and passes that and the text's span to `accept`.
    /// The text stays if that succeeds. `nodes` is told which nodes it names.
    pub fn extend<T, E>(
        &mut self,
        (name, text): (&Path, &str),
        nodes: impl FnOnce(&[(NodeLabel, Span)], &mut Report) -> Given,
        accept: impl FnOnce(Loaded, Span) -> Result<T, E>,
    ) -> Result<T, E> {
        let (mut sources, mut report) = (Sources::clone(&self.sources), Report::default());
        let whole = decode::add_source(name, Some(text), None, &mut sources, &mut report);
        let file =
            whole.map(|whole| parser::parse_file(sources.text(whole), whole.start, &mut report));
        let (whole, file) = (whole.unwrap_or_default(), file.unwrap_or_default());
        if !file.has_only_clauses() {
            report.add(Diagnostic::error(whole, "only facts can be added to a run"));
        }
        let mentions = numbering::distinct(&file.nodes);
        let (given, known) = (nodes(&mentions, &mut report), self.unit.mentions.len());
        self.unit.mentions.extend(mentions);
        self.unit.files.push(file);
        let sources = Arc::new(sources);
        let result = accept(self.check_with(&sources, report, Some(given)), whole);
        if result.is_ok() {
            self.sources = sources;
        } else {
            self.unit.files.pop();
            self.unit.mentions.truncate(known);
        }
        result
    }

    /// What is `given` was read by the declarations of an earlier check without it.
    pub fn check(&self, given: Option<Given>) -> Loaded {
        self.check_with(&self.sources, self.report.clone(), given)
    }

    fn check_with(
        &self,
        sources: &Arc<Sources>,
        mut report: Report,
        given: Option<Given>,
    ) -> Loaded {
        let program = (report.errors() == 0)
            .then(|| check::check(&self.unit, self.edition, sources, given, &mut report));
        let program = program.filter(|_| report.errors() == 0);
        Loaded { program, sources: Arc::clone(sources), report }
    }
}
