//! Facts as CSV and as JSON Lines.

use crate::ir::{PredicateId, Program, State};
use std::io::{self, Write};

pub fn write_csv(
    _out: &mut dyn Write,
    _program: &Program,
    _state: &dyn State,
    _shown: &[PredicateId],
) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn write_json_lines(
    _out: &mut dyn Write,
    _program: &Program,
    _state: &dyn State,
    _shown: &[PredicateId],
) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
