//! The numbers in terms.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Int(i64),
    /// Always finite.
    Float(f64),
}
