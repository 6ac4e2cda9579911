//! Prolog's terms: their numbers, their unification and their text.

mod number;
pub mod operators;
mod unify;
mod writer;

pub use number::{Function, Number};
pub use unify::{Mismatch, Shape, Terms, unify};
pub use writer::{CONS, NIL, Style, View, write_term};
