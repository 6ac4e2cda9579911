//! The tables that lie at a node, which only its holder touches.

mod alerts;
mod index;
mod prefetch;
pub mod table;

pub use alerts::alerts;
pub use table::{Table, slot};
