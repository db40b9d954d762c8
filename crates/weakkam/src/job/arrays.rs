//! Makes the solver's problem of a job: reads its arrays onto its grid, and draws its random fields.

use std::sync::Arc;

use weakkam_solver::{AXIS_NAMES, Axis, Field, Part, Problem, Source};
use weakkam_store::{ArrayFile, Target, TargetAxis};

use super::end_point;
use super::equation::Input;
use super::spec::Spec;
use crate::error::Error;
use crate::random::drawn_source;
use crate::warning::Warning;

/// An array on the grid.
pub(crate) struct Loaded {
    /// One, or one for each of its times.
    pub fields: Vec<Arc<Field>>,
    /// Doubts about what the file says of the array. They are the same on every process.
    pub warnings: Vec<Warning>,
}

impl Spec {
    /// The grid, and the planes of it that this process needs.
    pub(crate) fn target(&self) -> Target {
        let axis = |(axis, name): (&Axis, &'static str)| TargetAxis {
            name,
            points: axis.points,
            lower: axis.lower,
            spacing: axis.spacing(),
            is_periodic: axis.is_periodic(),
        };
        let count = self.grid.axes[self.grid.dimension() - 1].points;
        let own = self.communicator.planes(&self.grid, self.communicator.rank());
        let mut planes = vec![own.clone()];
        if self.communicator.size() > 1 {
            // Differences across the edge of a slab read the plane beyond it, which may be over the seam.
            planes.extend([own.start + count - 1, own.end].map(|plane| plane % count..plane % count + 1));
            if self.communicator.rank() == 0 {
                planes.extend(end_point::planes_read(count));
            }
        }
        Target { axes: self.grid.axes.iter().zip(AXIS_NAMES).map(axis).collect(), planes }
    }

    /// Reads `array`, which has the key `name` in `[equation]`. Processes need not do so together.
    pub fn load(&self, name: &str, array: &ArrayFile) -> Result<Loaded, Error> {
        let target = self.target();
        let mut frames = vec![array.frame];
        if let Some(timing) = self.timing_of(name) {
            let count = array.frames(&target).map_err(|cause| self.unreadable(name, cause))?.0;
            if count != timing.times.len() {
                return Err(
                    self.unreadable(name, format!("it has {count} frames, but {} times", timing.times.len()))
                );
            }
            frames = (0..count as i64).map(Some).collect();
        }
        let mut loaded = Loaded { fields: Vec::new(), warnings: Vec::new() };
        for frame in frames {
            let mut field =
                Field::zeros(self.grid.points()).map_err(|cause| Error::io(&array.path, cause))?;
            let mut request = array.clone();
            request.frame = frame;
            let warnings = request.load(&target, &mut field).map_err(|cause| self.unreadable(name, cause))?;
            loaded.warnings =
                warnings.into_iter().map(|doubt| Warning::ArrayFile { name: name.into(), doubt }).collect();
            loaded.fields.push(Arc::new(field));
        }
        Ok(loaded)
    }

    pub(super) fn unreadable(&self, name: &str, cause: impl std::fmt::Display) -> Error {
        self.job.error_at(&format!("equation.{name}"), cause, "")
    }

    /// The problem, with its fields drawn. `array` gives the values for the key of `[equation]` that reads one.
    pub fn problem_with(
        &self,
        mut array: impl FnMut(&str, &ArrayFile) -> Result<Vec<Arc<Field>>, Error>,
    ) -> Result<Problem, Error> {
        if self.random.members.is_some() {
            let advice = "use ensemble.member for one of them";
            return Err(self.job.error_at("ensemble.members", "only a run makes several members", advice));
        }
        let mut source = |name: &str, part: Part, input: &Input| match input {
            Input::Formula(formula) => Ok(Source::Formula(formula.clone())),
            Input::Array(file) => match (array(name, file)?, self.timing_of(name)) {
                (frames, Some(timing)) => {
                    timing.source(frames, &self.grid, &self.communicator).map_err(Error::failure)
                }
                (mut values, None) => Ok(Source::Array(values.remove(0))),
            },
            Input::Drawn(formula) => drawn_source(formula, part, &self.random, &self.grid, self.span.0)
                .map_err(|error| self.job.blame(error)),
        };
        let mut problem = Problem::new(
            self.grid.clone(),
            self.kinetic.clone(),
            self.shift.clone(),
            source("potential", Part::Potential, &self.potential)?,
            source("initial", Part::Initial, &self.initial)?,
        );
        problem.viscosity = self.viscosity;
        problem.communicator = self.communicator.clone();
        Ok(problem)
    }

    /// The problem with its arrays read from their files, and the warnings about them.
    pub fn problem(&self) -> Result<(Problem, Vec<Warning>), Error> {
        let mut warnings = Vec::new();
        let problem = self.problem_with(|name, array| {
            let loaded = self.load(name, array)?;
            warnings.extend(loaded.warnings);
            warnings.extend(end_point::warnings(name, &loaded.fields[0], &self.grid, &self.communicator)?);
            Ok(loaded.fields)
        })?;
        Ok((problem, warnings))
    }
}
