//! A store as bytes that depend on no address. `docs/checkpoint-format.md` has them.
//!
//! Facts keep their order and their cursors, and values that are shared stay so.

mod kinds;
mod restorer;
mod scribe;

pub use restorer::{Completer, Restorer};
pub use scribe::Scribe;

use super::TableLayout;
use super::layout::record;
use std::ops::Range;

/// The local rules of each group.
pub type Groups<'a> = &'a [Range<usize>];

/// The bits of a serial number below those of the worker that gave it.
const SERIAL_BITS: u32 = super::workspace::SERIAL_SHIFT;

fn alerts(record: usize, group: usize) -> *mut u32 {
    ((record + record::ALERTS) as *mut u32).wrapping_add(group)
}

fn is_stored_at_nodes(layout: &&TableLayout) -> bool {
    layout.is_private
}
