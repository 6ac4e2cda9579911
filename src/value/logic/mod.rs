//! Prolog's terms: their numbers, their unification and their text.

mod number;
mod unify;

pub use number::Number;
pub use unify::{Mismatch, Shape, Terms, unify};
