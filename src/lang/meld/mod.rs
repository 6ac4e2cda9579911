//! Linear Meld, and the Seethe language that extends it.

mod ast;
mod check;
mod files;
mod graph_file;
mod lexer;
mod library;
mod numbering;
mod parser;

pub use lexer::unquote;

use super::{Given, Loaded, Report};
use crate::ir::Sources;
use std::path::Path;
use std::sync::Arc;

/// A program's files, as they have been read and parsed.
pub struct Syntax {
    unit: files::Unit,
    sources: Arc<Sources>,
    report: Report,
}

impl Syntax {
    /// Reads the program whose main file is at `path`, or has `text` and only goes by that name.
    /// `settings` are names of constants, each with the text that replaces its value.
    pub fn read(path: &Path, text: Option<&str>, settings: &[(String, String)]) -> Self {
        let (mut sources, mut report) = (Sources::default(), Report::default());
        let unit = files::read(path, text, settings, &mut sources, &mut report);
        Self { unit, sources: Arc::new(sources), report }
    }

    /// What is `given` was read by the declarations of an earlier check without it.
    pub fn check(&self, given: Option<Given>) -> Loaded {
        let (sources, mut report) = (Arc::clone(&self.sources), self.report.clone());
        let program =
            (report.errors() == 0).then(|| check::check(&self.unit, &sources, given, &mut report));
        Loaded { program: program.filter(|_| report.errors() == 0), sources, report }
    }
}
