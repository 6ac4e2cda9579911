//! Results as text.

pub mod log;
mod output;
mod reachable;

pub use output::{write_counts, write_facts, write_meld_dump};
pub use reachable::Reachable;
