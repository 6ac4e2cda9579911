//! Built-in functions on vectors of logarithms, held in a list or in a `STRUCT`. Of two lists,
//! the shorter sets the length.

use super::exponentials::{LANES, exp_each, ln, ln_each};
use super::{Outcome, ValueRepr};
use crate::value::Fault;

/// So many floats are kept on the stack.
const FEW: usize = 8 * LANES;

#[inline(always)]
fn length<R: ValueRepr, const STRUCT: bool>(vector: &R::Value) -> usize {
    if STRUCT { R::block(vector).len() } else { R::list(vector).count() }
}

/// Has `work` compiled for each length of a short struct. Its loops are then unrolled, and its floats stay in
/// registers.
#[inline(always)]
fn unrolled<const STRUCT: bool, T>(length: usize, mut work: impl FnMut(usize) -> T) -> T {
    match length {
        2 if STRUCT => work(2),
        3 if STRUCT => work(3),
        4 if STRUCT => work(4),
        5 if STRUCT => work(5),
        6 if STRUCT => work(6),
        _ => work(length),
    }
}

/// Combines the floats with as many of the vector's items, of which there are enough.
#[inline(always)]
fn merge<R: ValueRepr, const STRUCT: bool>(
    floats: &mut [f64],
    vector: &R::Value,
    combine: impl Fn(f64, f64) -> f64,
) {
    let length = floats.len();
    let merge = |(float, item): (&mut f64, &R::Value)| *float = combine(*float, R::float(item));
    if STRUCT {
        floats.iter_mut().zip(&R::block(vector)[..length]).for_each(merge);
    } else {
        floats.iter_mut().zip(R::list(vector)).for_each(merge);
    }
}

#[inline(always)]
fn read<R: ValueRepr, const STRUCT: bool>(floats: &mut [f64], vector: &R::Value) {
    merge::<R, STRUCT>(floats, vector, |_, item| item);
}

/// Zeros, on the stack if they are few.
struct Room {
    few: [f64; FEW],
    many: Vec<f64>,
}

impl Room {
    #[inline(always)]
    fn new() -> Self {
        Self { few: [0.0; FEW], many: Vec::new() }
    }

    /// At least so many, in whole groups of lanes.
    #[inline(always)]
    fn take(&mut self, length: usize) -> &mut [f64] {
        let length = length.next_multiple_of(LANES);
        if length <= FEW {
            return &mut self.few[..length];
        }
        self.many = vec![0.0; length];
        &mut self.many
    }
}

#[inline(always)]
fn make<R: ValueRepr, const STRUCT: bool>(repr: &mut R, floats: &[f64]) -> Outcome<R> {
    let (length, item) = (floats.len(), |at: usize| R::from_float(floats[at]));
    Ok(if STRUCT { repr.make_block(length, item) } else { repr.make_list((0..length).map(item)) })
}

#[inline(always)]
fn common_length<R: ValueRepr, const STRUCT: bool>(args: &[R::Value]) -> usize {
    length::<R, STRUCT>(&args[0]).min(length::<R, STRUCT>(&args[1]))
}

#[inline(always)]
fn pairwise<R: ValueRepr, const STRUCT: bool>(
    repr: &mut R,
    args: &[R::Value],
    combine: impl Fn(f64, f64) -> f64,
) -> Outcome<R> {
    unrolled::<STRUCT, _>(
        common_length::<R, STRUCT>(args),
        #[inline(always)]
        |length| {
            let mut room = Room::new();
            let floats = &mut room.take(length)[..length];
            read::<R, STRUCT>(floats, &args[0]);
            merge::<R, STRUCT>(floats, &args[1], &combine);
            make::<R, STRUCT>(repr, floats)
        },
    )
}

/// The exponentials of so many items of the first vector, and then of the second.
#[inline(always)]
fn exponentials<'a, R: ValueRepr, const STRUCT: bool>(
    room: &'a mut Room,
    args: &[R::Value],
    length: usize,
) -> &'a mut [f64] {
    let floats = room.take(2 * length);
    read::<R, STRUCT>(&mut floats[..length], &args[0]);
    read::<R, STRUCT>(&mut floats[length..2 * length], &args[1]);
    exp_each(floats);
    floats
}

pub fn normalize<R: ValueRepr, const STRUCT: bool>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    unrolled::<STRUCT, _>(
        length::<R, STRUCT>(&args[0]),
        #[inline(always)]
        |length| {
            let mut room = Room::new();
            let floats = room.take(length);
            read::<R, STRUCT>(&mut floats[..length], &args[0]);
            // Taking out the greatest keeps the exponentials in range.
            let greatest = floats[..length].iter().copied().fold(f64::NEG_INFINITY, f64::max);
            floats[..length].iter_mut().for_each(|log| *log -= greatest);
            exp_each(floats);
            let rest = ln(floats[..length].iter().sum());
            merge::<R, STRUCT>(&mut floats[..length], &args[0], |_, log| log - greatest - rest);
            make::<R, STRUCT>(repr, &floats[..length])
        },
    )
}

pub fn divide<R: ValueRepr, const STRUCT: bool>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    pairwise::<R, STRUCT>(repr, args, |a, b| a - b)
}

pub fn add<R: ValueRepr, const STRUCT: bool>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    pairwise::<R, STRUCT>(repr, args, |a, b| a + b)
}

pub fn damp<R: ValueRepr, const STRUCT: bool>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let weight = R::float(&args[2]);
    unrolled::<STRUCT, _>(
        common_length::<R, STRUCT>(args),
        #[inline(always)]
        |length| {
            let mut room = Room::new();
            let floats = exponentials::<R, STRUCT>(&mut room, args, length);
            let (first, second) = floats.split_at_mut(length);
            first.iter_mut().zip(second).for_each(|(a, b)| *a = weight * *b + (1.0 - weight) * *a);
            ln_each(&mut floats[..length.next_multiple_of(LANES)]);
            make::<R, STRUCT>(repr, &floats[..length])
        },
    )
}

pub fn residual<R: ValueRepr, const STRUCT: bool>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    unrolled::<STRUCT, _>(
        common_length::<R, STRUCT>(args),
        #[inline(always)]
        |length| {
            let mut room = Room::new();
            let (first, second) =
                exponentials::<R, STRUCT>(&mut room, args, length).split_at(length);
            let total: f64 = first.iter().zip(second).map(|(a, b)| (a - b).abs()).sum();
            Ok(R::from_float(total / length as f64))
        },
    )
}

pub fn convolve<R: ValueRepr, const STRUCT: bool>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let [items, side] = [0, 1].map(|at| length::<R, STRUCT>(&args[at]));
    if items < side * side {
        return Err(Fault::invalid(format!("{items} items do not fill a {side} by {side} matrix")));
    }
    unrolled::<STRUCT, _>(
        side,
        #[inline(always)]
        |side| {
            let (mut matrix, mut vector) = (Room::new(), Room::new());
            let (matrix, vector) = (matrix.take(side * side), vector.take(side));
            read::<R, STRUCT>(&mut matrix[..side * side], &args[0]);
            read::<R, STRUCT>(&mut vector[..side], &args[1]);
            for (y, log) in vector[..side].iter().enumerate() {
                matrix[y * side..][..side].iter_mut().for_each(|item| *item += log);
            }
            exp_each(matrix);
            for (x, total) in vector[..side].iter_mut().enumerate() {
                let sum: f64 = (0..side).map(|y| matrix[x + y * side]).sum();
                *total = if sum == 0.0 { f64::MIN_POSITIVE } else { sum };
            }
            ln_each(vector);
            make::<R, STRUCT>(repr, &vector[..side])
        },
    )
}
