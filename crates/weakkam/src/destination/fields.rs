//! The fields of a frame, from the state.

use weakkam_solver::{Buffer, Neighbours, Short, State, Values, neighbours};
use weakkam_store::Quality;

use super::potential::Potential;
use crate::error::Error;
use crate::job::{Lattice, Quantity, Schedule};
use crate::simulation::overflow;
use crate::warning::Warning;

/// What the gradient is taken from.
#[derive(Clone, Copy)]
enum Slopes<'a> {
    Double(Neighbours<'a, f64>),
    Single(Neighbours<'a, f32>),
}

pub(crate) struct Fields<'a> {
    schedule: &'a Schedule,
    pub nodes: Lattice,
    state: &'a State,
    /// `None` unless the gradient is stored.
    slopes: Option<Slopes<'a>>,
    /// `None` unless V is stored.
    potential: Option<Potential>,
    time: f64,
}

impl<'a> Fields<'a> {
    /// `halos` is room for what other processes send. All must call this together.
    pub fn new(
        schedule: &'a Schedule,
        state: &'a State,
        time: f64,
        halos: &'a mut Buffer,
    ) -> Result<Self, Error> {
        let has_gradient = schedule.spec.storage.fields.contains(&Quantity::Gradient(0));
        let slopes = has_gradient.then(|| match &state.u {
            Values::Double(u) => neighbours(&schedule.problem, u, halos).map(Slopes::Double),
            Values::Single { heights, .. } => {
                neighbours(&schedule.problem, heights, halos).map(Slopes::Single)
            }
        });
        let slopes = slopes.transpose().map_err(Error::failure)?;
        let has_potential = schedule.spec.storage.fields.contains(&Quantity::Potential);
        let potential = has_potential.then(|| Potential::at(schedule, time)).transpose()?;
        Ok(Self { schedule, nodes: schedule.spec.stored_nodes(), state, slopes, potential, time })
    }

    /// Writes `field` within one row of the stored nodes, from the point `first` on. This process must hold them.
    pub fn fill(&self, field: Quantity, first: usize, row: &mut [f64]) {
        let start = self.schedule.problem.held().start;
        self.nodes.pick(first, row, |first, span| self.fill_solved(field, first - start, span));
    }

    /// Writes `field` within one row of the grid that is solved on, from this process's point `first` on.
    fn fill_solved(&self, field: Quantity, first: usize, row: &mut [f64]) {
        let grid = &self.schedule.spec.grid;
        let State { u, offsets, .. } = self.state;
        match field {
            Quantity::U => u.read(first, row),
            Quantity::Gradient(axis) => match self.slopes.expect("the gradient is stored") {
                Slopes::Double(u) => u.slopes(axis, first, row),
                Slopes::Single(u) => u.slopes(axis, first, row),
            },
            Quantity::Potential => {
                let point = self.schedule.problem.held().start + first;
                self.potential.as_ref().expect("V is stored").fill(grid, point, row);
            }
            Quantity::Origin(axis) => {
                let index = grid.indices(first)[axis];
                u.read(first, row);
                for (i, origin) in row.iter_mut().enumerate().filter(|(_, u)| **u != f64::INFINITY) {
                    let cells = (index + if axis == 0 { i } else { 0 }) as f64 + offsets[axis][first + i];
                    *origin = grid.axes[axis].at(cells);
                }
            }
        }
    }

    /// Judges the `quality` with which `field` was stored. NaN is an error, and so is −inf except in V. Values
    /// that single precision cannot hold as it should are a warning.
    pub fn check(&self, field: Quantity, quality: Quality) -> Result<Option<Warning>, Error> {
        if let Some(point) = quality.invalid {
            if field != Quantity::Potential {
                return Err(overflow(&self.nodes.grid, &field.name(), point, self.time));
            }
            return Err(Error::failure(format!(
                "the potential is NaN at {}, t = {:.6}, so it cannot be stored; give it a value there, or leave it \
                 out of output.fields",
                self.nodes.grid.place(point),
                Short(self.time)
            )));
        }
        Ok(match self.schedule.spec.storage.encoding.tolerance {
            _ if quality.saturated => Some(Warning::StorageOverflow { field: field.name() }),
            Some(tolerance) if quality.too_coarse => {
                Some(Warning::StorageTolerance { field: field.name(), tolerance })
            }
            _ => None,
        })
    }
}
