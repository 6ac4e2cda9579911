//! Seeded random numbers.

/// SplitMix64. It is spelt out here because the numbers that a seed gives must not change with a
/// dependency's version.
#[derive(Clone, Debug)]
#[repr(transparent)]
pub struct Random(pub u64);

impl Random {
    pub const STEP: u64 = 0x9E37_79B9_7F4A_7C15;

    /// One of the independent streams of a seed.
    pub fn new(seed: u64, stream: u64) -> Self {
        Self(Self(seed).next() ^ Self(!stream).next())
    }

    /// A generator that depends on this one and on `bits`, and is independent of any that other bits give.
    #[must_use]
    pub fn stirred(mut self, bits: u64) -> Self {
        Self(Self(self.next() ^ bits).next())
    }

    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(Self::STEP);
        let mut bits = self.0;
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        bits ^ (bits >> 31)
    }

    /// A number in `0..bound`.
    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.next()) * u128::from(bound)) >> 64) as u64
    }

    /// A float in [0, 1).
    pub fn uniform(&mut self) -> f64 {
        (self.next() >> 11) as f64 / (1u64 << 53) as f64
    }
}
