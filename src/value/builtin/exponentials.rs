//! `exp` and `ln` of several floats at once, to within one unit in the last place.
//!
//! They use only operations that IEEE 754 defines exactly, and none fused, so every machine gives the
//! same bits. The system's functions do not, and the portable ones take one float at a time.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

pub const LANES: usize = 4;

const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
const EXPONENT_BIAS: u64 = 1023;
/// In a sum with this, a small float is rounded to an integer, which the lowest bits then hold.
const ROUNDER: f64 = (3u64 << (FRACTION_BITS - 1)) as f64;
/// ln 2 in two parts. The first ends in enough zeros for its product with an exponent to be exact.
const LN_2_HIGH: f64 = f64::from_bits(0x3FE6_2E42_FEE0_0000);
const LN_2_LOW: f64 = f64::from_bits(0x3DEA_39EF_3579_3C76);
/// Past this, either way, an exponential is zero or infinite.
const EXP_RANGE: f64 = 800.0;
/// A subnormal float is normal when it is doubled so often.
const SUBNORMAL_SHIFT: u64 = 54;

/// 1/2!, 1/3! and so on.
const EXP_SERIES: [f64; 12] = {
    let (mut series, mut at, mut factorial) = ([0.0; 12], 0, 1.0);
    while at < series.len() {
        factorial *= (at + 2) as f64;
        series[at] = 1.0 / factorial;
        at += 1;
    }
    series
};

/// 2/3, 2/5 and so on.
const LN_SERIES: [f64; 12] = {
    let (mut series, mut at) = ([0.0; 12], 0);
    while at < series.len() {
        series[at] = 2.0 / (2 * at + 3) as f64;
        at += 1;
    }
    series
};

/// By Estrin's scheme, whose steps do not wait for each other as those of Horner's do.
#[inline(always)]
fn polynomial(series: &[f64; 12], x: f64) -> f64 {
    let (square, fourth) = (x * x, (x * x) * (x * x));
    let cubic = |at: usize| {
        (series[at] + series[at + 1] * x) + (series[at + 2] + series[at + 3] * x) * square
    };
    cubic(0) + (cubic(4) + cubic(8) * fourth) * fourth
}

/// `rounded` is the sum of the exponent and `ROUNDER`.
#[inline(always)]
fn power_of_two(rounded: f64) -> f64 {
    f64::from_bits(rounded.to_bits().wrapping_add(EXPONENT_BIAS) << FRACTION_BITS)
}

/// With x = k ln 2 + r, this is 2^k times a series in r.
#[inline(always)]
fn exp(x: f64) -> f64 {
    let x = x.clamp(-EXP_RANGE, EXP_RANGE);
    let k = (x * LOG2_E + ROUNDER) - ROUNDER;
    let (high, low) = (x - k * LN_2_HIGH, k * LN_2_LOW);
    let r = high - low;
    let near_one = 1.0 + (high + (r * r * polynomial(&EXP_SERIES, r) - low));
    // 2^k itself may be out of range where the result is not.
    let half = k * 0.5 + ROUNDER;
    near_one * power_of_two(half) * power_of_two(k - (half - ROUNDER) + ROUNDER)
}

/// With x = 2^k (1 + f), this is k ln 2 and a series in s = f / (2 + f).
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    let (normal, bias) = if x < f64::MIN_POSITIVE {
        (x * (1u64 << SUBNORMAL_SHIFT) as f64, (EXPONENT_BIAS + SUBNORMAL_SHIFT) as f64)
    } else {
        (x, EXPONENT_BIAS as f64)
    };
    // The exponent now goes up at √2 instead of at 2, which keeps f small.
    let least = FRAC_1_SQRT_2.to_bits();
    let bits = normal.to_bits().wrapping_add(1f64.to_bits() - least);
    let k = f64::from_bits(ROUNDER.to_bits() + (bits >> FRACTION_BITS)) - ROUNDER - bias;
    let f = f64::from_bits((bits & ((1 << FRACTION_BITS) - 1)) + least) - 1.0;
    let (s, half_square) = (f / (2.0 + f), 0.5 * f * f);
    let tail = s * (half_square + s * s * polynomial(&LN_SERIES, s * s)) + k * LN_2_LOW;
    let ordinary = k * LN_2_HIGH + (f - (half_square - tail));
    let edge = if x == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    let finite = if x > 0.0 { ordinary } else { edge };
    if x == f64::INFINITY { x } else { finite }
}

#[inline(always)]
fn apply<const IS_EXP: bool, const WIDTH: usize>(groups: &mut [[f64; WIDTH]]) {
    for group in groups {
        for float in group {
            *float = if IS_EXP { exp(*float) } else { ln(*float) };
        }
        // Left to itself, the compiler takes one lane from each of four groups, and is slow on fewer.
        std::hint::black_box(());
    }
}

#[inline]
fn apply_fastest<const IS_EXP: bool>(floats: &mut [f64]) {
    assert!(floats.len().is_multiple_of(LANES), "the floats fill whole groups of lanes");
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f")]
        fn apply_widest<const IS_EXP: bool>(floats: &mut [f64]) {
            let (pairs, rest) = floats.as_chunks_mut::<{ 2 * LANES }>();
            apply::<IS_EXP, _>(pairs);
            apply::<IS_EXP, LANES>(rest.as_chunks_mut().0);
        }
        #[target_feature(enable = "avx2")]
        fn apply_wide<const IS_EXP: bool>(floats: &mut [f64]) {
            apply::<IS_EXP, LANES>(floats.as_chunks_mut().0);
        }
        if is_x86_feature_detected!("avx512f") {
            // SAFETY: the processor has the feature.
            return unsafe { apply_widest::<IS_EXP>(floats) };
        } else if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the feature.
            return unsafe { apply_wide::<IS_EXP>(floats) };
        }
    }
    apply::<IS_EXP, LANES>(floats.as_chunks_mut().0);
}

/// The length is a multiple of [`LANES`].
#[inline]
pub fn exp_each(floats: &mut [f64]) {
    apply_fastest::<true>(floats);
}

/// The length is a multiple of [`LANES`].
#[inline]
pub fn ln_each(floats: &mut [f64]) {
    apply_fastest::<false>(floats);
}

#[cfg(test)]
mod tests {
    use super::*;

    const EDGES: [f64; 12] = [
        0.0,
        -0.0,
        1.0,
        -1.0,
        709.78,
        709.79,
        -745.1,
        -745.2,
        5e-324,
        f64::MAX,
        f64::INFINITY,
        f64::NEG_INFINITY,
    ];

    fn samples() -> Vec<f64> {
        let bits = (0..100_000u64).map(|at| at.wrapping_mul(0x9E37_79B9_7F4A_7C15));
        let around = |bits: u64| {
            let fraction = bits as i64 as f64 / i64::MAX as f64;
            [f64::from_bits(bits), 750.0 * fraction, 2.0 * fraction, 1.0 + fraction / 1000.0]
        };
        bits.flat_map(around).chain(EDGES).collect()
    }

    fn assert_close(each: fn(&mut [f64]), single: fn(f64) -> f64, peer: fn(f64) -> f64) {
        let (inputs, mut results) = (samples(), samples());
        each(&mut results);
        for (input, result) in inputs.into_iter().zip(results) {
            if peer(input).is_nan() {
                assert!(result.is_nan(), "{input:e}");
            } else {
                assert_eq!(result.to_bits(), single(input).to_bits(), "{input:e}");
                assert!(result.to_bits().abs_diff(peer(input).to_bits()) <= 1, "{input:e}");
            }
        }
    }

    #[test]
    fn exp_is_right_at_any_width() {
        assert_close(exp_each, exp, f64::exp);
    }

    #[test]
    fn ln_is_right_at_any_width() {
        assert_close(ln_each, ln, f64::ln);
    }

    #[test]
    fn exact_results_are_exact() {
        assert_eq!([exp(0.0), exp(f64::NEG_INFINITY), exp(710.0)], [1.0, 0.0, f64::INFINITY]);
        assert_eq!([ln(1.0), ln(0.0)], [0.0, f64::NEG_INFINITY]);
    }
}
