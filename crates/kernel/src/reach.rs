//! Ranges of displacements.

/// A range of displacements `x − y`, both ends included.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reach {
    /// The least displacement.
    pub low: isize,
    /// The greatest displacement.
    pub high: isize,
}

impl Reach {
    pub(crate) const EMPTY: Self = Self { low: isize::MAX / 4, high: isize::MIN / 4 };

    /// The displacements from `low` to `high`.
    pub fn new(low: isize, high: isize) -> Self {
        Self { low, high }
    }

    /// How many displacements there are.
    #[inline]
    pub fn width(self) -> usize {
        (self.high - self.low + 1).max(0) as usize
    }

    #[inline]
    pub(crate) fn within(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.min(other.high) }
    }

    #[inline]
    pub(crate) fn joined(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }
}
