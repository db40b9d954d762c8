//! Fields that many tasks lower at once. The least of some numbers does not depend on their order, so
//! every number of threads gives the same bits.

use crate::plan::method::Precision;
use crate::step::storage::Storage;

/// The values of a field as atomic integers.
pub(super) fn atomics<T: Storage>(values: &mut [T]) -> &[T::Atomic] {
    assert!(size_of::<T>() == size_of::<T::Atomic>() && values.as_ptr().cast::<T::Atomic>().is_aligned());
    // SAFETY: the two types allow any bits, their size and alignment were just checked, and the borrow keeps
    // all other access away.
    unsafe { &*(std::ptr::from_mut(values) as *const [T::Atomic]) }
}

/// A field, open to all threads.
pub(super) struct Shared<'a, T: Storage> {
    cells: &'a [T::Atomic],
    /// In single precision, the field holds its values less this constant.
    level: f64,
}

impl<T: Storage> Clone for Shared<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: Storage> Copy for Shared<'_, T> {}

impl<'a, T: Storage> Shared<'a, T> {
    pub fn new(values: &'a mut [T], level: f64) -> Self {
        Self { cells: atomics(values), level }
    }

    #[inline(always)]
    fn stored(self, value: f64) -> T {
        T::of(if T::PRECISION == Precision::Single { value - self.level } else { value })
    }

    #[inline(always)]
    pub fn get(self, point: usize) -> f64 {
        let stored = T::load(&self.cells[point]).wide();
        if T::PRECISION == Precision::Single { stored + self.level } else { stored }
    }

    #[inline(always)]
    pub fn set(self, point: usize, value: f64) {
        T::store(&self.cells[point], self.stored(value));
    }

    /// Whether `offer` is, once rounded, no higher than the value at `point`.
    #[inline(always)]
    pub fn admits(self, point: usize, offer: f64) -> bool {
        self.stored(offer) <= T::load(&self.cells[point])
    }

    /// Keeps the lesser of the value at `point` and `offer`.
    #[inline(always)]
    pub fn lower(self, point: usize, offer: f64) {
        T::lower(&self.cells[point], self.stored(offer));
    }
}
