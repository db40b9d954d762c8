//! Sources that are one node thick, which a twin on half the points would lose.
//!
//! The *background* is the greatest value of the initial data: +inf, or a large number that stands for it. A
//! *source* is a node below the background. It is *thin* if it has no other source beside it along some axis.

use rayon::prelude::*;
use weakkam_formula::Formula;
use weakkam_solver::{Grid, Precision, State};

use crate::error::Error;
use crate::job::{Input, Schedule};

/// The steps of bisection that find the edge of a source to within rounding.
const HALVINGS: usize = 52;

pub(super) struct ThinSources {
    overhangs: Vec<f64>,
}

/// The initial data on the nodes.
struct InitialNodes<'a> {
    grid: &'a Grid,
    start: f64,
    values: &'a [f64],
    background: f64,
}

impl InitialNodes<'_> {
    /// For the nodes before and after `point` along `axis`: whether each is background. `None` past an open end.
    fn edges(&self, point: usize, axis: usize) -> [Option<bool>; 2] {
        [-1, 1].map(|by| {
            let neighbour = self.grid.moved(point, |other| if other == axis { by } else { 0 });
            neighbour.map(|neighbour| self.values[neighbour] == self.background)
        })
    }

    fn sources(&self) -> impl ParallelIterator<Item = usize> {
        (0..self.values.len()).into_par_iter().filter(|&point| self.values[point] < self.background)
    }

    fn is_thin(&self, point: usize) -> bool {
        (0..self.grid.dimension()).any(|axis| !self.edges(point, axis).contains(&Some(false)))
    }

    /// How many cells from `point`, in the `direction` along `axis`, the background begins.
    fn reach(&self, formula: &Formula, point: usize, axis: usize, direction: f64) -> f64 {
        let line = &self.grid.axes[axis];
        let index = self.grid.indices(point)[axis] as f64;
        let mut position = [self.grid.position(point), vec![self.start]].concat();
        let mut inside = 0.0;
        let mut outside = 1.0;
        for _ in 0..HALVINGS {
            let middle = 0.5 * (inside + outside);
            position[axis] = line.at((index + direction * middle).rem_euclid(line.points as f64));
            if formula.value(&position) < self.background { inside = middle } else { outside = middle }
        }
        inside
    }

    /// The most cells by which any source of `formula` reaches beyond its node along `axis`.
    ///
    /// A formula that `scales` with h, such as `abs(x) < h/2`, stands for a source of no width. Then only the
    /// distance from the node to the middle of the source counts.
    fn overhang(&self, formula: &Formula, axis: usize, scales: bool) -> f64 {
        let of_node = |point: usize| {
            let edges = self.edges(point, axis);
            let [before, after] = [(edges[0], -1.0), (edges[1], 1.0)].map(|(edge, direction)| {
                (edge == Some(true)).then(|| self.reach(formula, point, axis, direction))
            });
            let is_at_an_end = edges.contains(&None) || self.grid.indices(point)[axis] == 0;
            match (before, after) {
                _ if scales && is_at_an_end => 0.0,
                (Some(before), Some(after)) if scales => 0.5 * (before - after).abs(),
                _ => before.unwrap_or(0.0).max(after.unwrap_or(0.0)),
            }
        };
        self.sources().map(of_node).reduce(|| 0.0, f64::max)
    }
}

impl ThinSources {
    /// The thin sources in the initial data of `schedule`, if it has any.
    pub fn find(schedule: &Schedule) -> Result<Option<Self>, Error> {
        if !schedule.plan().motion.rough {
            return Ok(None);
        }
        let spec = &schedule.spec;
        let state = State::initial(&schedule.problem, spec.span.0, Precision::Double, false);
        let state = state.map_err(|error| schedule.failed(error))?;
        let initial = state.u.to_doubles();
        let background = initial.par_iter().copied().reduce(|| f64::NEG_INFINITY, f64::max);
        let nodes = InitialNodes { grid: &spec.grid, start: spec.span.0, values: &initial, background };
        if !nodes.sources().any(|point| nodes.is_thin(point)) {
            return Ok(None);
        }
        let overhangs = match (&spec.initial, spec.halved()?.initial) {
            (Input::Formula(formula), Input::Formula(coarse)) => (0..spec.grid.dimension())
                .map(|axis| nodes.overhang(formula, axis, *formula != coarse))
                .collect(),
            _ => Vec::new(),
        };
        Ok(Some(Self { overhangs }))
    }

    /// For each axis, how far the sources of a formula reach beyond their nodes, in cells.
    pub fn overhangs(&self) -> &[f64] {
        &self.overhangs
    }
}
