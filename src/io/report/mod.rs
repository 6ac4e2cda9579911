//! The report of a run, as one page of HTML.

use crate::ir::{PredicateId, Program, State, Tally};
use std::io::{self, Write};
use std::time::Duration;

pub struct Report<'a> {
    pub program: &'a Program,
    /// The name of the program's file.
    pub title: &'a str,
    /// How the run ended, as a sentence, and the errors if there were any.
    pub ending: &'a str,
    pub errors: &'a str,
    /// What the run was given, such as its seed and constants, each with its name.
    pub settings: &'a [(String, String)],
    pub time: Duration,
    pub tally: &'a Tally,
    /// Each rule's label or place, with its firings.
    pub rules: &'a [(String, u64)],
    /// The predicates that the user declared, in order of name.
    pub predicates: &'a [PredicateId],
    /// There is none after a fault.
    pub state: Option<&'a dyn State>,
}

/// The page starts with `<!DOCTYPE html>\n<!-- seethe report -->`, by which a later run knows that it
/// may replace it.
pub fn write_report(_out: &mut dyn Write, _report: &Report) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
