//! The linear lambda calculus, which has an interpreter of its own.

mod api;
mod lang;
mod xlin;

pub use api::{Dill, Evaluation};
pub use xlin::Strategy;
