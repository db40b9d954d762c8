//! How much u and V can give back to a displacement that costs more than another.

use rayon::prelude::*;
use weakkam_formula::{Formula, Interval, Sampler, Tables};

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

impl Variation {
    pub fn new(grid: &Grid, u: &[f64], potential: f64) -> Self {
        let (range, slopes) = field_variation(grid, u);
        Self { range, slopes, potential }
    }
}

/// How much u varies in all, and between neighbours along each axis.
fn field_variation(grid: &Grid, u: &[f64]) -> (f64, [f64; 6]) {
    let row_len = grid.axes[0].points;
    let steepest =
        |a: &[f64], b: &[f64]| a.iter().zip(b).fold(0.0, |most: f64, (a, b)| most.max((a - b).abs()));
    let row = |(index, row): (usize, &[f64])| {
        let mut found = [0.0; 8];
        found[0] = steepest(row, &row[1..]).max(if grid.axes[0].is_periodic() {
            steepest(row, &row[row_len - 1..])
        } else {
            0.0
        });
        for (axis, found) in found.iter_mut().enumerate().take(grid.dimension()).skip(1) {
            *found = grid
                .moved(index * row_len, |i| isize::from(i == axis))
                .map_or(0.0, |next| steepest(row, &u[next..]));
        }
        found[6] = row.iter().fold(f64::NEG_INFINITY, |most, &value| most.max(value));
        found[7] = row.iter().fold(f64::NEG_INFINITY, |most, &value| most.max(-value));
        found
    };
    let greater = |a: [f64; 8], b: [f64; 8]| std::array::from_fn(|i| a[i].max(b[i]));
    let found = u.par_chunks(row_len).enumerate().map(row).reduce(|| [f64::NEG_INFINITY; 8], greater);
    (found[6] + found[7], std::array::from_fn(|axis| found[axis]))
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
