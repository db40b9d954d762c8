//! V on whole lines along one axis: how widely it varies, and how badly strides of each length sample it.

use weakkam_formula::Interval;

use crate::plan::survey::lines::{FormulaLines, Readable};
use crate::problem::equation::Source;
use crate::problem::grid::Grid;

/// The most lines that are looked at.
const LINES: usize = 64;
/// The shares of an epoch at which a V that changes is looked at. They lie on no lattice.
const MOMENTS: [f64; 2] = [0.207, 0.653];
/// Doubling the stride multiplies the mean fourth difference by 16 if V is smooth, by 4 at a kink and
/// by 2 at a jump.
const SMOOTH_GROWTH: f64 = 10.0;
/// Fourth differences below this share of the values may be rounding.
const ROUNDING: f64 = 1e-13;

/// The differences of V over one stride, as means along the line on which they are greatest.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct MeanDifferences {
    /// The square of the first difference.
    pub first_squared: f64,
    /// The size of the fourth difference.
    pub fourth: f64,
}

impl MeanDifferences {
    fn of(line: &[f64], stride: usize) -> Self {
        let count = line.len();
        let mut sums = Self::default();
        for node in 0..count {
            let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|strides| line[(node + strides * stride) % count]);
            sums.first_squared += (b - a) * (b - a);
            sums.fourth += (a + e - 4.0 * (b + d) + 6.0 * c).abs();
        }
        Self { first_squared: sums.first_squared / count as f64, fourth: sums.fourth / count as f64 }
    }

    fn max(self, other: Self) -> Self {
        Self {
            first_squared: self.first_squared.max(other.first_squared),
            fourth: self.fourth.max(other.fourth),
        }
    }
}

/// The differences of a V that is not smooth, over 1, 2, 4, … cells. They never fall, so that a stride
/// of a whole period does not look good.
#[derive(Debug, Clone)]
pub(super) struct Roughness(Vec<MeanDifferences>);

impl Roughness {
    /// The longest stride that was measured, in cells.
    pub fn longest_stride(&self) -> f64 {
        2f64.powi(self.0.len() as i32 - 1)
    }

    /// The differences over any number of cells, by a power law between the strides around it.
    pub fn over(&self, cells: f64) -> MeanDifferences {
        let cells = cells.min(self.longest_stride());
        let index = (cells.log2() as usize).min(self.0.len() - 2);
        let doublings = cells.log2() - index as f64;
        let between = |short: f64, long: f64| short * (long / short).powf(doublings);
        let short = self.0[index];
        let long = self.0[index + 1];
        MeanDifferences {
            first_squared: between(short.first_squared, long.first_squared),
            fourth: between(short.fourth, long.fourth),
        }
    }
}

/// V along one axis, during one epoch.
#[derive(Debug, Clone)]
pub(super) struct Profile {
    /// The greatest standard deviation on a line.
    pub deviation: f64,
    /// `None` if V is smooth at the scale of the grid.
    pub roughness: Option<Roughness>,
}

/// V on evenly spread lines along `axis`.
fn lines(grid: &Grid, potential: &Source, axis: usize, during: Interval) -> Vec<Vec<f64>> {
    let points = grid.axes[axis].points;
    let stride = grid.stride(axis);
    let count = grid.points() / points;
    // Odd, so that the lines do not fall on the same rows of every plane.
    let every = count.div_ceil(LINES) | 1;
    let starts = (0..count).step_by(every).map(|line| line / stride * stride * points + line % stride);
    let formula = match Readable::of(potential) {
        Readable::Formula(formula) => formula,
        Readable::Array(values) => {
            return starts.map(|start| (0..points).map(|i| values[start + i * stride]).collect()).collect();
        }
    };
    let reader = &FormulaLines::new(formula, grid, axis, points);
    let moments = if formula.uses(grid.dimension()) { &MOMENTS[..] } else { &MOMENTS[..1] };
    let at_each_moment = |start: usize| {
        moments.iter().map(move |share| reader.through(start, during.low + share * during.width()))
    };
    let mut lines: Vec<_> = starts.flat_map(at_each_moment).collect();
    // Stepping reports where V is not finite.
    lines.retain(|line| line.iter().all(|value| value.is_finite()));
    lines
}

fn deviation(line: &[f64]) -> f64 {
    let count = line.len() as f64;
    let mean = line.iter().map(|value| value - line[0]).sum::<f64>() / count;
    (line.iter().map(|value| (value - line[0] - mean).powi(2)).sum::<f64>() / count).sqrt()
}

fn roughness(lines: &[Vec<f64>], points: usize) -> Option<Roughness> {
    let over = |stride: usize| {
        lines
            .iter()
            .map(|line| MeanDifferences::of(line, stride))
            .fold(MeanDifferences::default(), MeanDifferences::max)
    };
    let size = Interval::around(lines.iter().flatten().copied()).magnitude();
    let first = over(1);
    let second = over(2);
    if first.fourth <= ROUNDING * size || second.fourth >= SMOOTH_GROWTH * first.fourth {
        return None;
    }
    let mut strides = vec![first, first.max(second)];
    for stride in (2..).map(|doublings| 1 << doublings).take_while(|stride| 4 * stride <= points) {
        strides.push(over(stride).max(strides[strides.len() - 1]));
    }
    Some(Roughness(strides))
}

impl Profile {
    pub fn new(grid: &Grid, potential: &Source, axis: usize, during: Interval) -> Self {
        if !potential.uses(axis, grid) {
            return Self { deviation: 0.0, roughness: None };
        }
        let lines = lines(grid, potential, axis, during);
        Self {
            deviation: lines.iter().map(|line| deviation(line)).fold(0.0, f64::max),
            roughness: roughness(&lines, grid.axes[axis].points),
        }
    }
}
