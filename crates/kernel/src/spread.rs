//! The ranges of a line's values and slopes, which bound how far a minimiser can lie.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use crate::lines::{Boundary, Lines};

/// The range of no numbers. A range in this file is a pair (least, greatest).
pub(crate) const NO_RANGE: (f64, f64) = (f64::INFINITY, f64::NEG_INFINITY);

/// The least and greatest of some values, and of the differences between neighbours.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Spread {
    /// The least value.
    pub least: f64,
    /// The greatest value.
    pub greatest: f64,
    /// The least difference `u[y + 1] − u[y]`.
    pub least_slope: f64,
    /// The greatest difference.
    pub greatest_slope: f64,
}

impl Spread {
    /// The spread of no values.
    pub const NONE: Self = Self::new(NO_RANGE, NO_RANGE);

    /// The spread with these ranges, each as (least, greatest).
    pub const fn new(values: (f64, f64), slopes: (f64, f64)) -> Self {
        Self { least: values.0, greatest: values.1, least_slope: slopes.0, greatest_slope: slopes.1 }
    }

    /// The spread of `values`, where each has its next neighbour at the same place in `next`.
    ///
    /// # Panics
    /// If they differ in length.
    pub fn between(values: &[f64], next: &[f64]) -> Self {
        assert_eq!(values.len(), next.len(), "each value needs one neighbour");
        dispatch!(Level::new(), simd => {
            let mut value_lanes = (f64x8::splat(simd, NO_RANGE.0), f64x8::splat(simd, NO_RANGE.1));
            let mut slope_lanes = value_lanes;
            let (values, last_values) = values.as_chunks::<8>();
            let (next, last_next) = next.as_chunks::<8>();
            for (here, next) in values.iter().zip(next) {
                let here = load(simd, here, 0);
                value_lanes = widened(value_lanes, here);
                slope_lanes = widened(slope_lanes, load(simd, next, 0) - here);
            }
            let mut spread = Self::new(reduced(value_lanes), reduced(slope_lanes));
            for (&here, next) in last_values.iter().zip(last_next) {
                let slope = next - here;
                spread = spread.merged(Self::new((here, here), (slope, slope)));
            }
            spread
        })
    }

    /// The spread of both together.
    pub fn merged(self, other: Self) -> Self {
        Self::new(
            hull((self.least, self.greatest), (other.least, other.greatest)),
            hull((self.least_slope, self.greatest_slope), (other.least_slope, other.greatest_slope)),
        )
    }
}

/// The least range that holds both. NaN in `b` is passed over.
#[inline(always)]
pub(crate) fn hull(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    let least = if b.0 < a.0 { b.0 } else { a.0 };
    let greatest = if b.1 > a.1 { b.1 } else { a.1 };
    (least, greatest)
}

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f64], at: usize) -> f64x8<S> {
    f64x8::from_slice(simd, &values[at..at + 8])
}

#[inline(always)]
pub(crate) fn value_range<S: Simd>(simd: S, values: &[f64]) -> (f64, f64) {
    let mut least = f64x8::splat(simd, NO_RANGE.0);
    let mut greatest = f64x8::splat(simd, NO_RANGE.1);
    let (pairs, rest) = values.as_chunks::<16>();
    for pair in pairs {
        let a = load(simd, pair, 0);
        let b = load(simd, pair, 8);
        least = least.min(a.min(b));
        greatest = greatest.max(a.max(b));
    }
    let range = (least.reduce_min(), greatest.reduce_max());
    rest.iter().fold(range, |range, &value| hull(range, (value, value)))
}

/// Widens each lane's range to `value`, unless that is NaN.
#[inline(always)]
fn widened<S: Simd>((least, greatest): (f64x8<S>, f64x8<S>), value: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
    if cfg!(target_arch = "x86_64") {
        // On x86-64, the plain `min` and `max` give their second operand if either is NaN.
        (value.min(least), value.max(greatest))
    } else {
        (value.min_precise(least), value.max_precise(greatest))
    }
}

/// The range that holds those of all lanes.
#[inline(always)]
fn reduced<S: Simd>((least, greatest): (f64x8<S>, f64x8<S>)) -> (f64, f64) {
    (least.reduce_min(), greatest.reduce_max())
}

/// The range of `values[i + lanes] − values[i]`. The NaN between two +inf is passed over.
#[inline(always)]
fn slope_range<S: Simd>(simd: S, values: &[f64], lanes: usize) -> (f64, f64) {
    let count = values.len().saturating_sub(lanes);
    if count < 8 {
        let slopes = (0..count).map(|i| values[i + lanes] - values[i]);
        return slopes.fold(NO_RANGE, |range, slope| hull(range, (slope, slope)));
    }
    let here = &values[..count];
    let next = &values[lanes..];
    let mut range = (f64x8::splat(simd, NO_RANGE.0), f64x8::splat(simd, NO_RANGE.1));
    for (here, next) in here.as_chunks::<8>().0.iter().zip(next.as_chunks::<8>().0) {
        range = widened(range, load(simd, next, 0) - load(simd, here, 0));
    }
    // The last vector overlaps the one before it.
    range = widened(range, load(simd, next, count - 8) - load(simd, here, count - 8));
    reduced(range)
}

/// For each `rows` rows of `lines`, the range of the slopes on their cells and on the cell to
/// either side. Returns the range of them all.
#[inline(always)]
pub(crate) fn slope_ranges<S: Simd>(
    simd: S,
    lines: Lines<'_>,
    rows: usize,
    ranges: &mut Vec<(f64, f64)>,
) -> (f64, f64) {
    let Lines { values, lanes, rows: count, boundary } = lines;
    ranges.clear();
    ranges.resize(count.div_ceil(rows), NO_RANGE);
    let mut whole = NO_RANGE;
    for (tile, range) in ranges.iter_mut().enumerate() {
        let from = (tile * rows).saturating_sub(1);
        let to = ((tile + 1) * rows + 2).min(count);
        *range = slope_range(simd, &values[from * lanes..to * lanes], lanes);
        whole = hull(whole, *range);
    }

    // Past the end of a periodic line, the slopes are those of its other end. At an open end they
    // are extrapolated, since the end cell's parabola can be steeper than the cell.
    let mut before = NO_RANGE;
    let mut after = NO_RANGE;
    for lane in 0..lanes {
        let at = |row: usize| values[row * lanes + lane];
        let slope = |row: usize| at(row + 1) - at(row);
        let point = |slope: f64| (slope, slope);
        match boundary {
            Boundary::Periodic => {
                before = hull(before, point(at(0) - at(count - 1)));
                after = hull(hull(after, before), point(at(1.min(count - 1)) - at(0)));
            }
            Boundary::Open if count == 1 => before = (f64::NEG_INFINITY, f64::INFINITY),
            Boundary::Open if count == 2 => {}
            Boundary::Open => {
                before = hull(before, point(2.0 * slope(0) - slope(1)));
                after = hull(after, point(2.0 * slope(count - 2) - slope(count - 3)));
            }
        }
    }
    for (row, past) in [(0, before), (count.saturating_sub(2), after), (count - 1, after)] {
        ranges[row / rows] = hull(ranges[row / rows], past);
    }
    hull(whole, hull(before, after))
}

/// The running maximum, which undoes dips by rounding in slopes that should only rise.
pub(crate) fn running_maximum(slopes: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut greatest = f64::NEG_INFINITY;
    let raise = |slope: f64| {
        greatest = greatest.max(slope);
        greatest
    };
    slopes.map(raise).collect()
}
