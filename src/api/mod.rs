//! The public types, which join the layers.

mod error;
mod options;
mod program;
mod runtime;

pub use error::{Error, ErrorKind};
pub use options::{Engine, Options};
pub use program::{Program, Selection};
pub use runtime::{Format, Outcome, Runtime, Statistics};
