//! Facts as bytes that depend on no address: a whole store for a checkpoint, as `docs/checkpoint-format.md`
//! has it, or a few of them for another process.
//!
//! Facts keep their order, and values that are shared stay so.

mod fact_reader;
mod fact_writer;
mod imports;
mod kinds;
mod parts;
mod progress;
mod reader;
mod writer;

pub use fact_reader::{Completer, FactReader};
pub use fact_writer::FactWriter;
pub use imports::Import;
pub use kinds::Kinds;
pub use parts::{Restoring, Unsaved};
pub use reader::SnapshotReader;
pub use writer::SnapshotWriter;

use std::ops::Range;

/// The local rules of each group.
pub type Groups<'a> = &'a [Range<usize>];
