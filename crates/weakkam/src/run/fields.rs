//! The fields of a frame, from the state.

use weakkam_solver::{Grid, Neighbours, State, neighbours};

use crate::error::Error;
use crate::job::{Field, Spec};
use crate::schedule::Schedule;

pub(crate) struct Fields<'a> {
    spec: &'a Spec,
    output: Grid,
    state: &'a State,
    /// If the gradient is stored.
    neighbours: Option<Neighbours<'a>>,
}

impl<'a> Fields<'a> {
    /// `halos` is room for what other processes send. All must call this together.
    pub fn new(schedule: &'a Schedule, state: &'a State, halos: &'a mut Vec<f64>) -> Result<Self, Error> {
        let spec = &schedule.spec;
        let has_gradient = spec.storage.fields.contains(&Field::Gradient(0));
        let neighbours = has_gradient.then(|| neighbours(&schedule.problem, &state.u, halos));
        Ok(Self {
            spec,
            output: spec.output_grid(),
            state,
            neighbours: neighbours.transpose().map_err(Error::failure)?,
        })
    }

    /// Writes `field` within one row of the output's grid, from this process's point `first` on.
    pub fn fill(&self, field: Field, first: usize, row: &mut [f64]) {
        if self.spec.refinement == 1 {
            return self.fill_solved(field, first, row);
        }
        for (point, value) in (first..).zip(row.chunks_mut(1)) {
            self.fill_solved(field, self.spec.solved_point(&self.output, point), value);
        }
    }

    /// The same on the grid that is solved on.
    fn fill_solved(&self, field: Field, first: usize, row: &mut [f64]) {
        let grid = &self.spec.grid;
        let State { u, offsets, .. } = self.state;
        match field {
            Field::U => row.copy_from_slice(&u[first..first + row.len()]),
            Field::Gradient(axis) => {
                self.neighbours.expect("the gradient is stored").slopes(axis, first, row)
            }
            Field::Origin(axis) => {
                let index = grid.indices(first)[axis];
                for (i, origin) in row.iter_mut().enumerate() {
                    let cells = (index + if axis == 0 { i } else { 0 }) as f64 + offsets[axis][first + i];
                    *origin =
                        if u[first + i] == f64::INFINITY { f64::INFINITY } else { grid.axes[axis].at(cells) };
                }
            }
        }
    }
}

/// The warning for a `field` that single precision cannot hold.
pub(crate) fn saturation(field: Field) -> String {
    format!("{} has values beyond ±3.4e38, which single precision stores as that", field.name())
}
