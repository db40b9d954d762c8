//! Minimising paths, followed backwards one step at a time.

use crate::error::{Error, Part};
use crate::plan::data::Plan;
use crate::problem::grid::Grid;
use crate::problem::interpolate::value_at;
use crate::step::kick::Kick;
use crate::step::moves::{Move, moves};
use crate::step::state::State;
use crate::step::stepper::Stepper;

/// Neighbours whose paths begin more cells apart than this have a shock between them.
const SHOCK: f64 = 3.0;

/// A point of a path.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Waypoint {
    /// The time.
    pub time: f64,
    /// The position in cells along each axis, not wrapped.
    pub cells: Vec<f64>,
    /// The solution there.
    pub u: f64,
}

/// Paths that grow towards the past.
#[derive(Debug)]
pub struct Paths {
    /// Where each has got to.
    heads: Vec<Vec<f64>>,
    /// The points of each so far, the latest first.
    points: Vec<Vec<Waypoint>>,
}

/// How far from `cells` the path to it began, blended between the nodes around it that are on its
/// side of any shock.
fn offset(grid: &Grid, state: &State, cells: &[f64]) -> Vec<f64> {
    let corner = |bits: usize| {
        let weight: f64 = cells
            .iter()
            .enumerate()
            .map(|(axis, at)| if bits >> axis & 1 == 1 { at - at.floor() } else { 1.0 - (at - at.floor()) })
            .product();
        let point = grid.moved(0, |axis| cells[axis].floor() as isize + (bits >> axis & 1) as isize)?;
        (weight > 0.0 && state.u[point].is_finite()).then_some((point, weight))
    };
    let mut corners: Vec<_> = (0..1 << cells.len()).filter_map(corner).collect();
    let Some(&(nearest, _)) = corners.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else {
        return vec![0.0; cells.len()];
    };
    corners.retain(|&(point, _)| {
        state.offsets.iter().all(|offsets| (offsets[point] - offsets[nearest]).abs() <= SHOCK)
    });
    let total: f64 = corners.iter().map(|corner| corner.1).sum();
    state
        .offsets
        .iter()
        .map(|offsets| corners.iter().map(|&(point, weight)| weight * offsets[point]).sum::<f64>() / total)
        .collect()
}

/// The moves of the step from `t` over `tau` to `end`, in parts, each with the time at which it ends. Paths
/// on the grid have a node between two drifts too, so there the step is cut in the middle of the kick.
fn parts(plan: &Plan, t: f64, tau: f64, end: f64) -> Vec<(Vec<Move>, f64)> {
    let moves: Vec<Move> = moves(plan, t, tau).collect();
    let has_drift = |moves: &[Move]| moves.iter().any(|other| matches!(other, Move::Drift { .. }));
    let mut parts = Vec::new();
    let mut part = Vec::new();
    for (index, &next) in moves.iter().enumerate() {
        match next {
            Move::Kick(kick) if !plan.subgrid && has_drift(&part) && has_drift(&moves[index..]) => {
                let half = Move::Kick(Kick { weight: 0.5 * kick.weight, ..kick });
                part.push(half);
                parts.push((std::mem::replace(&mut part, vec![half]), kick.time));
            }
            _ => part.push(next),
        }
    }
    parts.push((part, end));
    parts
}

impl Paths {
    /// Paths that end at these points, given in cells.
    pub fn new(ends: Vec<Vec<f64>>) -> Self {
        Self { points: vec![Vec::new(); ends.len()], heads: ends }
    }

    fn mark(&mut self, grid: &Grid, time: f64, u: &[f64]) -> Result<(), Error> {
        for (index, (cells, points)) in self.heads.iter().zip(&mut self.points).enumerate() {
            let u = value_at(grid, u, cells);
            if !u.is_finite() && points.is_empty() {
                return Err(Error::new(
                    Part::Request,
                    format!("no path reaches point {index}: u is +inf there"),
                ));
            }
            points.push(Waypoint { time, cells: cells.clone(), u });
        }
        Ok(())
    }

    /// Follows the paths back over the step that takes `before` from `t` over `tau` to the time
    /// `end`. On the grid, a step of two drifts also leaves the point between them.
    pub fn step_back(
        &mut self,
        stepper: &mut Stepper,
        before: &State,
        t: f64,
        tau: f64,
        end: f64,
    ) -> Result<(), Error> {
        let parts = parts(&stepper.plan, t, tau, end);
        let mut states: Vec<State> = Vec::new();
        for (moves, _) in &parts {
            let from = states.last().unwrap_or(before);
            let mut state = State::blank(&stepper.problem, true)?;
            state.u.copy_from(&from.u);
            state.is_initial = from.is_initial;
            stepper.apply(moves, &mut state)?;
            states.push(state);
        }
        let grid = &stepper.problem.grid;
        for (state, (_, time)) in states.iter().zip(&parts).rev() {
            self.mark(grid, *time, &state.u)?;
            for cells in &mut self.heads {
                let by = offset(grid, state, cells);
                for ((at, by), axis) in cells.iter_mut().zip(by).zip(&grid.axes) {
                    *at = if axis.is_periodic() {
                        *at + by
                    } else {
                        (*at + by).clamp(0.0, axis.cells() as f64)
                    };
                    // Rough data has values on its nodes only.
                    *at =
                        if before.is_initial && !stepper.plan.interpolates(true) { at.round() } else { *at };
                }
            }
        }
        Ok(())
    }

    /// Ends the paths on the initial data, and returns each by rising time.
    pub fn finish(mut self, grid: &Grid, start: f64, initial: &State) -> Result<Vec<Vec<Waypoint>>, Error> {
        self.mark(grid, start, &initial.u)?;
        for points in &mut self.points {
            points.reverse();
        }
        Ok(self.points)
    }
}
