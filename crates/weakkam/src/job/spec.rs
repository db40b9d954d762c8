//! A job that has been checked, in types that the rest can trust.

use std::sync::Arc;

use rayon::prelude::*;
use weakkam_formula::{Formula, Scope};
use weakkam_solver::{
    Combination, Communicator, Feature, Field, Grid, Kinetic, Method, Part, Problem, Source, Step, Timing,
    Values,
};
use weakkam_store::ArrayFile;

use super::equation::{Input, input, kinetic, viscosity};
use super::lattice::Lattice;
use super::method::method;
use super::output::{Frames, Storage, storage};
use super::random::random;
use super::time::{FixedStage, span, stages, step};
use super::timing::timing;
use super::value::{Key, Section};
use super::{Job, end_point, grid};
use crate::document::Value;
use crate::error::Error;
use crate::random::{Random, drawn_source};

const SECTIONS: [(&str, &[&str]); 7] = [
    ("grid", &["points", "lower", "upper", "boundary"]),
    ("equation", &["kinetic", "lagrangian", "shift", "potential", "initial", "viscosity"]),
    ("ensemble", &["members", "member", "seed"]),
    ("time", &["start", "end", "step", "steps", "legs"]),
    ("method", &["scheme", "subgrid", "convolution", "eta", "tolerance", "precision"]),
    (
        "output",
        &[
            "file",
            "frames",
            "times",
            "fields",
            "precision",
            "compression",
            "every",
            "tolerance",
            "checkpoint",
        ],
    ),
    ("effective", &["shifts", "period", "tolerance", "iterations"]),
];

#[derive(Debug, Clone)]
pub(crate) struct Spec {
    pub job: Job,
    /// The constants, and h.
    pub scope: Scope,
    pub constants: Vec<(String, f64)>,
    /// The grid that is solved on.
    pub grid: Grid,
    /// How many of its cells make one of the job's grid.
    pub refinement: usize,
    pub kinetic: Kinetic,
    pub shift: Vec<f64>,
    pub viscosity: f64,
    pub random: Random,
    pub potential: Input,
    /// If that is an array with a time axis.
    pub timing: Option<Timing>,
    pub initial: Input,
    pub span: (f64, f64),
    /// Empty unless `time.legs` or a stored run fixes the steps.
    pub stages: Vec<FixedStage>,
    pub method: Method,
    /// The largest error that is asked for.
    pub tolerance: Option<f64>,
    pub storage: Storage,
    /// The processes that share the run.
    pub communicator: Communicator,
}

impl Job {
    /// The table of this name, which must be one of a job's.
    pub(crate) fn section(&self, name: &str) -> Result<Section<'_>, Error> {
        let known = SECTIONS.iter().find(|section| section.0 == name).map_or(&[][..], |section| section.1);
        Section::root(&self.table, &self.place).section(name, known)
    }

    fn require_known_keys(&self) -> Result<(), Error> {
        let home = |key: &str| {
            SECTIONS
                .iter()
                .find(|section| section.1.contains(&key))
                .map(|section| format!("it belongs under [{}]", section.0))
        };
        let names: Vec<_> =
            ["constants", "random"].into_iter().chain(SECTIONS.map(|section| section.0)).collect();
        let campaign = |key: &str| {
            ["job", "sweep"]
                .contains(&key)
                .then(|| "this looks like a campaign; use `weakkam campaign`".into())
        };
        self.table.allow("the job", &names, |key| home(key).or(campaign(key)))?;
        SECTIONS.iter().try_for_each(|(name, known)| match self.table.get(name).map(|item| &item.value) {
            Some(Value::Table(table)) => table.allow(&format!("[{name}]"), known, home),
            _ => self.section(name).map(drop),
        })
    }

    pub(crate) fn check(&self) -> Result<Spec, Error> {
        self.require_known_keys()?;
        let equation = self.section("equation")?;
        let time = self.section("time")?;
        let output = self.section("output")?;
        let (mut scope, constants) = grid::constants(&Section::root(&self.table, &self.place))?;
        let grid = grid::grid(&self.section("grid")?, &equation, &scope)?;
        let scope = &*scope.constant("h", grid.spacing());
        let dimension = grid.dimension();
        let span = span(&time, scope)?;
        let (random, drawn) =
            random(&Section::root(&self.table, &self.place), &self.section("ensemble")?, scope, &grid)?;
        let input = |key: &Key<'_>| input(self, key, &drawn, dimension, &random.fields);
        let method = method(&self.section("method")?, scope, step(&time, scope)?)?;
        let mut spec = Spec {
            job: self.clone(),
            scope: scope.clone(),
            constants,
            grid,
            refinement: 1,
            kinetic: kinetic(&equation, &drawn, dimension)?,
            shift: equation
                .read("shift", |key| key.per_axis(dimension, |key| key.number(&drawn)))?
                .unwrap_or(vec![0.0; dimension]),
            potential: equation
                .read("potential", |key| input(&key))?
                .unwrap_or(Input::Formula(Formula::constant(0.0))),
            initial: input(&equation.require("initial", "\"cos(x)\"")?)?,
            viscosity: viscosity(&equation, &drawn)?,
            random,
            timing: None,
            span,
            stages: stages(&time, scope, span)?,
            method,
            tolerance: self.section("method")?.read("tolerance", |key| key.positive(scope))?,
            storage: storage(&output, scope, span, dimension, method.precision)?,
            communicator: Communicator::default(),
        };
        spec.timing = timing(&equation, &spec)?;
        // Members share their frames, and each has steps of its own.
        let is_member = spec.random.members.or(spec.random.member).is_some();
        let has_own_steps = spec.method.step == Step::Automatic && spec.stages.is_empty();
        if is_member && has_own_steps && spec.storage.frames == Frames::All {
            spec.storage.frames = Frames::WITHOUT_STEPS;
        }
        spec.require_covered(|job| job)?;
        Ok(spec)
    }
}

impl Spec {
    /// Refuses by name what does not go together, in this job and what `asked` adds to it.
    pub fn require_covered(&self, asked: impl FnOnce(Combination) -> Combination) -> Result<(), Error> {
        let own = Combination::new(&self.grid, &self.kinetic, &self.method)
            .with(Feature::Viscosity, self.viscosity > 0.0)
            .with(Feature::Members, self.random.members.is_some())
            .with(Feature::Origin, self.storage.has_origins())
            .with(Feature::Tolerance, self.tolerance.is_some());
        asked(own).require_covered().map_err(|error| self.job.blame(error))
    }

    /// The arrays that the job reads, each with its key in `[equation]`.
    pub fn arrays(&self) -> impl Iterator<Item = (&'static str, &ArrayFile)> {
        let inputs = [("initial", &self.initial), ("potential", &self.potential)];
        inputs.into_iter().filter_map(|(name, input)| {
            if let Input::Array(array) = input { Some((name, array)) } else { None }
        })
    }

    /// The same job with the points of `grid`. Formulas that use h follow it.
    fn with_points(&self, grid: &Grid) -> Result<Self, Error> {
        let points: Vec<_> = grid.shape().into_iter().map(|points| points as i64).collect();
        let mut job = self.job.clone();
        job.put_value("grid.points", points);
        // The array does not fit that grid, so its times cannot be looked up again.
        job.put_timing(self.timing.as_ref());
        job.check()
    }

    /// The same job on half the cells along each axis.
    pub fn halved(&self) -> Result<Self, Error> {
        self.with_points(&self.grid.halved())
    }

    /// The same job and output, solved on `refinement` cells for each of the job's.
    pub fn refined(&self, refinement: usize) -> Result<Self, Error> {
        if refinement == self.refinement {
            return Ok(self.clone());
        }
        let finer =
            self.with_points(&self.output_grid().with_cells(|cells| cells.saturating_mul(refinement)))?;
        Ok(Self { job: self.job.clone(), refinement, communicator: self.communicator.clone(), ..finer })
    }

    /// The job's own grid.
    pub fn output_grid(&self) -> Grid {
        self.grid.with_cells(|cells| cells / self.refinement)
    }

    /// The nodes that frames are stored on.
    pub fn stored_nodes(&self) -> Lattice {
        Lattice::new(&self.grid, self.refinement, &self.storage.every)
    }

    /// `u` on the job's own grid.
    pub fn on_output_grid(&self, u: &Values) -> Vec<f64> {
        let nodes = Lattice::new(&self.grid, self.refinement, &vec![1; self.grid.dimension()]);
        let width = nodes.grid.axes[0].points;
        let mut values = vec![0.0; nodes.grid.points()];
        values.par_chunks_mut(width).enumerate().for_each(|(index, row)| {
            nodes.pick(index * width, row, |first, span| u.read(first, span));
        });
        values
    }

    /// The job of one member by itself.
    pub fn of_member(&self, member: u64) -> Result<Self, Error> {
        let mut job = self.job.clone();
        job.put_value("ensemble.member", member as i64);
        job.check()
    }

    /// The time axis of the array with this key, if it has one.
    pub fn timing_of(&self, name: &str) -> Option<&Timing> {
        self.timing.as_ref().filter(|_| name == "potential")
    }

    /// The fields that those arrays take.
    pub fn array_fields(&self) -> usize {
        self.arrays().map(|(name, _)| self.timing_of(name).map_or(1, |timing| timing.times.len())).sum()
    }

    /// How many of u₀ and V are drawn.
    pub fn drawn_inputs(&self) -> usize {
        [&self.initial, &self.potential].into_iter().filter(|input| matches!(input, Input::Drawn(_))).count()
    }

    /// The problem, with its fields drawn. `array` gives the values for the key of `[equation]` that reads one.
    pub fn problem_with(
        &self,
        mut array: impl FnMut(&str, &ArrayFile) -> Result<Vec<Arc<Field>>, Error>,
    ) -> Result<Problem, Error> {
        if self.random.members.is_some() {
            let place = self.job.table.find("ensemble.members").map_or(&self.job.place, |item| &item.place);
            let advice = "use ensemble.member for one of them";
            return Err(Error::at(place, "ensemble.members: only a run makes several members", advice));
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

    /// The same with its arrays read, and the warnings about them.
    pub fn problem(&self) -> Result<(Problem, Vec<String>), Error> {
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
