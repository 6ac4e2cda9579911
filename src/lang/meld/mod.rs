//! Linear Meld, and the Seethe language that extends it.

mod ast;
mod check;
mod files;
mod graph_file;
mod lexer;
mod library;
mod numbering;
mod parser;

use super::{Loaded, Report};
use crate::ir::Sources;
use std::path::Path;
use std::sync::Arc;

/// Reads the program whose main file is at `path`, or has `text` and only goes by that name.
/// `settings` are names of constants, each with the text that replaces its value.
pub fn load(path: &Path, text: Option<&str>, settings: &[(String, String)]) -> Loaded {
    let (mut sources, mut report) = (Sources::default(), Report::default());
    let unit = files::read(path, text, settings, &mut sources, &mut report);
    let sources = Arc::new(sources);
    let program = (report.errors() == 0).then(|| check::check(&unit, &sources, &mut report));
    Loaded { program: program.filter(|_| report.errors() == 0), sources, report }
}
