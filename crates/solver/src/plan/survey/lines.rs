//! The values of u₀ or V on whole lines of the grid.

use weakkam_formula::{Formula, Input, Program};

use crate::error::Error;
use crate::problem::equation::{Problem, Source};
use crate::problem::grid::Grid;

/// A source that can be read without making a field.
#[derive(Clone, Copy)]
pub(crate) enum Readable<'a> {
    Formula(&'a Formula),
    Array(&'a [f64]),
}

impl<'a> Readable<'a> {
    /// # Panics
    /// If `source` is a series, which must be read as one array for each time.
    pub fn of(source: &'a Source) -> Self {
        match source {
            Source::Formula(formula) => Self::Formula(formula),
            Source::Array(values) => Self::Array(values),
            Source::Series(_) => unreachable!("a series is read as arrays"),
        }
    }
}

/// A formula, ready to be evaluated on lines along one axis.
pub(crate) struct FormulaLines<'a> {
    grid: &'a Grid,
    program: Program,
    axis: usize,
    /// The coordinates of the nodes that are read along the axis.
    nodes: Vec<f64>,
}

impl<'a> FormulaLines<'a> {
    /// Prepares to read the first `count` nodes of each line.
    pub fn new(formula: &Formula, grid: &'a Grid, axis: usize, count: usize) -> Self {
        let nodes = (0..count).map(|node| grid.axes[axis].at(node as f64)).collect();
        Self { grid, program: Program::new(formula), axis, nodes }
    }

    /// The values at `time` on the line through `point`.
    pub fn through(&self, point: usize, time: f64) -> Vec<f64> {
        let indices = self.grid.indices(point);
        let input = |variable: usize| match self.grid.axes.get(variable) {
            _ if variable == self.axis => Input::Row(&self.nodes),
            Some(other) => Input::Scalar(other.at(indices[variable] as f64)),
            None => Input::Scalar(time),
        };
        let mut values = vec![0.0; self.nodes.len()];
        self.program.run(&input, &mut values);
        values
    }
}

/// The lines of an array along `axis` from the points `starts`, one after another. Each value comes from the
/// process that holds it.
pub(super) fn array_lines(
    problem: &Problem,
    values: &[f64],
    axis: usize,
    starts: &[usize],
) -> Result<Vec<f64>, Error> {
    let grid = &problem.grid;
    let held = problem.held();
    let line = |start: &usize| (*start..).step_by(grid.stride(axis)).take(grid.axes[axis].points);
    let if_held = |node: usize| if held.contains(&node) { values[node] } else { f64::NEG_INFINITY };
    let own: Vec<f64> = starts.iter().flat_map(line).map(if_held).collect();
    let all = problem.communicator.gather(&own)?;
    let of_any_process =
        |at: usize| all[at..].iter().step_by(own.len()).copied().fold(f64::NEG_INFINITY, f64::max);
    Ok((0..own.len()).map(of_any_process).collect())
}
