//! A run that went wrong.

use crate::io::log::{Header, Writer};
use crate::verify::{self, Breach, Witness};
use std::io::{self, Write};

/// What went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FindingKind {
    /// A property of the program does not hold.
    Property,
    /// A rule raised an error.
    Error,
    /// The run ended, and it was asked not to.
    Deadlock,
    /// The engine did what the language does not allow. This is a bug in Seethe.
    EngineFault,
}

/// A schedule that breaks a program, or that shows a fault of the engine.
#[non_exhaustive]
pub struct Finding {
    /// What went wrong.
    pub kind: FindingKind,
    /// The error, as it would be shown to a person.
    pub report: String,
    /// The firings that lead to it, each with its number from one. Of a long run, these are the last.
    pub schedule: Vec<(u64, String)>,
    /// A line for each fact after them, unless the engine is at fault.
    pub state: Option<Vec<String>>,
    run: Option<(Header, Witness)>,
}

impl Finding {
    pub(super) fn new(finding: verify::Finding, run: Option<(Header, Witness)>) -> Self {
        let verify::Finding { breach, report, schedule, state } = finding;
        let kind = match breach {
            Breach::Property(_) => FindingKind::Property,
            Breach::Error(_) | Breach::ReportedError(_) => FindingKind::Error,
            Breach::Deadlock => FindingKind::Deadlock,
            Breach::Illegal(_) => FindingKind::EngineFault,
        };
        Self { kind, report, schedule, state, run }
    }

    /// Writes a [`Log`](super::Log) whose replay has this finding. One that came from a replay has its
    /// log already, and gives an error.
    pub fn write_log(&self, out: &mut dyn Write) -> io::Result<()> {
        let (header, witness) =
            self.run.as_ref().ok_or_else(|| io::Error::other("the finding came from a log"))?;
        let mut writer = Writer::new(out, header)?;
        witness.events.iter().try_for_each(|event| writer.write(event))?;
        writer.close(&witness.closing)
    }
}
