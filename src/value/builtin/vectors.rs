//! Built-in functions on vectors of logarithms, held in a list or in a `STRUCT`. Of two lists,
//! the shorter sets the length.

use super::{Outcome, Realm};
use crate::value::Fault;
// Those of the system differ in their last bits from one machine to another.
use libm::{exp, log as ln};
use smallvec::SmallVec;

type Floats = SmallVec<[f64; 32]>;

#[inline]
fn read<R: Realm, const STRUCT: bool>(vector: &R::Value) -> Floats {
    if STRUCT {
        R::block(vector).iter().map(R::float).collect()
    } else {
        R::list(vector).map(R::float).collect()
    }
}

#[inline]
fn make<R: Realm, const STRUCT: bool>(
    realm: &mut R,
    length: usize,
    item: impl Fn(usize) -> f64,
) -> Outcome<R> {
    let item = |at| R::from_float(item(at));
    Ok(if STRUCT { realm.make_block(length, item) } else { realm.make_list((0..length).map(item)) })
}

#[inline]
fn pairwise<R: Realm, const STRUCT: bool>(
    realm: &mut R,
    args: &[R::Value],
    combine: impl Fn(f64, f64) -> f64,
) -> Outcome<R> {
    let (a, b) = (read::<R, STRUCT>(&args[0]), read::<R, STRUCT>(&args[1]));
    make::<R, STRUCT>(realm, a.len().min(b.len()), |at| combine(a[at], b[at]))
}

pub fn normalize<R: Realm, const STRUCT: bool>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    let logs = read::<R, STRUCT>(&args[0]);
    // Taking out the greatest keeps the exponentials in range.
    let greatest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let rest = ln(logs.iter().map(|log| exp(log - greatest)).sum::<f64>());
    make::<R, STRUCT>(realm, logs.len(), |at| logs[at] - greatest - rest)
}

pub fn divide<R: Realm, const STRUCT: bool>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    pairwise::<R, STRUCT>(realm, args, |a, b| a - b)
}

pub fn add<R: Realm, const STRUCT: bool>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    pairwise::<R, STRUCT>(realm, args, |a, b| a + b)
}

pub fn damp<R: Realm, const STRUCT: bool>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    let weight = R::float(&args[2]);
    pairwise::<R, STRUCT>(realm, args, |a, b| ln(weight * exp(b) + (1.0 - weight) * exp(a)))
}

pub fn residual<R: Realm, const STRUCT: bool>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    let (a, b) = (read::<R, STRUCT>(&args[0]), read::<R, STRUCT>(&args[1]));
    let total: f64 = a.iter().zip(&b).map(|(a, b)| (exp(*a) - exp(*b)).abs()).sum();
    Ok(R::from_float(total / a.len().min(b.len()) as f64))
}

pub fn convolve<R: Realm, const STRUCT: bool>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    let (matrix, vector) = (read::<R, STRUCT>(&args[0]), read::<R, STRUCT>(&args[1]));
    let side = vector.len();
    if matrix.len() < side * side {
        let message = format!("{} items do not fill a {side} by {side} matrix", matrix.len());
        return Err(Fault::invalid(message));
    }
    make::<R, STRUCT>(realm, side, |x| {
        let sum: f64 = (0..side).map(|y| exp(matrix[x + y * side] + vector[y])).sum();
        ln(if sum == 0.0 { f64::MIN_POSITIVE } else { sum })
    })
}
