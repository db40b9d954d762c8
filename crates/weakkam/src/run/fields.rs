//! The fields of a frame, from the state.

use weakkam_solver::{Buffer, Neighbours, Short, State, Values, neighbours};
use weakkam_store::{Encoding, Quality};

use crate::error::Error;
use crate::job::{Field, Lattice};
use crate::schedule::Schedule;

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
    /// If the gradient is stored.
    slopes: Option<Slopes<'a>>,
}

impl<'a> Fields<'a> {
    /// `halos` is room for what other processes send. All must call this together.
    pub fn new(schedule: &'a Schedule, state: &'a State, halos: &'a mut Buffer) -> Result<Self, Error> {
        let has_gradient = schedule.spec.storage.fields.contains(&Field::Gradient(0));
        let slopes = has_gradient.then(|| match &state.u {
            Values::Double(u) => neighbours(&schedule.problem, u, halos).map(Slopes::Double),
            Values::Single { heights, .. } => {
                neighbours(&schedule.problem, heights, halos).map(Slopes::Single)
            }
        });
        let slopes = slopes.transpose().map_err(Error::failure)?;
        Ok(Self { schedule, nodes: schedule.spec.stored_nodes(), state, slopes })
    }

    /// Writes `field` within one row of the stored nodes, from the point `first` on. This process must hold them.
    pub fn fill(&self, field: Field, first: usize, row: &mut [f64]) {
        let start = self.schedule.problem.held().start;
        self.nodes.pick(first, row, |first, span| self.fill_solved(field, first - start, span));
    }

    /// The same on the grid that is solved on, from this process's point `first` on.
    fn fill_solved(&self, field: Field, first: usize, row: &mut [f64]) {
        let grid = &self.schedule.spec.grid;
        let State { u, offsets, .. } = self.state;
        match field {
            Field::U => u.read(first, row),
            Field::Gradient(axis) => match self.slopes.expect("the gradient is stored") {
                Slopes::Double(u) => u.slopes(axis, first, row),
                Slopes::Single(u) => u.slopes(axis, first, row),
            },
            Field::Origin(axis) => {
                let index = grid.indices(first)[axis];
                u.read(first, row);
                for (i, origin) in row.iter_mut().enumerate().filter(|(_, u)| **u != f64::INFINITY) {
                    let cells = (index + if axis == 0 { i } else { 0 }) as f64 + offsets[axis][first + i];
                    *origin = grid.axes[axis].at(cells);
                }
            }
        }
    }
}

/// The warning for a `field` that single precision cannot hold as it should, if `quality` shows that.
pub(crate) fn storage_warning(field: Field, encoding: Encoding, quality: Quality) -> Option<String> {
    let name = field.name();
    match encoding.tolerance {
        _ if quality.saturated => {
            Some(format!("{name} has values beyond ±3.4e38, which single precision stores as that"))
        }
        Some(tolerance) if quality.too_coarse => Some(format!(
            "{name} has values that single precision cannot store to within output.tolerance = {}; \
             set output.precision = \"double\"",
            Short(tolerance)
        )),
        _ => None,
    }
}
