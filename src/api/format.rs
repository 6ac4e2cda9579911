//! The ways to write facts.

use super::Selection;
use crate::io;
use crate::ir::Program;
use crate::run::State;
use std::io::Write;

/// How facts are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// One fact a line, as source that loads again, sorted by predicate and value. For an ordered program, the
    /// number of steps and the whole state, as Ollibot writes them. For an agent, the bindings of its
    /// free variables and then its tokens; of the other formats, it has only `Counts`.
    Facts,
    /// The dump of the original Meld.
    Meld,
    /// Comma-separated values.
    Csv,
    /// One JSON object a line.
    JsonLines,
    /// Each predicate that holds facts, a tab, and their number.
    Counts,
}

impl Format {
    /// Only of a state that `is_quiescent` can the garbage be told.
    pub(super) fn write(
        self,
        out: &mut dyn Write,
        program: &Program,
        state: &dyn State,
        selection: &Selection,
        is_quiescent: bool,
    ) -> std::io::Result<()> {
        let reachable =
            (selection.has_private && is_quiescent).then(|| io::Reachable::new(program, state));
        let state = reachable.as_ref().map_or(state, |reachable| reachable);
        let write = match self {
            Self::Facts | Self::Counts if program.agents.is_some() => {
                let (shown, counts) = (selection.resolve(program), self == Self::Counts);
                return io::write_answer(
                    out,
                    program,
                    state,
                    &shown,
                    selection.has_private,
                    counts,
                );
            }
            _ if program.agents.is_some() => {
                let message = "the store of agents is written only as facts or counts";
                return Err(std::io::Error::new(std::io::ErrorKind::Unsupported, message));
            }
            Self::Facts => io::write_facts,
            Self::Meld => io::write_meld_dump,
            Self::Csv => io::write_csv,
            Self::JsonLines => io::write_json_lines,
            Self::Counts => io::write_counts,
        };
        write(out, program, state, &selection.resolve(program))
    }
}
