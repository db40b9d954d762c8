//! How much a caller's change to u can matter to the plan.

use rayon::prelude::*;
use weakkam_solver::Grid;

/// A plan still suits slopes that have changed by this share. Its steps would have to be off by a factor
/// of 2 to do harm.
const HARMLESS_SLOPE: f64 = 0.25;
/// Subgrid is as safe on u as before, unless u now bends upwards this many times more sharply.
const HARMLESS_CONVEXITY: f64 = 2.0;
/// The roundings of u in a second difference.
const ROUNDINGS: f64 = 16.0;

/// The greatest differences between neighbours along one axis.
#[derive(Clone, Copy, Default)]
struct Differences {
    old_slope: f64,
    slope_change: f64,
    old_convexity: f64,
    new_convexity: f64,
}

impl Differences {
    /// The differences around `point`. Those that involve +inf count as 0.
    fn at(grid: &Grid, axis: usize, old: &[f64], new: &[f64], point: usize) -> Self {
        let neighbour = |by: isize| grid.along(point, axis, by);
        let [before, after] = [-1, 1].map(neighbour);
        let finite = |value: Option<f64>| value.filter(|value| value.is_finite()).unwrap_or(0.0);
        let slope = |u: &[f64]| finite(after.map(|after| u[after] - u[point]));
        let bend = |u: &[f64]| {
            finite(before.zip(after).map(|(before, after)| u[before] - 2.0 * u[point] + u[after]))
        };
        let rounding = ROUNDINGS * f64::EPSILON * new[point].abs();
        Self {
            old_slope: slope(old).abs(),
            slope_change: (slope(new) - slope(old)).abs() - rounding,
            old_convexity: bend(old),
            new_convexity: bend(new) - rounding,
        }
    }

    fn merged(self, other: Self) -> Self {
        Self {
            old_slope: self.old_slope.max(other.old_slope),
            slope_change: self.slope_change.max(other.slope_change),
            old_convexity: self.old_convexity.max(other.old_convexity),
            new_convexity: self.new_convexity.max(other.new_convexity),
        }
    }
}

/// One change, or several since the steps were planned.
#[derive(Clone, Copy, Default)]
pub(super) struct Change {
    /// Whether u may have become rough.
    pub may_be_rough: bool,
    /// How much its slopes have changed, as a share of the steepest.
    slope_share: f64,
}

impl Change {
    /// The change from `old`, which the scheme made, to `new`.
    pub fn between(grid: &Grid, old: &[f64], new: &[f64]) -> Self {
        let is_alike = |(old, new): (&f64, &f64)| old == new || (old.is_finite() && new.is_finite());
        let mut change = Self { may_be_rough: !old.par_iter().zip(new).all(is_alike), slope_share: 0.0 };
        for axis in 0..grid.dimension() {
            let at_points =
                (0..old.len()).into_par_iter().map(|point| Differences::at(grid, axis, old, new, point));
            let most = at_points.reduce(Differences::default, Differences::merged);
            change.may_be_rough |= most.new_convexity > HARMLESS_CONVEXITY * most.old_convexity.max(0.0);
            if most.slope_change > 0.0 {
                change.slope_share = change.slope_share.max(most.slope_change / most.old_slope);
            }
        }
        change
    }

    /// This change on top of an `earlier` one: their effects on the slopes add up.
    pub fn after(self, earlier: Self) -> Self {
        Self { slope_share: self.slope_share + earlier.slope_share, ..self }
    }

    /// Whether the plan for the old u suits the new.
    pub fn is_harmless(self) -> bool {
        !self.may_be_rough && self.slope_share <= HARMLESS_SLOPE
    }
}
