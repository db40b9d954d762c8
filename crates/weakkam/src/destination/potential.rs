//! V at the time of a frame, for `output.fields`.

use std::sync::Arc;

use weakkam_formula::{Input, Program};
use weakkam_solver::{Field, Grid, Source};

use crate::error::Error;
use crate::job::Schedule;

/// The nodes of a row that are evaluated together.
const RUN: usize = 1 << 12;
/// The relative error of a frame's time, which comes of a few roundings.
const TIME_ROUNDING: f64 = 8.0 * f64::EPSILON;

pub(super) enum Potential {
    Formula { program: Program, time: f64 },
    Array(Arc<Field>),
}

impl Potential {
    /// A series that is renewed at `time` gives the V that holds from then on. Rounding may have put the time just
    /// before the renewal, as 0.3 is before 3 × 0.1.
    pub fn at(schedule: &Schedule, time: f64) -> Result<Self, Error> {
        let spec = &schedule.spec;
        Ok(match &schedule.problem.potential {
            Source::Formula(formula) => Self::Formula { program: Program::new(formula), time },
            Source::Array(values) => Self::Array(values.clone()),
            Source::Series(series) => {
                let is_linear = spec.timing.as_ref().is_some_and(|timing| timing.is_linear);
                let rounding =
                    if is_linear { 0.0 } else { TIME_ROUNDING * time.abs().max(spec.span.0.abs()) };
                Self::Array(series.at(time + rounding).map_err(|error| spec.job.blame(error))?)
            }
        })
    }

    /// Writes V within one row of `grid`, from the point `first` on. This process must hold those points.
    pub fn fill(&self, grid: &Grid, first: usize, row: &mut [f64]) {
        let (program, time) = match self {
            Self::Array(values) => return row.copy_from_slice(&values[first..][..row.len()]),
            Self::Formula { program, time } => (program, *time),
        };
        let indices = grid.indices(first);
        for (start, values) in (indices[0]..).step_by(RUN).zip(row.chunks_mut(RUN)) {
            let nodes: Vec<f64> =
                (start..start + values.len()).map(|node| grid.axes[0].at(node as f64)).collect();
            let input = |variable: usize| match grid.axes.get(variable) {
                _ if variable == 0 => Input::Row(&nodes),
                Some(axis) => Input::Scalar(axis.at(indices[variable] as f64)),
                None => Input::Scalar(time),
            };
            program.run(&input, values);
        }
    }
}
