//! What an expression can ask of the world outside the program.

use super::Sensor;
use crate::source::Span;
use crate::value::Type;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Question {
    Sense(Sensor),
    /// A position in [`Program::externs`](super::Program::externs).
    Extern(usize),
}

/// A function that the host supplies.
#[derive(Clone, Debug)]
pub struct Extern {
    pub name: String,
    pub parameters: Vec<Type>,
    pub result: Type,
    /// Where it is first called, if it is.
    pub call: Option<Span>,
}
