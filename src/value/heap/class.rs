//! The sizes in which the heap hands out memory.

use super::block::GRANULE;

/// Every multiple of 16 bytes up to 128, and then four sizes for each doubling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SizeClass(usize);

const LINEAR: usize = 8;
const LINEAR_BYTES: usize = LINEAR * GRANULE;

impl SizeClass {
    /// How many classes share blocks: those up to 8 KiB.
    pub const SMALL: usize = LINEAR + 4 * 6;

    /// The least class that holds `bytes`, which is not zero.
    #[inline]
    pub fn of(bytes: usize) -> Self {
        let last = bytes - 1;
        if bytes <= LINEAR_BYTES {
            return Self(last / GRANULE);
        }
        let doubling = (last.ilog2() - LINEAR_BYTES.ilog2()) as usize;
        let quarter = (last >> (last.ilog2() - 2)) & 3;
        Self(LINEAR + 4 * doubling + quarter)
    }

    pub fn numbered(number: usize) -> Self {
        Self(number)
    }

    pub fn number(self) -> usize {
        self.0
    }

    pub fn is_small(self) -> bool {
        self.0 < Self::SMALL
    }

    #[inline]
    pub fn bytes(self) -> usize {
        match self.0.checked_sub(LINEAR) {
            None => (self.0 + 1) * GRANULE,
            Some(step) => ((LINEAR_BYTES / 4) << (step / 4)) * (5 + step % 4),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::SizeClass;

    #[test]
    fn a_size_gets_the_least_class_that_holds_it() {
        for bytes in 1..100_000 {
            let class = SizeClass::of(bytes);
            assert!(class.bytes() >= bytes && class.bytes().is_multiple_of(16));
            assert!(class.0 == 0 || SizeClass(class.0 - 1).bytes() < bytes);
            assert_eq!(class.is_small(), bytes <= 8192);
        }
    }
}
