//! The scales on which u₀ or V varies. They come from whole lines along each axis: some spread evenly, and some
//! through the extremes that a pass found, so that a narrow well is seen.

use rayon::prelude::*;
use weakkam_formula::Interval;

use super::differences::Differences;
use super::lines::{FormulaLines, Readable, array_lines};
use super::pass::Pass;
use crate::error::Error;
use crate::problem::equation::Problem;
use crate::problem::scattered::scattered_node;

/// The points in the evenly spread lines along one axis.
const SAMPLED: usize = 1 << 14;
/// Along a line on which a formula is constant, this many nodes show all that any more would.
const CONSTANT_LINE: usize = 16;
/// A jump below this share of the whole range does no harm.
const NEGLIGIBLE: f64 = 4e-3;
/// Beside a kink, or after paths have turned, one cell can seem this many times steeper than three in a row.
const STEEPENING: f64 = 2.0;

/// What was seen of u₀ or V.
#[derive(Debug, Clone)]
pub(crate) struct Measures {
    pub axes: Vec<Differences>,
    /// The greatest finite value minus the least, at one time.
    pub range: f64,
    /// Each time at which every node was looked at, with what was seen then.
    pub passes: Vec<(f64, Pass)>,
}

/// The range of those `values` that are finite.
pub(super) fn finite_range(values: &[f64]) -> Interval {
    Interval::around(values.iter().copied().filter(|value| value.is_finite()))
}

/// The greatest differences and the widest range of `source` at `times`, on evenly spread lines along `axis`
/// and on those through `anchors`.
fn along_axis(
    problem: &Problem,
    source: Readable<'_>,
    axis: usize,
    times: &[f64],
    anchors: &[usize],
) -> Result<(Differences, f64), Error> {
    let grid = &problem.grid;
    let points = grid.axes[axis].points;
    let spread = (0..(SAMPLED / points).clamp(4, 64)).map(|line| scattered_node(grid, line));
    let mut starts: Vec<_> =
        spread.chain(anchors.iter().copied()).map(|point| grid.line_start(point, axis)).collect();
    starts.sort_unstable();
    starts.dedup();

    let is_periodic = grid.axes[axis].is_periodic();
    let look = |line: &[f64]| (Differences::of(line, is_periodic), finite_range(line).width());
    let nothing = || (Differences::NONE, 0.0);
    let merged = |a: (Differences, f64), b: (Differences, f64)| (a.0.merged(b.0), a.1.max(b.1));
    Ok(match source {
        Readable::Array(values) => {
            array_lines(problem, values, axis, &starts)?.par_chunks(points).map(look).reduce(nothing, merged)
        }
        Readable::Formula(formula) => {
            let count = if formula.uses(axis) { points } else { points.min(CONSTANT_LINE) };
            let lines = FormulaLines::new(formula, grid, axis, count);
            let at_all_times = |&start: &usize| {
                times.iter().map(|&time| look(&lines.through(start, time))).fold(nothing(), merged)
            };
            starts.par_iter().map(at_all_times).reduce(nothing, merged)
        }
    })
}

impl Measures {
    /// Measures `source` at `times`, on evenly spread lines and on those through `anchors`. `passes` are
    /// those made at any of these times.
    pub fn new(
        problem: &Problem,
        source: Readable<'_>,
        times: &[f64],
        anchors: &[usize],
        passes: Vec<(f64, Pass)>,
    ) -> Result<Self, Error> {
        let mut range = passes.iter().map(|(_, pass)| pass.values().width()).fold(0.0, f64::max);
        let mut axes = Vec::new();
        for axis in 0..problem.grid.dimension() {
            let (differences, widest) = along_axis(problem, source, axis, times, anchors)?;
            range = range.max(widest);
            axes.push(differences);
        }
        axes[0].jump = passes.iter().fold(axes[0].jump, |jump, (_, pass)| jump.max(pass.jump));
        Ok(Self { axes, range, passes })
    }

    /// Measures `source` at the one `time` at which `pass` was made.
    pub fn after_pass(problem: &Problem, source: Readable<'_>, time: f64, pass: Pass) -> Result<Self, Error> {
        Self::new(problem, source, &[time], &pass.extremes(), vec![(time, pass)])
    }

    /// What was seen in either.
    pub fn merged(mut self, other: &Self) -> Self {
        self.axes.iter_mut().zip(&other.axes).for_each(|(own, other)| *own = own.merged(*other));
        self.range = self.range.max(other.range);
        self.passes.extend(&other.passes);
        self
    }

    /// Whether some value is `infinity`, which is +inf or −inf.
    pub fn has(&self, infinity: f64) -> bool {
        self.passes.iter().any(|(_, pass)| pass.has(infinity))
    }

    /// Whether every node was looked at, and none was ever finite.
    pub fn is_never_finite(&self) -> bool {
        !self.passes.is_empty() && self.passes.iter().all(|(_, pass)| pass.values().low == f64::INFINITY)
    }

    /// Whether the values leap within a cell or two, so that the nodes do not tell where.
    pub fn has_front(&self) -> bool {
        self.jump().is_some() || self.axes.iter().any(|along| along.front > NEGLIGIBLE * self.range)
    }

    /// About the most that the values rise over one cell, away from their jumps.
    pub fn smooth_rise(&self) -> f64 {
        STEEPENING * self.axes.iter().map(|along| along.lasting_slope).fold(0.0, f64::max)
    }

    /// The height of the largest jump, if there is one that matters. With several axes, some line passes close
    /// to where two kinks meet, and sees a jump there that is about as high as the slopes.
    pub fn jump(&self) -> Option<f64> {
        let seeming = if self.axes.len() > 1 { self.smooth_rise() } else { 0.0 };
        Some(self.axes.iter().map(|along| along.jump.max(along.seam)).fold(0.0, f64::max))
            .filter(|&jump| jump > seeming.max(NEGLIGIBLE * self.range))
    }
}
