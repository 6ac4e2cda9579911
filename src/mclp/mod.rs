//! Modular clauses, which have an interpreter of their own.

mod api;
mod lang;
mod resolution;

pub use api::{Answers, Clauses};
