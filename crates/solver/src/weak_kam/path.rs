//! Minimising paths, followed backwards one step at a time.

use weakkam_scheduler::Field;

use crate::error::{Error, Part};
use crate::plan::data::Plan;
use crate::problem::grid::Grid;
use crate::problem::interpolate::value_at;
use crate::problem::walls::Mask;
use crate::scheme::definition::Drift;
use crate::step::operations::{Kick, Operation, Span, operations};
use crate::step::state::State;
use crate::step::stepper::Stepper;

/// Neighbours whose paths begin more cells apart than this have a shock between them.
const SHOCK: f64 = 3.0;

/// How closely a straight line is followed to see whether it touches a wall.
const SAMPLES_IN_A_CELL: f64 = 4.0;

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

/// The corners of the cell that holds `cells`, in any period, each with its weight if that is not 0.
fn corners(cells: &[f64]) -> impl Iterator<Item = (Vec<isize>, f64)> {
    let corner = |bits: usize| {
        let is_high = |axis: usize| bits >> axis & 1 == 1;
        let shares = cells.iter().map(|at| at - at.floor()).enumerate();
        let weight: f64 =
            shares.map(|(axis, share)| if is_high(axis) { share } else { 1.0 - share }).product();
        let node =
            cells.iter().enumerate().map(|(axis, at)| at.floor() as isize + isize::from(is_high(axis)));
        (node.collect(), weight)
    };
    (0..1 << cells.len()).map(corner).filter(|corner| corner.1 > 0.0)
}

/// The corners around `cells` at which `u` is finite, each with its point, the nearest first.
fn finite_corners(grid: &Grid, u: &[f64], cells: &[f64]) -> Vec<(Vec<isize>, usize, f64)> {
    let located = |(node, weight): (Vec<isize>, f64)| {
        let point = grid.point(&node).filter(|&point| u[point].is_finite())?;
        Some((node, point, weight))
    };
    let mut corners: Vec<_> = corners(cells).filter_map(located).collect();
    corners.sort_by(|a, b| b.2.total_cmp(&a.2));
    corners
}

/// `cells` moved `by` so many along each axis, but not past an open end.
fn moved(grid: &Grid, cells: impl Iterator<Item = f64>, by: impl Fn(usize) -> f64) -> Vec<f64> {
    let along = |(axis, at): (usize, f64)| match grid.axes[axis] {
        line if line.is_periodic() => at + by(axis),
        line => (at + by(axis)).clamp(0.0, line.cells() as f64),
    };
    cells.enumerate().map(along).collect()
}

/// Where the path to `cells` began, in a drift that took u from `before` to `after` and left these `offsets`.
/// The offsets are blended between the nodes around `cells` that are on its side of any shock. If the blend
/// leads beside a wall or other +inf, the path of the nearest node is taken instead, and begins on a node.
fn origin(grid: &Grid, before: &[f64], after: &[f64], offsets: &[Field], cells: &[f64]) -> Vec<f64> {
    let mut around = finite_corners(grid, after, cells);
    let Some((node, nearest, _)) = around.first().cloned() else { return cells.to_vec() };
    around.retain(|&(_, point, _)| {
        offsets.iter().all(|offsets| (offsets[point] - offsets[nearest]).abs() <= SHOCK)
    });
    let total: f64 = around.iter().map(|corner| corner.2).sum();
    let blended = moved(grid, cells.iter().copied(), |axis| {
        around.iter().map(|&(_, point, weight)| weight * offsets[axis][point]).sum::<f64>() / total
    });
    if finite_corners(grid, before, &blended).len() == corners(&blended).count() {
        return blended;
    }
    let foot = moved(grid, node.iter().map(|&at| at as f64), |axis| offsets[axis][nearest]);
    let start = finite_corners(grid, before, &foot).into_iter().next();
    start.map_or(foot, |(node, ..)| node.iter().map(|&at| at as f64).collect())
}

/// Whether the straight line between two places keeps nearer to free nodes than to `walls`.
fn is_clear(grid: &Grid, walls: &Mask, from: &[f64], to: &[f64]) -> bool {
    let cells: f64 = from.iter().zip(to).map(|(from, to)| (to - from).abs()).sum();
    let samples = (SAMPLES_IN_A_CELL * cells).ceil().max(1.0);
    (0..=samples as usize).all(|sample| {
        let along =
            |(from, to): (&f64, &f64)| (from + (to - from) * sample as f64 / samples).round() as isize;
        grid.point(&from.iter().zip(to).map(along).collect::<Vec<_>>()).is_some_and(|point| !walls.0[point])
    })
}

/// Sweeps move a path along one axis after another. Where the straight line between two places would cut the
/// corner of a wall, these are the places in between at which it turned instead.
fn turns(grid: &Grid, walls: &Mask, from: &[f64], to: &[f64]) -> Vec<Vec<f64>> {
    if is_clear(grid, walls, from, to) {
        return Vec::new();
    }
    let dimension = from.len();
    let places = |is_reversed: bool| -> Vec<Vec<f64>> {
        let rank = |axis: usize| if is_reversed { dimension - 1 - axis } else { axis };
        let after =
            |sweeps: usize| (0..dimension).map(|i| if rank(i) < sweeps { to[i] } else { from[i] }).collect();
        (0..=dimension).map(after).collect()
    };
    let goes_round =
        |places: &Vec<Vec<f64>>| places.windows(2).all(|leg| is_clear(grid, walls, &leg[0], &leg[1]));
    [false, true]
        .map(places)
        .into_iter()
        .find(goes_round)
        .map_or(Vec::new(), |places| places[1..dimension].to_vec())
}

/// The operations of the step from `t` over `tau` to `end`, in parts, each with the time at which it ends. Paths
/// on the grid have a node between two drifts too, so there the step is cut in the middle of the kick.
fn parts(plan: &Plan, t: f64, tau: f64, end: f64) -> Vec<(Vec<Operation>, f64)> {
    let operations: Vec<Operation> = operations(plan, Span { start: t, tau }).collect();
    let has_drift = |operations: &[Operation]| operations.iter().any(Operation::is_drift);
    let mut parts = Vec::new();
    let mut part = Vec::new();
    for (index, &next) in operations.iter().enumerate() {
        match next {
            Operation::Kick(kick)
                if !plan.choice.subgrid && has_drift(&part) && has_drift(&operations[index..]) =>
            {
                let half = Operation::Kick(Kick { weight: 0.5 * kick.weight, ..kick });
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
        for (operations, _) in &parts {
            let from = states.last().unwrap_or(before);
            let mut state = State::blank(&stepper.problem, from.u.precision(), true)?;
            state.u.copy_from(&from.u);
            state.is_initial = from.is_initial;
            stepper.apply(operations, &mut state)?;
            states.push(state);
        }
        let grid = &stepper.problem.grid;
        for (index, (state, (_, time))) in states.iter().zip(&parts).enumerate().rev() {
            let after = state.u.to_doubles();
            self.mark(grid, *time, &after)?;
            let earlier = states[..index].last().unwrap_or(before).u.to_doubles();
            for cells in &mut self.heads {
                *cells = origin(grid, &earlier, &after, &state.offsets, cells);
                // Rough data has values on its nodes only.
                if before.is_initial && !stepper.plan.interpolates(true) {
                    cells.iter_mut().for_each(|at| *at = at.round());
                }
            }
        }
        if stepper.plan.has_walls() && stepper.plan.choice.drift == Drift::Sweeps {
            self.go_round(grid, &Mask::new(&stepper.problem, end), t, &before.u.to_doubles());
        }
        Ok(())
    }

    /// Adds the turns that each path has taken since `time`, when u was `u`. Time and u rise evenly over them.
    fn go_round(&mut self, grid: &Grid, walls: &Mask, time: f64, u: &[f64]) {
        for (head, points) in self.heads.iter().zip(&mut self.points) {
            let later = points.last().expect("the step's end is marked").clone();
            let turns = turns(grid, walls, &later.cells, head);
            let legs = (turns.len() + 1) as f64;
            for (index, cells) in turns.into_iter().enumerate() {
                let back = |later: f64, earlier: f64| later + (earlier - later) * (index + 1) as f64 / legs;
                points.push(Waypoint {
                    time: back(later.time, time),
                    cells,
                    u: back(later.u, value_at(grid, u, head)),
                });
            }
        }
    }

    /// Ends the paths on the initial data, and returns each by rising time.
    pub fn finish(mut self, grid: &Grid, start: f64, initial: &State) -> Result<Vec<Vec<Waypoint>>, Error> {
        self.mark(grid, start, &initial.u.to_doubles())?;
        for points in &mut self.points {
            points.reverse();
        }
        Ok(self.points)
    }
}
