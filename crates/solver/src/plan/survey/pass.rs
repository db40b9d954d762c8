//! One pass over every node of u₀ or V at one time: its extremes, its jumps along x, and where it is not finite.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use weakkam_formula::{Interval, Sampler, Tables};

use super::differences::{greatest, jump, stencils};
use super::lines::Readable;
use crate::error::Error;
use crate::problem::equation::Problem;
use crate::problem::grid::Grid;

/// The points that one task looks at.
const RUN: usize = 1 << 13;
/// The points of a run that are passed over together if they hold no new extreme.
const BLOCK: usize = 32;
/// The most points that a subsampled pass looks at.
pub(super) const MOST_SUBSAMPLED: usize = 1 << 28;
/// Stands for a point if there is none, and comes after every point.
const NOWHERE: usize = usize::MAX;

/// The result of a pass over points.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pass {
    /// The least and greatest finite value, each with the first point that has it.
    least: (f64, usize),
    greatest: (f64, usize),
    /// The first point that is NaN, the first that is −inf, and the first that is +inf.
    invalid: usize,
    wall: usize,
    infinite: usize,
    /// The height of the largest jump along x.
    pub jump: f64,
}

impl Pass {
    const NONE: Self = Self {
        least: (f64::INFINITY, 0),
        greatest: (f64::NEG_INFINITY, 0),
        invalid: NOWHERE,
        wall: NOWHERE,
        infinite: NOWHERE,
        jump: 0.0,
    };

    /// Streams over all of `source` at `time`, each process over its slab. Of a huge grid, a `subsampled` pass
    /// sees only runs of points that are spread over it.
    pub fn new(problem: &Problem, source: Readable<'_>, time: f64, subsampled: bool) -> Result<Self, Error> {
        // Odd, so that the runs do not fall on the same rows of every plane.
        let every = if subsampled { problem.held().len().div_ceil(MOST_SUBSAMPLED) | 1 } else { 1 };
        let own = Self::over_runs(&problem.grid, source, time, problem.held(), every).packed();
        let all = problem.communicator.gather(&own)?;
        Ok(all.chunks(own.len()).map(Self::unpacked).fold(Self::NONE, Self::merged))
    }

    /// The range of the finite values.
    pub fn values(&self) -> Interval {
        Interval { low: self.least.0, high: self.greatest.0 }
    }

    /// The points of the least and of the greatest value.
    pub fn extremes(&self) -> [usize; 2] {
        [self.least.1, self.greatest.1]
    }

    fn first(&self, infinity: f64) -> usize {
        if infinity > 0.0 { self.infinite } else { self.wall }
    }

    /// Whether some value is `infinity`, which is +inf or −inf.
    pub fn has(&self, infinity: f64) -> bool {
        self.first(infinity) != NOWHERE
    }

    /// The first point that is NaN or one of the infinities that are `forbidden`.
    pub fn first_fault(&self, forbidden: &[f64]) -> Option<usize> {
        let firsts = forbidden.iter().map(|&infinity| self.first(infinity));
        Some(firsts.fold(self.invalid, usize::min)).filter(|&point| point != NOWHERE)
    }

    /// The first point that is not finite.
    pub fn first_not_finite(&self) -> Option<usize> {
        self.first_fault(&[f64::NEG_INFINITY, f64::INFINITY])
    }

    /// The pass as doubles, which is all that processes can send.
    fn packed(&self) -> [f64; 8] {
        let [lowest, highest, invalid, wall, infinite] =
            [self.least.1, self.greatest.1, self.invalid, self.wall, self.infinite].map(|point| point as f64);
        [self.least.0, lowest, self.greatest.0, highest, invalid, wall, infinite, self.jump]
    }

    fn unpacked(words: &[f64]) -> Self {
        Self {
            least: (words[0], words[1] as usize),
            greatest: (words[2], words[3] as usize),
            invalid: words[4] as usize,
            wall: words[5] as usize,
            infinite: words[6] as usize,
            jump: words[7],
        }
    }

    /// The pass over the points of both. `later` must be about later points, so that ties go to the first.
    fn merged(self, later: Self) -> Self {
        Self {
            least: if later.least.0 < self.least.0 { later.least } else { self.least },
            greatest: if later.greatest.0 > self.greatest.0 { later.greatest } else { self.greatest },
            invalid: self.invalid.min(later.invalid),
            wall: self.wall.min(later.wall),
            infinite: self.infinite.min(later.infinite),
            jump: self.jump.max(later.jump),
        }
    }

    /// Looks at one in `every` of the runs that make up `points`.
    fn over_runs(grid: &Grid, source: Readable<'_>, time: f64, points: Range<usize>, every: usize) -> Self {
        let look = |values: &[f64], first: usize| Self::over(values, first, grid.axes[0].points);
        let starts = points.clone().into_par_iter().step_by(RUN * every);
        // Runs overlap, so that a jump between two is seen.
        let runs = starts.map(|first| first..(first + RUN + 3).min(points.end));
        match source {
            Readable::Array(values) => {
                runs.map(|run| look(&values[run.clone()], run.start)).reduce(|| Self::NONE, Self::merged)
            }
            Readable::Formula(formula) => {
                let needed = if formula.as_constant().is_some() { 1 } else { usize::MAX };
                let mut sampler = Sampler::new(std::slice::from_ref(formula), grid.coordinates(), Tables(0));
                sampler.set_parameters(&[time]);
                let run = |values: &mut Vec<f64>, run: Range<usize>| {
                    values.resize(run.len(), 0.0);
                    sampler.fill(0, run.start, values);
                    look(values, run.start)
                };
                runs.take(needed).map_init(Vec::new, run).reduce(|| Self::NONE, Self::merged)
            }
        }
    }

    /// Looks at `values`, the points from `first` on, in rows of `row_len`.
    fn over(values: &[f64], first: usize, row_len: usize) -> Self {
        let mut pass = Self::NONE;
        dispatch!(Level::new(), _simd => {
            for (first, block) in (first..).step_by(BLOCK).zip(values.chunks(BLOCK)) {
                let known = pass.least.0..=pass.greatest.0;
                // Unlike `all`, this has no early exit, and so vectorises.
                if !block.iter().fold(true, |all, value| all & (known.start() <= value) & (value <= known.end())) {
                    pass.take_in(block, first);
                }
            }
            let (head, rest) = values.split_at((row_len - first % row_len).min(values.len()));
            for row in std::iter::once(head).chain(rest.chunks(row_len)) {
                pass.jump = pass.jump.max(greatest(stencils(row, 1, |[a, b, c, d]| jump([b - a, c - b, d - c]))));
            }
        });
        pass
    }

    /// Notes the extremes and the faults among `values`, the points from `first` on.
    #[inline(always)]
    fn take_in(&mut self, values: &[f64], first: usize) {
        for (point, &value) in (first..).zip(values) {
            if value.is_finite() {
                self.least = if value < self.least.0 { (value, point) } else { self.least };
                self.greatest = if value > self.greatest.0 { (value, point) } else { self.greatest };
            } else if value == f64::INFINITY {
                self.infinite = self.infinite.min(point);
            } else if value == f64::NEG_INFINITY {
                self.wall = self.wall.min(point);
            } else {
                self.invalid = self.invalid.min(point);
            }
        }
    }
}
