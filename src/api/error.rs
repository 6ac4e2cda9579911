//! The one error type.

use crate::source::{Diagnostic, Report, Severity, Sources};
use std::fmt;

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The program, a file, a fact, an option or a request is wrong.
    Input,
    /// A rule raised an error, such as an overflow.
    Rule,
    /// The system refused threads or memory, or a log could not be written.
    System,
    /// An interrupt or a limit came while input files were read, or where the run could not be saved.
    Stopped,
    /// Another process of the run is missing, has gone, or has fallen silent.
    #[doc(hidden)]
    Cluster,
}

/// One or more errors. It displays as they would be shown to a person, with their source lines.
///
/// ```
/// use seethe::{ErrorKind, Options, Program, Runtime};
///
/// let source = "type linear n(int). n(0). halve: n(N) -o n(10 / N).";
/// let program = Program::from_source("zero.seethe", source, &[])?;
/// let error = Runtime::new(&program, &Options::default())?.run().unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Rule);
/// assert!(error.to_string().starts_with("error: division by zero in rule `halve`"));
/// # Ok::<(), seethe::Error>(())
/// ```
#[derive(Clone, thiserror::Error)]
#[error("{text}")]
pub struct Error {
    kind: ErrorKind,
    text: String,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, text: String) -> Self {
        Self { kind, text }
    }

    pub(super) fn plain(kind: ErrorKind, message: impl ToString) -> Self {
        Self::new(kind, Diagnostic::placeless(message.to_string()).render(&Sources::default()))
    }

    pub(super) fn input(message: impl ToString) -> Self {
        Self::plain(ErrorKind::Input, message)
    }

    pub(crate) fn reported(report: &Report, sources: &Sources) -> Self {
        Self::new(ErrorKind::Input, report.render(Severity::Error, sources).join("\n\n"))
    }

    pub(crate) fn system(error: impl ToString) -> Self {
        Self::plain(ErrorKind::System, error)
    }

    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

/// It is what a `main` that fails prints, so it keeps its lines.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}\n{}", self.kind, self.text)
    }
}
