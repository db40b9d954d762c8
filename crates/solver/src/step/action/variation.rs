//! How much u and V can give back to a displacement that costs more than another.

use rayon::prelude::*;
use weakkam_formula::{Formula, Interval, Sampler, Tables};
use weakkam_kernel::Real;

use crate::error::Error;
use crate::problem::equation::Problem;
use crate::problem::grid::Grid;
use crate::problem::potential::not_finite;

/// Between the nodes, V is taken to exceed its range on them by at most this factor.
const BETWEEN_NODES: f64 = 1.5;

pub(super) struct Variation {
    /// The greatest u less the least.
    pub range: f64,
    /// The greatest difference of u between neighbours along each axis.
    pub slopes: [f64; 6],
    /// How much ∫V can differ between two segments.
    pub potential: f64,
}

/// The extremes of a part of u, and its greatest differences between neighbours along each axis.
#[derive(Clone, Copy)]
struct Extremes {
    least: f64,
    greatest: f64,
    slopes: [f64; 6],
}

fn steepest<T: Real>(a: &[T], b: &[T]) -> f64 {
    a.iter().zip(b).fold(0.0, |most: f64, (a, b)| most.max((a.wide() - b.wide()).abs()))
}

impl Extremes {
    const NONE: Self = Self { least: f64::INFINITY, greatest: f64::NEG_INFINITY, slopes: [0.0; 6] };

    /// The extremes of the row of `u` that begins at the point `first`.
    fn of_row<T: Real>(grid: &Grid, u: &[T], first: usize) -> Self {
        let row = &u[first..first + grid.axes[0].points];
        let mut slopes = [0.0; 6];
        slopes[0] = steepest(row, &row[1..]);
        if grid.axes[0].is_periodic() {
            slopes[0] = slopes[0].max(steepest(row, &row[row.len() - 1..]));
        }
        for (axis, slope) in slopes.iter_mut().enumerate().take(grid.dimension()).skip(1) {
            if let Some(next) = grid.moved(first, |other| isize::from(other == axis)) {
                *slope = steepest(row, &u[next..]);
            }
        }
        Self {
            least: row.iter().map(|u| u.wide()).fold(f64::INFINITY, f64::min),
            greatest: row.iter().map(|u| u.wide()).fold(f64::NEG_INFINITY, f64::max),
            slopes,
        }
    }

    fn merged(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            greatest: self.greatest.max(other.greatest),
            slopes: std::array::from_fn(|axis| self.slopes[axis].max(other.slopes[axis])),
        }
    }
}

impl Variation {
    pub fn new<T: Real>(grid: &Grid, u: &[T], potential: f64) -> Self {
        let rows = (0..u.len()).into_par_iter().step_by(grid.axes[0].points);
        let all =
            rows.map(|first| Extremes::of_row(grid, u, first)).reduce(|| Extremes::NONE, Extremes::merged);
        Self { range: all.greatest - all.least, slopes: all.slopes, potential }
    }
}

/// A bound on how much ∫V can differ between two segments of one step.
pub(super) fn potential_variation(
    problem: &Problem,
    formula: &Formula,
    nodes: &[[f64; 3]],
) -> Result<f64, Error> {
    let mut sampler = Sampler::new(std::slice::from_ref(formula), problem.grid.coordinates(), Tables(0));
    let mut sum = 0.0;
    let points = problem.grid.points();
    for &[_, time, weight] in nodes {
        sampler.set_parameters(&[time]);
        let run = |first: usize| {
            let mut values = vec![0.0; (points - first).min(4096)];
            sampler.fill(0, first, &mut values);
            let fault =
                values.iter().position(|value| !value.is_finite()).map_or(usize::MAX, |at| first + at);
            values.iter().fold((f64::INFINITY, f64::NEG_INFINITY, fault), |(low, high, fault), &value| {
                (low.min(value), high.max(value), fault)
            })
        };
        let none = || (f64::INFINITY, f64::NEG_INFINITY, usize::MAX);
        let (low, high, fault) = (0..points)
            .into_par_iter()
            .step_by(4096)
            .map(run)
            .reduce(none, |a, b| (a.0.min(b.0), a.1.max(b.1), a.2.min(b.2)));
        if fault < points {
            return Err(not_finite(problem, fault, time));
        }
        let extents = problem.grid.axes.iter().map(|axis| Interval::between(axis.lower, axis.upper));
        let variables: Vec<_> = extents.chain([Interval::point(time)]).collect();
        let proved = formula.bounds(&variables).width();
        let sampled = high - low;
        sum += weight * proved.max(sampled).min(BETWEEN_NODES * sampled);
    }
    Ok(sum)
}
