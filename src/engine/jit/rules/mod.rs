//! Searches and firings, as machine code.

mod attempts;
mod contest;
mod facts;
mod firing;
mod local;
mod loops;
mod matching;
mod notes;
mod questions;
mod relay;
mod selectors;
mod transactions;

pub use contest::Contest;
pub use local::Running;
pub use matching::{Kind, Level, Nest};
