//! The errors that a drift makes where it cannot work to its order. They are about a cell times the slope of u, and
//! a coarser grid can make them alike, so they are measured on the run itself.

use rayon::prelude::*;

use super::choice::algorithm::has_kinked_kinetic;
use super::clock::Leg;
use super::data::Plan;
use crate::plan::motion::epoch::Epoch;
use crate::problem::compare::{common_spike, convex_kink};
use crate::problem::equation::Problem;
use crate::problem::grid::Grid;
use crate::problem::motion::Motion;
use crate::problem::scattered::scattered_node;

/// The lines along an axis, and the most times in a leg, at which V is looked at.
const LINES: usize = 16;
const MOST_TIMES: u64 = 64;
/// A parabola misses a bend within its cell by up to this share of the rise over the cell.
const MISSED_SHARE: f64 = 1.0 / 8.0;

/// The share of a spike or of a convex kink in u that counts as error. A sharp but smooth bend looks the same.
const KINK_SHARE: f64 = 0.5;
/// A path that moves c cells in a drift, and is rounded to whole cells, loses this over c of the rise over a cell.
/// The worst is 1/8, and the mean 1/24.
const ROUNDED_SHARE: f64 = 1.0 / 16.0;

/// The most that `u` rises or falls over a cell along `axis`.
fn largest_rise(grid: &Grid, u: &[f64], axis: usize) -> f64 {
    let rise = |point: usize| {
        Some((u[grid.along(point, axis, 1)?] - u[point]).abs()).filter(|rise| rise.is_finite())
    };
    (0..u.len()).into_par_iter().filter_map(rise).reduce(|| 0.0, f64::max)
}

impl Plan {
    /// About the error that interpolation has left at the kinks of `u`, which is the result.
    ///
    /// Short drifts can leave a dip in the one node beside a slow kink. And where K has a kink, convex kinks of u
    /// last, so that every drift limits its interpolation there. n drifts spread such a kink over about the
    /// fourth root of n cells, which both raises the error and lowers the second difference by that factor.
    pub fn error_at_kinks(&self, problem: &Problem, u: &[f64]) -> f64 {
        let grid = &problem.grid;
        let may_dip = self.choice.subgrid && !self.choice.single_drift && !self.diffuses_kinks();
        let dip = if may_dip { common_spike(grid, u) } else { 0.0 };
        let keeps_kinks = has_kinked_kinetic(problem, &self.motion);
        let kink = if keeps_kinks { convex_kink(grid, u, self.motion.jump_threshold) } else { 0.0 };
        let drifts = self.choice.clock.steps() as f64 / self.stepping().drift_share;
        KINK_SHARE * dip.max(kink * drifts.sqrt())
    }

    /// About the error in the smooth parts of u₀ where they are not interpolated: in rough data, or beside a wall.
    pub fn error_of_first_drift(&self) -> f64 {
        self.motion.first_drift_error
    }

    /// About the error of the result `u` if a linear K has carried rough data by whole cells, or a coupled K has
    /// moved a jump from node to node. A jump that is off by any part of a cell can put a node on its wrong side.
    pub fn error_of_carrying(&self, problem: &Problem, u: &[f64]) -> f64 {
        let grid = &problem.grid;
        if self.motion.energies.coupled().is_some() && self.motion.keeps_jumps {
            return (0..grid.dimension()).map(|axis| largest_rise(grid, u, axis)).fold(0.0, f64::max);
        }
        let is_off = |motion: &Motion<'_>| {
            let [low, high] = motion.allowed();
            motion
                .transport(0.0)
                .is_some_and(|cells| cells as f64 != 0.5 * (low + high) || !self.data.uniform)
        };
        let motions = self.motions(problem, self.choice.clock.end() - self.data.start).enumerate();
        let carried = motions.filter(|(_, motion)| self.motion.rough && is_off(motion));
        carried.map(|(axis, _)| largest_rise(grid, u, axis)).sum()
    }

    /// About the error of the result `u` if all its paths have gone from node to node.
    pub fn error_on_nodes(&self, problem: &Problem, u: &[f64]) -> f64 {
        let drift = self.stepping().drift_share * self.choice.clock.longest_step();
        let along = |axis: usize| {
            let rise = largest_rise(&problem.grid, u, axis);
            let in_epoch = |epoch: &Epoch| {
                let scales = &epoch.scales[axis];
                let cells = scales.speeds.top * drift / scales.spacing;
                // At a limited speed, half a cell is lost on average.
                let lost = if scales.speeds.limit.is_some() { 0.5 } else { ROUNDED_SHARE / cells };
                let rise = rise.max(scales.speeds.momentum * scales.spacing);
                epoch.during.width() / drift * lost.min(0.5 * cells) * rise
            };
            self.motion.epochs.iter().map(in_epoch).sum::<f64>()
        };
        (0..problem.grid.dimension()).map(along).sum()
    }

    /// The most that V makes u rise over the cell at either end of `axis` during `leg`.
    fn rise_at_ends(&self, problem: &Problem, axis: usize, leg: Leg) -> f64 {
        let grid = &problem.grid;
        let stride = grid.stride(axis);
        let sampled = Leg { steps: leg.steps.min(MOST_TIMES), ..leg };
        let rise_after = |point: usize| {
            let difference = |step: u64| {
                let time = sampled.time(step) + 0.5 * sampled.step();
                self.data.kicked.at(grid, point + stride, time) - self.data.kicked.at(grid, point, time)
            };
            (0..sampled.steps).map(difference).sum::<f64>().abs() * sampled.step()
        };
        let on_line = |line: usize| {
            let first = grid.line_start(scattered_node(grid, line), axis);
            rise_after(first).max(rise_after(first + (grid.axes[axis].points - 2) * stride))
        };
        (0..LINES.min(grid.points() / grid.axes[axis].points)).map(on_line).fold(0.0, f64::max)
    }

    /// About the error that brief pushes of V leave at open ends. A fan of paths opens there, and if they do not
    /// leave their cells before a long drift follows, the whole fan lies within one cell.
    pub fn error_at_open_ends(&self, problem: &Problem) -> f64 {
        let grid = &problem.grid;
        if !self.data.kicked.uses(grid.dimension(), grid) {
            return 0.0;
        }
        let longest_step = self.choice.clock.longest_step();
        let brief = self
            .choice
            .clock
            .legs()
            .filter(|leg| leg.end < self.choice.clock.end() && leg.end - leg.start < longest_step);
        let mut error = 0.0;
        for (axis, energy) in self
            .motion
            .energies
            .sections()
            .iter()
            .enumerate()
            .filter(|(axis, _)| !grid.axes[*axis].is_periodic())
        {
            let h = grid.axes[axis].spacing();
            let shift = problem.shift[axis];
            let of_leg = |leg: Leg| {
                let rise = self.rise_at_ends(problem, axis, leg);
                let speed = 0.5 * (energy.velocity(shift + rise / h) - energy.velocity(shift - rise / h));
                if speed * (leg.end - leg.start) < h { MISSED_SHARE * rise } else { 0.0 }
            };
            error += brief.clone().map(of_leg).fold(0.0, f64::max);
        }
        error
    }
}
