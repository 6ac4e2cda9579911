//! Ordered logic programs, in the syntax of Ollibot.

mod check;
mod inference;
mod lexer;
mod lower;
mod parser;
mod patterns;
mod script;
mod strata;
mod types;

pub use script::Script;

use crate::source::{Diagnostic, Report, Sources, Span, decode};
use std::path::Path;
use std::sync::Arc;

impl Script {
    /// Reads the file at `path`, or `text` under that name. There is no script if the report has errors.
    pub fn read(
        path: &Path,
        text: Option<&str>,
        is_literate: bool,
    ) -> (Option<Self>, Arc<Sources>, Report) {
        let (mut sources, mut report) = (Sources::default(), Report::default());
        let whole = decode::add_source(path, text, None, &mut sources, &mut report);
        let sources = Arc::new(sources);
        let script = whole.and_then(|whole| Self::of(&sources, whole, is_literate, &mut report));
        (script.filter(|_| report.errors() == 0), sources, report)
    }

    fn of(
        sources: &Arc<Sources>,
        whole: Span,
        is_literate: bool,
        report: &mut Report,
    ) -> Option<Self> {
        let code = is_literate.then(|| lexer::code_of(sources.text(whole)));
        let text = code.as_deref().unwrap_or(sources.text(whole));
        let tokens = lexer::tokens(text).map_err(|error| report.add(error)).ok()?;
        let file = parser::parse(text, &tokens, report);
        let script = (report.errors() == 0).then(|| check::check(&file, text, sources, report))?;
        if script.directives() == 0 && report.errors() == 0 {
            let warning = Diagnostic::warning(
                Span::default(),
                "there is no `%trace` or `%exec`, so nothing runs",
            );
            let has_no_code = is_literate && file.declarations.is_empty();
            report.add(if has_no_code {
                warning.help("each line of code starts with `>`")
            } else {
                warning
            });
        }
        Some(script)
    }
}
