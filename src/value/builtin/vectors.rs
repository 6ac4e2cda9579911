//! Built-in functions on vectors of logarithms, held in a list or in a `STRUCT`. Of two lists,
//! the shorter sets the length.

use super::exponentials::{LANES, exp_each, ln_each};
use super::{Outcome, Realm};
use crate::value::Fault;

/// So many floats are kept on the stack.
const FEW: usize = 8 * LANES;

#[inline(always)]
fn length<R: Realm, const STRUCT: bool>(vector: &R::Value) -> usize {
    if STRUCT { R::block(vector).len() } else { R::list(vector).count() }
}

/// Combines the items with as many of the floats as there are of both.
#[inline(always)]
fn merge<R: Realm, const STRUCT: bool>(
    floats: &mut [f64],
    vector: &R::Value,
    combine: impl Fn(f64, f64) -> f64,
) {
    let merge = |(float, item): (&mut f64, &R::Value)| *float = combine(*float, R::float(item));
    if STRUCT {
        floats.iter_mut().zip(R::block(vector)).for_each(merge);
    } else {
        floats.iter_mut().zip(R::list(vector)).for_each(merge);
    }
}

#[inline(always)]
fn read<R: Realm, const STRUCT: bool>(floats: &mut [f64], vector: &R::Value) {
    merge::<R, STRUCT>(floats, vector, |_, item| item);
}

/// Lends zeros: at least so many, in whole groups of lanes.
#[inline(always)]
fn with_room<T>(length: usize, work: impl FnOnce(&mut [f64]) -> T) -> T {
    let (length, mut few, mut many) = (length.next_multiple_of(LANES), [0.0; FEW], Vec::new());
    work(few.get_mut(..length).unwrap_or_else(|| {
        many = vec![0.0; length];
        &mut many
    }))
}

#[inline(always)]
fn make<R: Realm, const STRUCT: bool>(realm: &mut R, floats: &[f64]) -> Outcome<R> {
    let (length, item) = (floats.len(), |at: usize| R::from_float(floats[at]));
    Ok(if STRUCT { realm.make_block(length, item) } else { realm.make_list((0..length).map(item)) })
}

#[inline(always)]
fn common_length<R: Realm, const STRUCT: bool>(args: &[R::Value]) -> usize {
    length::<R, STRUCT>(&args[0]).min(length::<R, STRUCT>(&args[1]))
}

#[inline(always)]
fn pairwise<R: Realm, const STRUCT: bool>(
    realm: &mut R,
    args: &[R::Value],
    combine: impl Fn(f64, f64) -> f64,
) -> Outcome<R> {
    let length = common_length::<R, STRUCT>(args);
    with_room(length, |room| {
        read::<R, STRUCT>(room, &args[0]);
        merge::<R, STRUCT>(room, &args[1], combine);
        make::<R, STRUCT>(realm, &room[..length])
    })
}

/// Lends the exponentials of the first vector, and then those of the second, for their common length.
#[inline(always)]
fn with_exponentials<R: Realm, const STRUCT: bool, T>(
    args: &[R::Value],
    work: impl FnOnce(&mut [f64], usize) -> T,
) -> T {
    let length = common_length::<R, STRUCT>(args);
    with_room(2 * length, |room| {
        read::<R, STRUCT>(&mut room[..length], &args[0]);
        read::<R, STRUCT>(&mut room[length..2 * length], &args[1]);
        exp_each(room);
        work(room, length)
    })
}

pub fn normalize<R: Realm, const STRUCT: bool>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    let length = length::<R, STRUCT>(&args[0]);
    with_room(length, |room| {
        read::<R, STRUCT>(room, &args[0]);
        // Taking out the greatest keeps the exponentials in range.
        let greatest = room[..length].iter().copied().fold(f64::NEG_INFINITY, f64::max);
        room[..length].iter_mut().for_each(|log| *log -= greatest);
        exp_each(room);
        let mut rest = [room[..length].iter().sum(); LANES];
        ln_each(&mut rest);
        merge::<R, STRUCT>(room, &args[0], |_, log| log - greatest - rest[0]);
        make::<R, STRUCT>(realm, &room[..length])
    })
}

pub fn divide<R: Realm, const STRUCT: bool>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    pairwise::<R, STRUCT>(realm, args, |a, b| a - b)
}

pub fn add<R: Realm, const STRUCT: bool>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    pairwise::<R, STRUCT>(realm, args, |a, b| a + b)
}

pub fn damp<R: Realm, const STRUCT: bool>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    let weight = R::float(&args[2]);
    with_exponentials::<R, STRUCT, _>(args, |room, length| {
        let (first, second) = room.split_at_mut(length);
        first.iter_mut().zip(second).for_each(|(a, b)| *a = weight * *b + (1.0 - weight) * *a);
        ln_each(&mut room[..length.next_multiple_of(LANES)]);
        make::<R, STRUCT>(realm, &room[..length])
    })
}

pub fn residual<R: Realm, const STRUCT: bool>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    with_exponentials::<R, STRUCT, _>(args, |room, length| {
        let (first, second) = room.split_at(length);
        let total: f64 = first.iter().zip(second).map(|(a, b)| (a - b).abs()).sum();
        Ok(R::from_float(total / length as f64))
    })
}

pub fn convolve<R: Realm, const STRUCT: bool>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    let [items, side] = [0, 1].map(|at| length::<R, STRUCT>(&args[at]));
    if items < side * side {
        return Err(Fault::invalid(format!("{items} items do not fill a {side} by {side} matrix")));
    }
    with_room(side * side, |matrix| {
        with_room(side, |vector| {
            read::<R, STRUCT>(matrix, &args[0]);
            read::<R, STRUCT>(vector, &args[1]);
            for (y, log) in vector[..side].iter().enumerate() {
                matrix[y * side..][..side].iter_mut().for_each(|item| *item += log);
            }
            exp_each(matrix);
            for (x, total) in vector[..side].iter_mut().enumerate() {
                let sum: f64 = (0..side).map(|y| matrix[x + y * side]).sum();
                *total = if sum == 0.0 { f64::MIN_POSITIVE } else { sum };
            }
            ln_each(vector);
            make::<R, STRUCT>(realm, &vector[..side])
        })
    })
}
