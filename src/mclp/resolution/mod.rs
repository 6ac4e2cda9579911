//! Runs modular clauses by a sequential, depth-first search with backtracking.
//!
//! Terms, module instances and continuations all lie on one [`heap`], and none changes but by a trailed write.
//! So a choice point is little more than the heights of the stacks, and nothing here recurses on the depth of
//! a term or of a proof.

mod answers;
mod arithmetic;
mod builtins;
mod calls;
mod cell;
pub mod code;
mod collect;
mod copy;
mod heap;
mod machine;
mod modules;
mod order;
mod patterns;
mod printer;

pub use answers::{Settings, run};
pub use builtins::Builtin;
pub use cell::{Cell, Name};

use crate::source::Diagnostic;

/// Why the search cannot go on.
pub enum Stop {
    /// The program's fault. It gets its place when it leaves the machine.
    Error(Box<Diagnostic>),
    Halted,
    StepLimit,
    /// The signal was raised.
    Interrupted,
    Unwritable(std::io::Error),
}

impl Stop {
    #[cold]
    fn error(message: impl Into<String>) -> Self {
        Diagnostic::placeless(message).into()
    }
}

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Self {
        Self::Error(Box::new(error))
    }
}

/// `false` is failure, which makes the search backtrack.
type Solved<T = bool> = Result<T, Stop>;
