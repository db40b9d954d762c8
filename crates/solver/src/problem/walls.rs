//! Walls: the nodes at which V is −inf. No path may touch them, or pass between two that touch.

use std::ops::Range;

use rayon::prelude::*;
use weakkam_formula::{Sampler, Tables};
use weakkam_kernel::Real;

use crate::problem::equation::{Problem, Source};
use crate::problem::grid::Grid;

/// The points that one task looks at.
const RUN: usize = 1 << 13;
/// How often a drift is halved to follow a wall from node to node. A wall that leaps is followed no further.
const MOST_HALVINGS: u32 = 12;

/// Whether each node is a wall.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Mask(pub Vec<bool>);

impl Mask {
    /// The walls at `time` on this process's slab.
    pub fn new(problem: &Problem, time: f64) -> Self {
        Self::sampled(&problem.potential, problem.coordinates(), problem.held(), time, f64::NEG_INFINITY)
    }

    /// The nodes at which `source` has the value `marker`.
    pub fn of(source: &Source, grid: &Grid, time: f64, marker: f64) -> Self {
        Self::sampled(source, grid.coordinates(), 0..grid.points(), time, marker)
    }

    /// Whether `source` has the value `marker` at each of these `points`, which have these `coordinates`.
    fn sampled(
        source: &Source,
        coordinates: Vec<Vec<f64>>,
        points: Range<usize>,
        time: f64,
        marker: f64,
    ) -> Self {
        let formula = match source {
            Source::Array(values) => {
                return Self(values[points].par_iter().map(|&value| value == marker).collect());
            }
            // A series that fails here fails at the next kick too, which reports it.
            Source::Series(series) => match series.at(time) {
                Ok(array) => return Self::sampled(&Source::Array(array), coordinates, points, time, marker),
                Err(_) => return Self(vec![false; points.len()]),
            },
            Source::Formula(formula) => formula,
        };
        let mut sampler = Sampler::new(std::slice::from_ref(formula), coordinates, Tables(0));
        sampler.set_parameters(&[time]);
        let mut walls = vec![false; points.len()];
        walls.par_chunks_mut(RUN).enumerate().for_each_init(
            || vec![0.0; RUN],
            |values, (run, walls)| {
                sampler.fill(0, run * RUN, &mut values[..walls.len()]);
                walls.iter_mut().zip(&*values).for_each(|(wall, &value)| *wall = value == marker);
            },
        );
        Self(walls)
    }

    /// How many nodes are a wall in only one of two masks, and how many of those have no wall of the other
    /// beside them.
    pub fn changes(&self, other: &Self, grid: &Grid) -> (usize, usize) {
        let count = |point: usize| {
            let lacking = if self.0[point] { other } else { self };
            (1, usize::from(!grid.neighbours(point).any(|neighbour| lacking.0[neighbour])))
        };
        let changed =
            (0..self.0.len()).into_par_iter().with_min_len(RUN).filter(|&at| self.0[at] != other.0[at]);
        changed.map(count).reduce(|| (0, 0), |a, b| (a.0 + b.0, a.1 + b.1))
    }

    /// Makes u +inf on the walls.
    pub fn block<T: Real>(&self, u: &mut [T]) {
        u.par_iter_mut().zip(&self.0).with_min_len(RUN).filter(|(_, wall)| **wall).for_each(|(u, _)| {
            *u = T::INFINITY;
        });
    }

    /// Makes u +inf wherever walls pass between two times, each of which comes with its mask. The walls at
    /// those two times themselves are left to the caller.
    pub fn block_between<T: Real>(problem: &Problem, first: (f64, &Self), last: (f64, &Self), u: &mut [T]) {
        fn halve<T: Real>(
            problem: &Problem,
            first: (f64, &Mask),
            last: (f64, &Mask),
            u: &mut [T],
            halvings: u32,
        ) {
            if halvings == 0 || first.1.changes(last.1, &problem.grid).1 == 0 {
                return;
            }
            let time = 0.5 * (first.0 + last.0);
            let middle = Mask::new(problem, time);
            middle.block(u);
            halve(problem, first, (time, &middle), u, halvings - 1);
            halve(problem, (time, &middle), last, u, halvings - 1);
        }
        halve(problem, first, last, u, MOST_HALVINGS);
    }
}
