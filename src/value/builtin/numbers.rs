//! Built-in functions on numbers.

use super::{Outcome, ValueRepr, checked_length};
use crate::value::Fault;
use std::time::{Duration, Instant};

pub fn min<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(args[usize::from(repr.compare(&args[1], &args[0]).is_lt())].clone())
}

pub fn max<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(args[usize::from(repr.compare(&args[1], &args[0]).is_gt())].clone())
}

pub fn abs<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_float(R::float(&args[0]).abs()))
}

pub fn remainder<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_float(R::float(&args[0]) % R::float(&args[1])))
}

pub fn sigmoid<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_float(1.0 / (1.0 + libm::exp(-R::float(&args[0])))))
}

pub fn power<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    let (base, exponent) = (R::int(&args[0]), R::int(&args[1]).max(0));
    // Past 64, only the parity of the exponent matters: any base but 0, 1 and -1 overflows.
    let exponent = exponent.min(64 + exponent % 2) as u32;
    base.checked_pow(exponent).map(R::from_int).ok_or(Fault::Overflow)
}

pub fn float_to_int<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    let float = R::float(&args[0]);
    if (i64::MIN as f64..-(i64::MIN as f64)).contains(&float) {
        Ok(R::from_int(float as i64))
    } else {
        Err(Fault::invalid(format!("{float:?} is out of range for an int")))
    }
}

pub fn truncate<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    let (float, scale) = (R::float(&args[0]), libm::pow(10.0, R::int(&args[1]) as f64));
    let scaled = float * scale;
    Ok(R::from_float(if scaled.is_finite() { scaled.floor() / scale } else { float }))
}

pub fn node_to_int<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_int(R::node(&args[0]).0 as i64))
}

pub fn random_int<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    match R::int(&args[0]) {
        bound @ 1.. => Ok(R::from_int(repr.below(bound as u64) as i64)),
        bound => Err(Fault::invalid(format!("there is no random number in 0..{bound}"))),
    }
}

pub fn uniform<R: ValueRepr>(repr: &mut R, _: &[R::Value]) -> Outcome<R> {
    Ok(R::from_float(repr.uniform()))
}

pub fn waste_time<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    const NAP: Duration = Duration::from_millis(10);
    let wanted = Duration::from_millis(R::int(&args[0]).max(0) as u64);
    let start = Instant::now();
    while let Some(left) = wanted.checked_sub(start.elapsed()) {
        if repr.signal().is_aborting() {
            return Err(Fault::Interrupted);
        }
        std::thread::sleep(left.min(NAP));
    }
    Ok(args[0].clone())
}

/// Flajolet-Martin masks for one item: each has one bit set, the highest with probability 1/2,
/// the next with 1/4, and so on.
pub fn new_sketch<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let (masks, bits) = (checked_length(R::int(&args[0]))?, R::int(&args[1]));
    if !(2..=64).contains(&bits) {
        return Err(Fault::invalid(format!("a mask has 2 to 64 bits, not {bits}")));
    }
    repr.reserve(3 * masks)?;
    let highest = bits as u32 - 2;
    let mut mask = || 1 << highest.saturating_sub(repr.below(u64::MAX).leading_zeros());
    let masks: Vec<i64> = (0..masks).map(|_| mask()).collect();
    Ok(repr.make_list(masks.into_iter().map(R::from_int)))
}

pub fn merge_sketches<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let pairs = R::list(&args[0]).zip(R::list(&args[1]));
    let masks: Vec<i64> = pairs.map(|(a, b)| R::int(a) | R::int(b)).collect();
    Ok(repr.make_list(masks.into_iter().map(R::from_int)))
}
