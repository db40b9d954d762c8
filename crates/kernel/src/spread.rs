//! The ranges of a line's values and slopes, which bound how far a minimiser can lie.

use fearless_simd::{Level, dispatch, prelude::*};

use crate::lines::{Boundary, Lines};
use crate::real::{Real, Vector, load, splat};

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
    pub fn between<T: Real>(values: &[T], next: &[T]) -> Self {
        assert_eq!(values.len(), next.len(), "each value needs one neighbour");
        dispatch!(Level::new(), simd => {
            let mut value_lanes = Ranges::<_, T>::new(simd);
            let mut slope_lanes = Ranges::<_, T>::new(simd);
            let whole = values.len() / T::LANES * T::LANES;
            for (here, next) in values.chunks_exact(T::LANES).zip(next.chunks_exact(T::LANES)) {
                let here = load(simd, here, 0);
                value_lanes.widen(here);
                slope_lanes.widen(load(simd, next, 0) - here);
            }
            let mut spread = Self::new(value_lanes.hull(), slope_lanes.hull());
            for (&here, &next) in values[whole..].iter().zip(&next[whole..]) {
                spread = spread.merged(Self::new(point(here), point(next - here)));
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

/// The range of one number.
#[inline(always)]
fn point<T: Real>(value: T) -> (f64, f64) {
    (value.wide(), value.wide())
}

/// A range in each lane.
struct Ranges<S: Simd, T: Real> {
    least: Vector<T, S>,
    greatest: Vector<T, S>,
}

impl<S: Simd, T: Real> Ranges<S, T> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self { least: splat::<S, T>(simd, NO_RANGE.0), greatest: splat::<S, T>(simd, NO_RANGE.1) }
    }

    /// Widens each lane's range to `value`, unless that is NaN.
    #[inline(always)]
    fn widen(&mut self, value: Vector<T, S>) {
        // On x86-64, the plain `min` and `max` give their second operand if either is NaN.
        if cfg!(target_arch = "x86_64") {
            self.least = value.min(self.least);
            self.greatest = value.max(self.greatest);
        } else {
            self.least = value.min_precise(self.least);
            self.greatest = value.max_precise(self.greatest);
        }
    }

    /// The range that holds those of all lanes.
    #[inline(always)]
    fn hull(self) -> (f64, f64) {
        (self.least.reduce_min().wide(), self.greatest.reduce_max().wide())
    }
}

#[inline(always)]
pub(crate) fn value_range<S: Simd, T: Real>(simd: S, values: &[T]) -> (f64, f64) {
    let mut ranges = Ranges::<S, T>::new(simd);
    let vectors = values.chunks_exact(T::LANES);
    let rest = vectors.remainder();
    for vector in vectors {
        ranges.widen(load(simd, vector, 0));
    }
    rest.iter().fold(ranges.hull(), |range, &value| hull(range, point(value)))
}

/// The range of `values[i + lanes] − values[i]`. The NaN between two +inf is passed over.
#[inline(always)]
fn slope_range<S: Simd, T: Real>(simd: S, values: &[T], lanes: usize) -> (f64, f64) {
    let count = values.len().saturating_sub(lanes);
    if count < T::LANES {
        return (0..count).fold(NO_RANGE, |range, i| hull(range, point(values[i + lanes] - values[i])));
    }
    let here = &values[..count];
    let next = &values[lanes..];
    let mut ranges = Ranges::<S, T>::new(simd);
    for (here, next) in here.chunks_exact(T::LANES).zip(next.chunks_exact(T::LANES)) {
        ranges.widen(load(simd, next, 0) - load(simd, here, 0));
    }
    if !count.is_multiple_of(T::LANES) {
        // The last vector overlaps the one before it.
        ranges.widen(load(simd, next, count - T::LANES) - load(simd, here, count - T::LANES));
    }
    ranges.hull()
}

/// For each `rows` rows of `lines`, the range of the slopes on their cells and on the cell to
/// either side. Returns the range of them all.
#[inline(always)]
pub(crate) fn slope_ranges<S: Simd, T: Real>(
    simd: S,
    lines: Lines<'_, T>,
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
        // With the lengths known, the usual case is unrolled.
        *range = if lanes == T::LANES && to - from == rows + 3 {
            slope_range(simd, &values[from * T::LANES..][..(rows + 3) * T::LANES], T::LANES)
        } else {
            slope_range(simd, &values[from * lanes..to * lanes], lanes)
        };
        whole = hull(whole, *range);
    }

    // Past the end of a periodic line, the slopes are those of its other end. At an open end they
    // are extrapolated, since the end cell's parabola can be steeper than the cell.
    let mut before = NO_RANGE;
    let mut after = NO_RANGE;
    for lane in 0..lanes {
        let at = |row: usize| values[row * lanes + lane];
        let slope = |row: usize| at(row + 1) - at(row);
        match boundary {
            Boundary::Periodic => {
                before = hull(before, point(at(0) - at(count - 1)));
                after = hull(hull(after, before), point(at(1.min(count - 1)) - at(0)));
            }
            Boundary::Open if count == 1 => before = (f64::NEG_INFINITY, f64::INFINITY),
            Boundary::Open if count == 2 => {}
            Boundary::Open => {
                before = hull(before, point(T::of(2.0) * slope(0) - slope(1)));
                after = hull(after, point(T::of(2.0) * slope(count - 2) - slope(count - 3)));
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
