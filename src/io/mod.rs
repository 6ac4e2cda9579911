//! Results as text.

mod output;

pub use output::{write_counts, write_facts, write_meld_dump};
