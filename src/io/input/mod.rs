//! Reads fact files.

use crate::ir::{Predicate, Sheet};
use std::io::Read;
use std::ops::ControlFlow;

pub enum InputError {
    /// As it is shown to a person, with the file, line, column and cause.
    Refused(String),
    /// `progress` asked for that.
    Interrupted,
}

/// Reads the facts of `predicate`, in parallel on the current thread pool. `name` is the file's path as
/// the user gave it, or `-`. `progress` is told now and then how many rows have been read so far. Also
/// returns warnings, each as it is shown to a person.
pub fn read(
    name: &str,
    _input: &mut (dyn Read + Send),
    _predicate: &Predicate,
    _progress: &(dyn Fn(u64) -> ControlFlow<()> + Sync),
) -> Result<(Sheet, Vec<String>), InputError> {
    Err(InputError::Refused(format!("error: cannot tell the format of `{name}`")))
}
