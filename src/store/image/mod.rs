//! Facts as bytes that depend on no address: a whole store for a checkpoint, as `docs/checkpoint-format.md`
//! has it, or a few of them for another process.
//!
//! Facts keep their order, and values that are shared stay so.

mod imports;
mod kinds;
mod progress;
mod restorer;
mod scribe;
mod snapshot_reader;
mod snapshot_writer;

pub use imports::Import;
pub(super) use kinds::Kinds;
pub use restorer::{Completer, Restorer};
pub use scribe::Scribe;
pub use snapshot_reader::SnapshotReader;
pub use snapshot_writer::SnapshotWriter;

use std::ops::Range;

/// The local rules of each group.
pub type Groups<'a> = &'a [Range<usize>];
