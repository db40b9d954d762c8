//! The bottoms of the wells of u₀. All paths from steep data start there, so an error there that is
//! tiny beside the data can be larger than the whole solution.

use super::lines::{FormulaLines, Readable, array_lines};
use crate::error::Error;
use crate::problem::equation::{Problem, Source};
use crate::problem::grid::Axis;

/// The lowest wells of a line that are looked into.
const MOST_WELLS: usize = 32;
/// The rounds of the search for the bottom of a well, each of which narrows it by a third.
const TRISECTIONS: usize = 64;
/// Subgrid's parabola errs by this share of the fourth difference in the middle of a cell.
const PARABOLA_ERROR: f64 = 3.0 / 128.0;

/// How far the bottom of a well is missed, at worst, by each way to take the first drift.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Wells {
    pub interpolated: Miss,
    pub on_nodes: Miss,
}

/// How far the bottom of a well is missed, and the lowest node of that well.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Miss {
    pub height: f64,
    pub point: usize,
}

impl Miss {
    fn keep_worse(&mut self, height: f64, point: usize) {
        if height > self.height {
            *self = Self { height, point };
        }
    }
}

/// How far below `here` subgrid's parabola dips in the cell from there to `next`.
fn dip([before, here, next, after]: [f64; 4]) -> f64 {
    let left = before - 2.0 * here + next;
    let right = here - 2.0 * next + after;
    let bend = (0.25 * (left + right)).min(left).min(right);
    let rise = next - here - bend;
    if bend > 0.0 && rise < 0.0 { rise * rise / (4.0 * bend) } else { 0.0 }
}

/// The value at `index` on a line. Past an open end it follows the parabola through the last three.
fn continued(axis: &Axis, values: &[f64], index: isize) -> f64 {
    let inward = if index < 0 { 1 } else { -1 };
    let at = |by: isize| continued(axis, values, index + by * inward);
    match axis.node(index) {
        Some(node) => values[node],
        None if values.len() < 3 => f64::NAN,
        None => 3.0 * (at(1) - at(2)) + at(3),
    }
}

/// The lowest local minima of a line: the node of each, and the five values around it.
fn minima(axis: &Axis, values: &[f64]) -> Vec<(usize, [f64; 5])> {
    let around = |node: usize| {
        let neighbour = |by: isize| axis.node(node as isize + by).map_or(f64::INFINITY, |node| values[node]);
        let is_minimum = neighbour(-1) > values[node] && values[node] <= neighbour(1);
        let near =
            is_minimum.then(|| [-2, -1, 0, 1, 2].map(|by| continued(axis, values, node as isize + by)))?;
        near.iter().all(|value| value.is_finite()).then_some((node, near))
    };
    let mut found: Vec<_> = (0..values.len()).filter_map(around).collect();
    found.sort_by(|a, b| a.1[2].total_cmp(&b.1[2]));
    found.truncate(MOST_WELLS);
    found
}

/// The least of a function with one minimum between `low` and `high`.
fn bottom(mut low: f64, mut high: f64, value: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..TRISECTIONS {
        let third = (high - low) / 3.0;
        if value(low + third) < value(high - third) { high -= third } else { low += third }
    }
    value(0.5 * (low + high))
}

impl Wells {
    /// The wells of u₀ on the lines through its `lowest` point.
    pub(super) fn find(problem: &Problem, start: f64, lowest: usize) -> Result<Self, Error> {
        let grid = &problem.grid;
        let mut wells = Self::default();
        for (axis, line) in grid.axes.iter().enumerate() {
            let first = grid.line_start(lowest, axis);
            let values = match Readable::of(&problem.initial) {
                Readable::Array(values) => array_lines(problem, values, axis, &[first])?,
                Readable::Formula(formula) => {
                    FormulaLines::new(formula, grid, axis, line.points).through(first, start)
                }
            };
            wells.add_line(problem, start, axis, first, &values);
        }
        Ok(wells)
    }

    /// Takes in the wells of u₀ on the line along `axis` from the point `first`, which has these `values`.
    fn add_line(&mut self, problem: &Problem, start: f64, axis: usize, first: usize, values: &[f64]) {
        let grid = &problem.grid;
        let line = &problem.grid.axes[axis];
        for (node, [a, b, c, d, e]) in minima(line, values) {
            let point = first + node * grid.stride(axis);
            let [before, after] = [-1, 1].map(|by| f64::from(line.node(node as isize + by).is_some()));
            let parabola = (after * dip([b, c, d, e])).max(before * dip([d, c, b, a]));
            let depth = match &problem.initial {
                Source::Formula(formula) => {
                    let beside = |by: f64| {
                        let mut cells = grid.indices(point).map(|index| index as f64);
                        cells[axis] = (node as f64 + by).rem_euclid(line.points as f64);
                        grid.value_between(formula, cells.into_iter(), start)
                    };
                    (c - bottom(-before, after, beside)).max(0.0)
                }
                // An array bears out a dip only if that is larger than the parabola's own error.
                _ if parabola > PARABOLA_ERROR * (a + e - 4.0 * (b + d) + 6.0 * c).abs() => parabola,
                _ => 0.0,
            };
            self.interpolated.keep_worse((parabola - depth).abs(), point);
            self.on_nodes.keep_worse(depth, point);
        }
    }
}
