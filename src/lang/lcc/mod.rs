//! Linear concurrent constraint programs: agents that tell and ask, in modules.
//!
//! The reader's term is checked into a [`Script`](script::Script), whose [`Flow`](flow::Flow) says where variables can
//! stand, and which is then lowered.

mod check;
mod flow;
mod guard;
mod lower;
mod operands;
mod script;

use super::Loaded;
use super::prolog::{self, Dialect};
use crate::ir::Program;
use crate::source::{Diagnostic, Report, Sources, Span, decode};
use std::path::Path;
use std::sync::Arc;

/// Reads the file at `path`, or `text` under that name.
pub fn load(path: &Path, text: Option<&str>) -> Loaded {
    let (mut sources, mut report) = (Sources::default(), Report::default());
    let whole = decode::add_source(path, text, None, &mut sources, &mut report);
    let sources = Arc::new(sources);
    let program = whole.and_then(|whole| program_of(&sources, whole, &mut report));
    Loaded { sources, program, report }
}

fn program_of(sources: &Arc<Sources>, whole: Span, report: &mut Report) -> Option<Program> {
    let terms = prolog::read(sources, whole, Dialect::Agents, report);
    let problem = match &terms[..] {
        _ if report.errors() > 0 => return None,
        [] => Diagnostic::error(Span { start: whole.end, ..whole }, "the file holds no agent")
            .help("the agent that does nothing is `true.`"),
        [first, second, ..] => Diagnostic::error(second.span, "a file holds just one agent")
            .also(Span { start: first.span.end, ..first.span }, "the first ends here")
            .help("join agents with `||`, and put a full stop after the last"),
        [agent] => {
            let script = check::check(agent, report);
            let lowered = (report.errors() == 0).then(|| lower::lower(&script, sources, whole))?;
            return lowered.map_err(|error| report.add(error)).ok();
        }
    };
    report.add(problem);
    None
}
