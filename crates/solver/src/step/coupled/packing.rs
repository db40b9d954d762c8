//! The winning displacement of each node, packed into the 64 bits of one value of a field.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use weakkam_scheduler::for_each_run;

use super::shared::atomics;
use crate::problem::grid::Grid;
use crate::problem::region::Region;
use crate::problem::vector::Vector;

/// The bits that a point holds until a path to it is found.
const NO_PATH: u64 = u64::MAX;
/// How many cells a displacement may lie outside the window.
const MARGIN: usize = 16;

/// Displacements in fixed point. Whole ones are exact.
#[derive(Clone, Copy)]
pub(super) struct Packing {
    dimension: usize,
    low: Vector,
    /// The first bit of each component, and the end of the last.
    starts: [usize; 7],
    /// The units in a cell along each axis: powers of two.
    units: Vector,
}

/// The bits that the whole displacements of `window` need along `axis`.
fn whole_bits(window: &Region, axis: usize) -> usize {
    (window.width(axis) + 2 * MARGIN + 1).next_power_of_two().ilog2() as usize
}

impl Packing {
    /// `window` with its periodic axes cut short until it can be packed. Only windows of many periods along
    /// five or six axes are too wide.
    pub fn fitted(grid: &Grid, mut window: Region) -> Region {
        let axes = 0..grid.dimension();
        while axes.clone().map(|axis| whole_bits(&window, axis)).sum::<usize>() > 64 {
            let widest = axes.clone().max_by_key(|&axis| (window.width(axis) / grid.axes[axis].points, axis));
            let widest = widest.expect("a grid has axes");
            let cut = window.width(widest).div_ceil(4) as isize;
            window.low[widest] += cut;
            window.high[widest] -= cut;
        }
        window
    }

    /// Each axis gets an equal share of the bits, unless some axis needs more.
    pub fn new(dimension: usize, window: &Region) -> Self {
        let share = 64 / dimension.max(2);
        let fits_equally = (0..dimension).all(|axis| whole_bits(window, axis) <= share);
        let unused = 64 - (0..dimension).map(|axis| whole_bits(window, axis)).sum::<usize>();
        let low = window.low.map(|cells| cells as f64 - MARGIN as f64);
        let mut packing = Self { dimension, low, starts: [0; 7], units: [1.0; 6] };
        for axis in 0..dimension {
            let whole = whole_bits(window, axis);
            let fraction = if fits_equally { share - whole } else { unused / dimension.max(2) };
            packing.starts[axis + 1] = packing.starts[axis] + whole + fraction;
            packing.units[axis] = (1u64 << fraction) as f64;
        }
        packing
    }

    fn pack(&self, d: &[f64]) -> u64 {
        let component = |axis: usize| ((d[axis] - self.low[axis]) * self.units[axis]).round() as u64;
        (0..self.dimension).map(|axis| component(axis) << self.starts[axis]).sum()
    }

    /// The displacement in a `value` of the field; `None` where there is no path.
    pub fn unpack(&self, value: f64) -> Option<Vector> {
        let bits = Some(value.to_bits()).filter(|&bits| bits != NO_PATH)?;
        let component =
            |axis: usize| (bits & (u64::MAX >> (64 - self.starts[axis + 1]))) >> self.starts[axis];
        Some(std::array::from_fn(|axis| match axis < self.dimension {
            true => component(axis) as f64 / self.units[axis] + self.low[axis],
            false => 0.0,
        }))
    }
}

/// A field of packed displacements, open to all threads.
#[derive(Clone, Copy)]
pub(super) struct Moves<'a> {
    cells: &'a [AtomicU64],
    packing: Packing,
}

impl<'a> Moves<'a> {
    /// Starts with no path to any point.
    pub fn new(field: &'a mut [f64], packing: Packing) -> Self {
        for_each_run(field, |_, run| run.fill(f64::from_bits(NO_PATH)));
        Self { cells: atomics(field), packing }
    }

    pub fn set(&self, point: usize, d: &[f64]) {
        self.cells[point].store(self.packing.pack(d), Relaxed);
    }

    /// Offers one of several displacements that tie. The one that is kept does not depend on their order.
    pub fn offer(&self, point: usize, d: &[f64]) {
        self.cells[point].fetch_min(self.packing.pack(d), Relaxed);
    }
}
