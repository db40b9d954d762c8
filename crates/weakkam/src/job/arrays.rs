//! Makes the solver's problem of a job: reads its arrays onto its grid, and draws its random fields.

use std::sync::Arc;

use weakkam_solver::{AXIS_NAMES, Axis, Field, Part, Problem, Source};
use weakkam_store::{ArrayFile, OpenArray, Target, TargetAxis};

use super::end_point;
use super::equation::Input;
use super::spec::Spec;
use crate::error::Error;
use crate::random::{Ingredients, drawn_source};
use crate::warning::Warning;

const BOOLEAN_POTENTIAL: &str = "it holds truth values, which give V = 1 and V = 0 and make no walls; for walls \
    where it is true or white, name it `mask` under [arrays] and write potential = \"where(mask, -inf, 0)\"";

/// The values of the entries of `[arrays]`, each with its key.
pub(crate) type NamedValues = Vec<(String, Arc<Field>)>;

/// What the arrays of a job come to.
pub(crate) struct Inputs {
    pub problem: Problem,
    pub named: NamedValues,
    pub warnings: Vec<Warning>,
}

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

    /// Opens `array`, which has this `key` in the job, to read the planes of `target`.
    pub(super) fn open(&self, key: &str, array: &ArrayFile, target: &Target) -> Result<OpenArray, Error> {
        let open = array.open(target, self.timing_of(key).is_some());
        let open = open.map_err(|cause| self.unreadable(key, cause))?;
        if open.frames() != self.frames_of(key) {
            let cause = format!("it has {} frames, but {} times", open.frames(), self.frames_of(key));
            return Err(self.unreadable(key, cause));
        }
        Ok(open)
    }

    /// Reads `array`, which has this `key` in the job. Processes need not do so together.
    pub fn load(&self, key: &str, array: &ArrayFile) -> Result<Loaded, Error> {
        let mut open = self.open(key, array, &self.target())?;
        let blank = |_| Field::zeros(self.grid.points()).map_err(|cause| Error::io(&array.path, cause));
        let mut fields = (0..open.frames()).map(blank).collect::<Result<Vec<_>, _>>()?;
        let mut frames: Vec<&mut [f64]> = fields.iter_mut().map(|field| &mut field[..]).collect();
        open.read(array.member, &mut frames).map_err(|cause| self.unreadable(key, cause))?;
        let hint = (open.is_boolean() && key == "equation.potential").then(|| BOOLEAN_POTENTIAL.to_owned());
        let doubts = open.close().map_err(|cause| self.unreadable(key, cause))?;
        let warning = |doubt| Warning::ArrayFile { key: key.into(), doubt };
        Ok(Loaded {
            fields: fields.into_iter().map(Arc::new).collect(),
            warnings: doubts.into_iter().chain(hint).map(warning).collect(),
        })
    }

    pub(super) fn unreadable(&self, key: &str, cause: impl std::fmt::Display) -> Error {
        self.job.error_at(key, cause, "")
    }

    /// The problem, with its fields drawn, and the named arrays. `array` gives the values for a key that reads one.
    pub fn problem_with(
        &self,
        mut array: impl FnMut(&str, &ArrayFile) -> Result<Vec<Arc<Field>>, Error>,
    ) -> Result<(Problem, NamedValues), Error> {
        if self.random.members.is_some() {
            let is_written = self.job.table.find("ensemble.members").is_some();
            let stack = self.arrays().find(|(_, array)| array.is_stack() && !is_written);
            let key = stack.map_or("ensemble.members", |(key, _)| key);
            let advice = "use ensemble.member for one of them";
            return Err(self.job.error_at(key, "only a run makes several members", advice));
        }
        let mut named = NamedValues::new();
        for entry in &self.named {
            named.push((entry.key.clone(), array(&entry.key, &entry.file)?.remove(0)));
        }
        let ingredients = Ingredients {
            random: &self.random,
            arrays: self
                .named
                .iter()
                .zip(&named)
                .map(|(entry, read)| (entry.variable, read.1.clone()))
                .collect(),
            grid: &self.grid,
            planes: self.target().planes,
            communicator: &self.communicator,
        };
        let mut source = |key: &str, part: Part, input: &Input| match input {
            Input::Formula(formula) => Ok(Source::Formula(formula.clone())),
            Input::Array(file) => match (array(key, file)?, self.timing_of(key)) {
                (frames, Some(timing)) => {
                    timing.source(frames, &self.grid, &self.communicator).map_err(Error::failure)
                }
                (mut values, None) => Ok(Source::Array(values.remove(0))),
            },
            Input::Drawn(formula) => {
                drawn_source(formula, part, &ingredients, self.span.0).map_err(|error| self.job.blame(error))
            }
        };
        let mut problem = Problem::new(
            self.grid.clone(),
            self.kinetic.clone(),
            self.shift.clone(),
            source("equation.potential", Part::Potential, &self.potential)?,
            source("equation.initial", Part::Initial, &self.initial)?,
        );
        problem.viscosity = self.viscosity;
        problem.communicator = self.communicator.clone();
        Ok((problem, named))
    }

    /// Reads the arrays from their files, and makes the problem.
    pub fn inputs(&self) -> Result<Inputs, Error> {
        let mut warnings = Vec::new();
        let (problem, named) = self.problem_with(|key, array| {
            let loaded = self.load(key, array)?;
            warnings.extend(loaded.warnings);
            warnings.extend(end_point::warnings(key, &loaded.fields[0], &self.grid, &self.communicator)?);
            Ok(loaded.fields)
        })?;
        Ok(Inputs { problem, named, warnings })
    }
}
