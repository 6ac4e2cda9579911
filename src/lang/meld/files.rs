//! Reads a program's files: the main one, what it includes, and its graph files.

use super::ast::{Expr, File};
use super::graph_file::{self, Graph};
use super::numbering::{self, Mentions};
use super::{EdgeReader, library, parser};
use crate::lang::limits;
use crate::source::{Diagnostic, Report, Sources, Span, decode};
use rustc_hash::FxHashSet;
use std::path::{Path, PathBuf};

/// A replacement for a constant's value.
pub struct Setting {
    pub name: String,
    pub text: String,
    /// The text as an expression, or why it is not one. A string needs no quotes.
    pub value: Result<Expr, Report>,
}

/// All the syntax of a program.
#[derive(Default)]
pub struct Unit {
    /// In order of priority: each file, and then its includes, last first.
    pub files: Vec<File>,
    pub graphs: Vec<Graph>,
    pub settings: Vec<Setting>,
    pub mentions: Mentions,
    /// Whether `node2int` gives the numbers of the original Meld.
    pub renumbers: bool,
}

struct Reader<'a> {
    unit: Unit,
    edges: &'a dyn EdgeReader,
    sources: &'a mut Sources,
    report: &'a mut Report,
    seen: FxHashSet<PathBuf>,
    /// The files that are being included.
    open: Vec<PathBuf>,
}

pub fn read(
    path: &Path,
    text: Option<&str>,
    settings: &[(String, String)],
    edges: &dyn EdgeReader,
    sources: &mut Sources,
    report: &mut Report,
) -> Unit {
    let mut reader = Reader {
        unit: Unit::default(),
        edges,
        sources,
        report,
        seen: FxHashSet::default(),
        open: Vec::new(),
    };
    let mut mentions = reader.file(path, text, None).unwrap_or_default();
    for (name, text) in settings {
        let Some(source) = reader.sources.add(format!("--set {name}"), text.clone()) else {
            continue;
        };
        let mut problems = Report::default();
        let parsed = parser::parse_expression(&source.text, source.start, &mut problems);
        let value = parsed.ok_or(problems).map(|(value, nodes)| {
            mentions.extend(nodes);
            value
        });
        reader.unit.settings.push(Setting { name: name.clone(), text: text.clone(), value });
    }
    let renumbers =
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("meld"));
    Unit { mentions: numbering::distinct(&mentions), renumbers, ..reader.unit }
}

impl Reader<'_> {
    fn fail<T>(&mut self, place: Option<Span>, message: String) -> Option<T> {
        self.report.add(Diagnostic::at(place, message));
        None
    }

    /// A file of the user's hides one of the library's.
    fn include(&mut self, folder: &Path, name: &Path, span: Span) -> Option<Mentions> {
        let path = folder.join(name);
        if !name.starts_with("std") || path.exists() {
            return self.file(&path, None, Some(span));
        }
        let Some((name, text)) = library::find(name) else {
            let (name, known) = (name.to_string_lossy(), library::SOURCES.map(|(known, _)| known));
            let error = Diagnostic::error(
                span,
                format!("there is no file `{name}`, here or in the library"),
            );
            self.report.add(error.suggest(&name, known));
            return None;
        };
        self.file(&Path::new(name).with_extension("seethe"), Some(text), Some(span))
    }

    /// Reads a file and its includes, and returns their node literals.
    fn file(
        &mut self,
        path: &Path,
        text: Option<&str>,
        included_at: Option<Span>,
    ) -> Option<Mentions> {
        let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if self.open.contains(&identity) {
            return self.fail(included_at, format!("`{}` includes itself", path.display()));
        }
        if self.open.len() > limits::NESTING {
            return self.fail(
                included_at,
                format!("includes are nested more than {} deep", limits::NESTING),
            );
        }
        if !self.seen.insert(identity.clone()) {
            return None;
        }
        let whole = decode::add_source(path, text, included_at, self.sources, self.report)?;
        let mut file = parser::parse_file(self.sources.text(whole), whole.start, self.report);
        let folder = path.parent().unwrap_or(Path::new(""));
        for directive in std::mem::take(&mut file.data) {
            let graph = graph_file::read(&directive, folder, self.edges, self.sources, self.report);
            self.unit.graphs.extend(graph);
        }
        let mut mentions = numbering::distinct(&file.nodes);
        let includes = std::mem::take(&mut file.includes);
        self.unit.files.push(file);
        self.open.push(identity);
        for (include, span) in includes.into_iter().rev() {
            if let Some(included) = self.include(folder, &include, span) {
                mentions = numbering::merge(mentions, included);
            }
        }
        self.open.pop();
        Some(mentions)
    }
}
