//! Files: facts in and out, logs, checkpoints and the report.

pub mod checkpoint;
mod dump;
mod export;
pub mod files;
mod frames;
pub mod input;
pub mod log;
mod output;
mod reachable;
mod report;
mod terminal;

pub use dump::write_meld_dump;
pub use export::{write_csv, write_json_lines};
pub use frames::FileError;
pub use output::{write_answer, write_counts, write_facts};
pub use reachable::Reachable;
pub use report::{Report, write_report};
pub use terminal::Escaping;
