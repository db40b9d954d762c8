//! What a run's error is measured against.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use weakkam_formula::Formula;
use weakkam_solver::{Encode, Grid, Precision, Problem, Short, Source, State};

use super::compare::{Errors, Sampled, errors, same_domain};
use super::definition::{Reference, apply};
use super::digest::{self, Digests};
use crate::destination::{Info, Output};
use crate::error::Error;
use crate::job::{Job, Key, Spec, space_scope};
use crate::machine::{Lock, beside, with_threads};
use crate::options::{Existing, Options};
use crate::run::run_into_file;
use crate::warning::Warning;

/// A reference is trusted for errors this many times its own.
const MARGIN: f64 = 3.0;

/// The reference of one run, checked but not yet computed.
pub(super) enum PlannedReference {
    Run(Box<Spec>),
    File { path: PathBuf, frame: usize, grid: Grid },
    Formula(Formula),
}

/// A reference field, and an estimate of its own error.
pub(super) struct ReferenceField {
    grid: Grid,
    values: Vec<f64>,
    uncertainty: Option<f64>,
    /// How far storing it may have moved its values.
    rounding: f64,
}

/// The reference last used, by its identity.
pub(super) type Cache = Mutex<Option<(String, Arc<ReferenceField>)>>;

/// How far the `values` of a frame may be from those that were computed.
fn stored_rounding(info: &Info, values: &[f64]) -> f64 {
    let largest = values.iter().filter(|u| u.is_finite()).fold(0.0, |largest, u| u.abs().max(largest));
    let narrowing = if info.precision == "single" { 0.5 * f64::from(f32::EPSILON) * largest } else { 0.0 };
    info.output_tolerance.unwrap_or(0.0).max(narrowing)
}

impl PlannedReference {
    pub fn new(reference: &Reference, run: &Spec) -> Result<Self, Error> {
        let other_domain =
            || Error::input("the reference must have the axes, the extent and the boundaries of the run");
        match reference {
            Reference::Formula(item) => {
                let (scope, variables) = space_scope(&run.scope, run.grid.dimension());
                Key { path: "reference.formula".into(), item }.formula(&scope, &variables).map(Self::Formula)
            }
            Reference::File(path) => {
                let output = Output::open(path)?;
                let (start, end) = run.span;
                let frame =
                    output.info().times.iter().position(|time| (time - end).abs() <= 1e-9 * (end - start));
                let frame = frame.ok_or_else(|| {
                    Error::input(format!(
                        "the reference {} has no frame at t = {:.9}",
                        path.display(),
                        Short(end)
                    ))
                })?;
                let grid = Job::from_toml(&output.info().job)?.check()?.stored_nodes().grid;
                same_domain(&grid, &run.grid)
                    .then(|| Self::File { path: path.clone(), frame, grid })
                    .ok_or_else(other_domain)
            }
            Reference::Run(settings) => {
                let mut job = run.job.clone();
                for path in ["method", "output", "time.step", "time.steps", "time.legs"] {
                    job.table.remove(path);
                }
                apply(&mut job, settings)?;
                job.put_value("output.frames", 1);
                let spec = job.check()?;
                same_domain(&spec.grid, &run.grid).then(|| Self::Run(spec.into())).ok_or_else(other_domain)
            }
        }
    }

    pub fn identity(&self, digests: &Digests) -> String {
        let mut bytes = Vec::new();
        match self {
            Self::Run(spec) => {
                "run".encode(&mut bytes);
                digests.encode_solution(spec, &mut bytes);
            }
            Self::File { path, frame, grid: _ } => {
                ("file", (digests.of_file(path), frame)).encode(&mut bytes)
            }
            Self::Formula(formula) => ("formula", formula).encode(&mut bytes),
        }
        digest::name(&bytes)
    }

    /// The reference field of `run`. The one that was used last is kept in `cache`, and a computed one in `folder`.
    pub fn field(
        &self,
        run: &Spec,
        identity: &str,
        folder: &Path,
        cache: &Cache,
        options: &Options,
    ) -> Result<Arc<ReferenceField>, Error> {
        let cached = cache.lock().expect("no holder panics").clone();
        if let Some((_, field)) = cached.filter(|(cached, _)| cached == identity) {
            return Ok(field);
        }
        let field = Arc::new(match self {
            // A formula is evaluated on the grid of each run, so it is not cached.
            Self::Formula(formula) => return ReferenceField::of_formula(formula, run).map(Arc::new),
            Self::Run(spec) => ReferenceField::of_run(spec, identity, folder, options)?,
            Self::File { path, frame, grid } => {
                let output = Output::open(path)?;
                let values = output.frame("u", *frame)?;
                let rounding = stored_rounding(output.info(), &values);
                ReferenceField { grid: grid.clone(), values, uncertainty: None, rounding }
            }
        });
        *cache.lock().expect("no holder panics") = Some((identity.into(), field.clone()));
        Ok(field)
    }
}

/// Runs `spec` into `path` unless that is done, and reads its end. Other shards wait for it.
fn computed(spec: Spec, path: &Path, options: &Options) -> Result<Vec<f64>, Error> {
    let _lock = Lock::take(&beside(path, ".turn"), true)?;
    if !Output::open(path).is_ok_and(|output| output.info().frames == 1) {
        let options = Options { output: Some(path.into()), existing: Existing::Resume, ..options.clone() };
        with_threads(options.threads, || run_into_file(spec, false, &options).map(drop))?;
    }
    Output::open(path)?.frame("u", 0)
}

impl ReferenceField {
    /// `formula` on the grid of `run`, at its end.
    fn of_formula(formula: &Formula, run: &Spec) -> Result<Self, Error> {
        let source = Source::Formula(formula.clone());
        let problem =
            Problem::new(run.grid.clone(), run.kinetic.clone(), run.shift.clone(), source.clone(), source);
        let state = State::initial(&problem, run.span.1, Precision::Double, false).map_err(Error::failure)?;
        let values = state.u.to_doubles().into_owned();
        if let Some(point) = values.iter().position(|value| value.is_nan()) {
            return Err(Error::input(format!("reference.formula is NaN at {}", run.grid.place(point))));
        }
        Ok(Self { grid: run.grid.clone(), values, uncertainty: Some(0.0), rounding: 0.0 })
    }

    /// The end of a run of `spec`. Its own error is estimated from a second run on half the points.
    fn of_run(spec: &Spec, identity: &str, folder: &Path, options: &Options) -> Result<Self, Error> {
        let values = computed(spec.clone(), &folder.join(format!("{identity}.h5")), options)?;
        // Arrays fit one grid only, and then there is no estimate.
        let uncertainty = spec.halved().ok().and_then(|half| {
            let coarse = computed(half.clone(), &folder.join(format!("{identity}-half.h5")), options).ok()?;
            let coarse = Sampled { grid: &half.grid, values: &coarse };
            Some(errors(coarse, Sampled { grid: &spec.grid, values: &values }).largest)
        });
        Ok(Self { grid: spec.grid.clone(), values, uncertainty, rounding: 0.0 })
    }

    /// The errors of a run, and why they cannot be trusted, if so.
    pub fn judge(&self, grid: &Grid, values: &[f64]) -> (Errors, Option<Warning>) {
        let found = errors(Sampled { grid, values }, Sampled { grid: &self.grid, values: &self.values });
        let own = self.uncertainty.unwrap_or(0.0) + self.rounding + found.interpolation;
        if own * MARGIN > found.largest {
            return (found, Some(Warning::CoarseReference { own_error: Some(own) }));
        }
        let is_finer =
            grid.axes.iter().zip(&self.grid.axes).any(|(run, reference)| run.points > reference.points);
        let is_doubtful = is_finer && self.uncertainty.is_none();
        (found, is_doubtful.then_some(Warning::CoarseReference { own_error: None }))
    }
}
