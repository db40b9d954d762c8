//! Checking a [`Job`] into a [`Spec`], and the variants of a checked job, which are checked again.

use weakkam_formula::Formula;
use weakkam_solver::{Communicator, Grid, Step};

use super::document::Value;
use super::equation::{Input, input, kinetic, viscosity};
use super::grid;
use super::method::method;
use super::named::named_arrays;
use super::output::{Frames, storage};
use super::random::random;
use super::spec::Spec;
use super::time::{segments, span, step};
use super::timing::timing;
use super::value::{Key, Section};
use super::written::Job;
use crate::error::Error;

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
            ["constants", "random", "arrays"].into_iter().chain(SECTIONS.map(|section| section.0)).collect();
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
        self.check_keys()?.with_dimensions()
    }

    /// Checks the job of one member by itself.
    pub(crate) fn of_member(mut self, member: u64) -> Result<Spec, Error> {
        self.put_value("ensemble.member", member as i64);
        self.check()
    }

    /// The part of [`Job::check`] that opens no file.
    pub(crate) fn check_keys(&self) -> Result<Spec, Error> {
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
        let named = named_arrays(self, &drawn, &random, dimension)?;
        let input = |key: &Key<'_>| input(self, key, &drawn, dimension, &random.fields, &named);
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
            named,
            stack_len: 0,
            timing: None,
            span,
            segments: segments(&time, scope, span)?,
            method,
            tolerance: self.section("method")?.read("tolerance", |key| key.positive(scope))?,
            storage: storage(&output, scope, span, dimension, method.precision)?,
            communicator: Communicator::default(),
        };
        spec.named.retain(|array| spec.initial.uses(array.variable) || spec.potential.uses(array.variable));
        Ok(spec)
    }
}

impl Spec {
    /// Completes the result of [`Job::check_keys`] with the members and the times that its arrays have.
    pub fn with_dimensions(mut self) -> Result<Self, Error> {
        self.find_stacks()?;
        self.timing = timing(&self.job.section("equation")?, &self)?;
        // Members share their frames, and each has steps of its own.
        let is_member = self.random.members.or(self.random.member).is_some();
        let has_own_steps = self.method.step == Step::Automatic && self.segments.is_empty();
        if is_member && has_own_steps && self.storage.frames == Frames::All {
            self.storage.frames = Frames::WITHOUT_STEPS;
        }
        self.require_covered(|job| job)?;
        Ok(self)
    }

    /// This job with the points of `grid`. Formulas that use h follow it.
    fn with_points(&self, grid: &Grid) -> Result<Self, Error> {
        let points: Vec<_> = grid.shape().into_iter().map(|points| points as i64).collect();
        let mut job = self.job.clone();
        job.put_value("grid.points", points);
        // The array does not fit that grid, so its times cannot be looked up again.
        job.put_timing(self.timing.as_ref());
        job.check()
    }

    /// This job on half the cells along each axis.
    pub fn halved(&self) -> Result<Self, Error> {
        self.with_points(&self.grid.halved())
    }

    /// This job, solved on `refinement` cells for each of its own. It stores the same nodes.
    pub fn refined(&self, refinement: usize) -> Result<Self, Error> {
        if refinement == self.refinement {
            return Ok(self.clone());
        }
        let finer =
            self.with_points(&self.output_grid().with_cells(|cells| cells.saturating_mul(refinement)))?;
        Ok(Self { job: self.job.clone(), refinement, communicator: self.communicator.clone(), ..finer })
    }

    /// The job of one member by itself.
    pub fn of_member(&self, member: u64) -> Result<Self, Error> {
        self.job.clone().of_member(member)
    }
}
