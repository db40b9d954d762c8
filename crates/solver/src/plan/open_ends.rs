//! The error that a brief push of V leaves at an open end.
//!
//! A fan of paths opens there. If they do not leave their cells before a long drift follows, the fan lies
//! within one cell, on a coarser grid too, and both grids err alike.

use super::clock::Leg;
use super::data::Plan;
use crate::problem::equation::Problem;
use crate::problem::scattered::scattered_node;

/// The lines along an axis, and the most times in a leg, at which V is looked at.
const LINES: usize = 16;
const MOST_TIMES: u64 = 64;
/// A parabola misses a bend within its cell by up to this share of the rise over the cell.
const MISSED_SHARE: f64 = 1.0 / 8.0;

impl Plan {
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

    /// About the error that brief pushes of V leave at open ends.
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
