//! Modular constraint logic programs: Prolog's clauses, in modules that goals create.

mod goals;
mod loader;
mod slots;
mod syntax;
mod terms;

use super::resolution::code::Code;
use crate::lang::prolog::{self, Dialect};
use crate::source::{Diagnostic, Report, Sources, Span, decode};
use std::path::Path;

const LIBRARY: [(&str, &str); 2] =
    [("system.mclp", include_str!("system.mclp")), ("list.mclp", include_str!("list.mclp"))];

/// Reads the file at `path`, or `text` under that name. There is no code if the report has errors.
pub fn read(path: &Path, text: Option<&str>) -> (Option<Code>, Sources, Report) {
    let (mut sources, mut report) = (Sources::default(), Report::default());
    let mut clauses_of = |path: &Path, text| {
        let whole = decode::add_source(path, text, None, &mut sources, &mut report);
        whole
            .map(|whole| prolog::read(&sources, whole, Dialect::Clauses, &mut report))
            .unwrap_or_default()
    };
    let own = clauses_of(path, text);
    let [system, list] = LIBRARY.map(|(name, text)| clauses_of(name.as_ref(), Some(text)));
    let code = (report.errors() == 0).then(|| loader::load(&system, &list, &own, &mut report));
    let code = code.filter(|_| report.errors() == 0);
    if code.as_ref().is_some_and(|code| code.tasks.is_empty()) {
        let warning = Diagnostic::warning(Span::default(), "there is no query, so nothing runs");
        report.add(warning.help("a query is written `?- Goal.`"));
    }
    (code, sources, report)
}
