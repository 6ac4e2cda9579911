//! The one error type.

use crate::ir::{Diagnostic, Severity, Sources};
use crate::lang::Report;

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The program, one of its files or an option is wrong. No rule has run.
    Input,
    /// A rule raised an error, such as an overflow.
    Rule,
    /// The system refused threads or memory, or a log could not be written.
    System,
    /// An interrupt or a limit came while input files were read, or where the run could not be saved.
    Stopped,
    /// Another process of the run is missing, has gone, or has fallen silent.
    Cluster,
}

/// One or more errors. It displays as they would be shown to a person, with their source lines.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{text}")]
pub struct Error {
    kind: ErrorKind,
    text: String,
}

impl Error {
    pub(super) fn new(kind: ErrorKind, text: String) -> Self {
        Self { kind, text }
    }

    pub(super) fn plain(kind: ErrorKind, message: impl ToString) -> Self {
        Self::new(kind, Diagnostic::placeless(message.to_string()).render(&Sources::default()))
    }

    pub(super) fn reported(report: &Report, sources: &Sources) -> Self {
        Self::new(ErrorKind::Input, report.render(Severity::Error, sources).join("\n\n"))
    }

    pub(super) fn system(error: impl ToString) -> Self {
        Self::plain(ErrorKind::System, error)
    }

    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}
