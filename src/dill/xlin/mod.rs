//! The xLIN machine, which evaluates terms of Dual Intuitionistic Linear Logic to weak head normal form.
//!
//! It is Krivine's machine with one change: a linear argument is written into its variable's *hole*,
//! and only `!` values enter the environment.
//!
//! Code under `!` or `fix` can be entered again while a hole of an earlier entry still waits to be read. So
//! each entry gets a copy of the code, of which only the *row* of holes needs to exist. No linear variable
//! crosses a `!`, so a closure needs just one row.

mod answer;
pub mod code;
mod machine;
mod pool;
mod registers;

pub use answer::Answer;
pub use machine::{Machine, Strategy};
