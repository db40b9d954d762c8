//! Fields that many tasks lower at once. The least of some numbers does not depend on their order, so
//! every number of threads gives the same bits.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::problem::region::Region;
use crate::problem::vector::Vector;

/// A field, open to all threads.
#[derive(Clone, Copy)]
pub(super) struct Shared<'a>(&'a [AtomicU64]);

impl<'a> Shared<'a> {
    pub fn new(values: &'a mut [f64]) -> Self {
        assert!(values.as_ptr().cast::<AtomicU64>().is_aligned());
        // SAFETY: the two types have one size and allow any bits, the alignment was just checked, and the
        // borrow keeps all other access away.
        Self(unsafe { &*(std::ptr::from_mut(values) as *const [AtomicU64]) })
    }

    #[inline(always)]
    pub fn get(self, point: usize) -> f64 {
        f64::from_bits(self.0[point].load(Relaxed))
    }

    #[inline(always)]
    pub fn set(self, point: usize, value: f64) {
        self.0[point].store(value.to_bits(), Relaxed);
    }

    /// Keeps the lesser of the value at `point` and `offer`.
    #[inline(always)]
    pub fn lower(self, point: usize, offer: f64) {
        // −0 and 0 are equal, and either could come first.
        let bits = (offer + 0.0).to_bits();
        let _ =
            self.0[point].fetch_update(Relaxed, Relaxed, |old| (offer < f64::from_bits(old)).then_some(bits));
    }

    /// Keeps the lesser of two packed displacements.
    pub fn lower_bits(self, point: usize, bits: u64) {
        self.0[point].fetch_min(bits, Relaxed);
    }
}

/// Displacements in fixed point, each in the 64 bits of one value of a field. Whole ones are exact.
#[derive(Clone, Copy)]
pub(super) struct Packing {
    dimension: usize,
    low: Vector,
    /// The units in a cell along each axis: powers of two.
    units: Vector,
}

impl Packing {
    /// What a point holds until a path to it is found.
    pub const NO_PATH: f64 = f64::from_bits(u64::MAX);
    /// How many cells a displacement may lie outside the window.
    const MARGIN: usize = 16;

    /// The widest window that can be packed.
    pub fn widest(dimension: usize) -> usize {
        (1 << (64 / dimension)) - 2 * Self::MARGIN - 1
    }

    pub fn new(dimension: usize, window: &Region) -> Self {
        let units = |axis: usize| {
            (1u64 << (64 / dimension))
                / (window.width(axis) + 2 * Self::MARGIN + 1).next_power_of_two() as u64
        };
        Self {
            dimension,
            low: window.low.map(|cells| cells as f64 - Self::MARGIN as f64),
            units: std::array::from_fn(|axis| units(axis) as f64),
        }
    }

    pub fn pack(&self, d: &[f64]) -> u64 {
        let field = |axis: usize| ((d[axis] - self.low[axis]) * self.units[axis]).round() as u64;
        (0..self.dimension).map(|axis| field(axis) << (axis * (64 / self.dimension))).sum()
    }

    /// `None` where there is no path.
    pub fn unpack(&self, value: f64) -> Option<Vector> {
        let width = 64 / self.dimension;
        let bits = Some(value.to_bits()).filter(|&bits| bits != Self::NO_PATH.to_bits())?;
        let field = |axis: usize| (bits >> (axis * width)) & ((1 << width) - 1);
        Some(std::array::from_fn(|axis| match axis < self.dimension {
            true => field(axis) as f64 / self.units[axis] + self.low[axis],
            false => 0.0,
        }))
    }
}
