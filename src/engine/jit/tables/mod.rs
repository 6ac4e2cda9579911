//! The loops over each kind of table.

mod local;
mod pages;
mod shared;

pub use local::TableLoop;
pub use shared::SharedLoop;
