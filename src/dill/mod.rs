//! The linear lambda calculus, which has an interpreter of its own.

mod api;
mod lang;
mod machine;

pub use api::{Dill, Evaluation};
pub use machine::Strategy;
