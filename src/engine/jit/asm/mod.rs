//! Builds functions and expressions. It knows no rules.

mod assembler;
mod draws;
mod expressions;
mod faults;
mod functions;

pub use assembler::{Assembler, KeepAlive, Odds, machine_type};
pub use faults::{Binding, OnFault};
