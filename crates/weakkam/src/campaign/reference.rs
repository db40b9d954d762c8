//! What a run's error is measured against.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use weakkam_formula::Formula;
use weakkam_solver::{Encode, Grid, Precision, Problem, Short, Source, State};

use super::compare::{Errors, Sampled, errors, same_domain};
use super::definition::{Reference, apply};
use super::digest::{self, Digests};
use crate::error::Error;
use crate::job::{Key, Spec, space_scope};
use crate::machine::{Lock, beside, with_threads};
use crate::output::{Info, Output};
use crate::run::{self, Existing, Options};

/// A reference is trusted for errors this many times its own.
const MARGIN: f64 = 3.0;

/// The reference of one run, checked but not yet computed.
pub(super) enum Planned {
    Run(Box<Spec>),
    File { path: PathBuf, frame: usize, grid: Grid },
    Formula(Formula),
}

/// A reference field, and an estimate of its own error.
pub(super) struct Known {
    grid: Grid,
    values: Vec<f64>,
    uncertainty: Option<f64>,
    /// How far storing it may have moved its values.
    rounding: f64,
}

/// The reference last used, by its identity.
pub(super) type Cache = Mutex<Option<(String, Arc<Known>)>>;

/// How far the `values` of a frame may be from those that were computed.
fn stored_rounding(info: &Info, values: &[f64]) -> f64 {
    let largest = values.iter().filter(|u| u.is_finite()).fold(0.0, |largest, u| u.abs().max(largest));
    let narrowing = if info.precision == "single" { 0.5 * f64::from(f32::EPSILON) * largest } else { 0.0 };
    info.output_tolerance.unwrap_or(0.0).max(narrowing)
}

impl Planned {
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
                let grid = crate::Job::from_toml(&output.info().job)?.check()?.stored_nodes().grid;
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

    /// Runs `spec` into `path` unless that is done, and reads its end. Other shards wait for it.
    fn computed(spec: Spec, path: &Path, options: &Options) -> Result<Vec<f64>, Error> {
        let _lock = Lock::take(&beside(path, ".turn"), true)?;
        if !Output::open(path).is_ok_and(|output| output.info().frames == 1) {
            let options =
                Options { output: Some(path.into()), existing: Existing::Resume, ..options.clone() };
            with_threads(options.threads, || run::run(spec, &options, false).map(drop))?;
        }
        Output::open(path)?.frame("u", 0)
    }

    /// The reference field of `run`. A computed one is kept in `folder`, with its twin on half the
    /// points, from which its own error is estimated.
    pub fn field(
        &self,
        run: &Spec,
        identity: &str,
        (folder, cache): (&Path, &Cache),
        options: &Options,
    ) -> Result<Arc<Known>, Error> {
        if let Self::Formula(formula) = self {
            let source = Source::Formula(formula.clone());
            let problem = Problem::new(
                run.grid.clone(),
                run.kinetic.clone(),
                run.shift.clone(),
                source.clone(),
                source,
            );
            let values = State::initial(&problem, run.span.1, Precision::Double, false)
                .map_err(Error::failure)?
                .u
                .doubles()
                .to_vec();
            return match values.iter().position(|value| value.is_nan()) {
                Some(point) => {
                    Err(Error::input(format!("reference.formula is NaN at {}", run.grid.place(point))))
                }
                None => Ok(Arc::new(Known {
                    grid: run.grid.clone(),
                    values,
                    uncertainty: Some(0.0),
                    rounding: 0.0,
                })),
            };
        }
        if let Some((_, known)) =
            cache.lock().expect("no holder panics").as_ref().filter(|cached| cached.0 == identity)
        {
            return Ok(known.clone());
        }
        let known = Arc::new(match self {
            Self::Run(spec) => {
                let values =
                    Self::computed((**spec).clone(), &folder.join(format!("{identity}.h5")), options)?;
                // Arrays fit one grid only, and then there is no estimate.
                let uncertainty = spec.halved().ok().and_then(|half| {
                    let coarse =
                        Self::computed(half.clone(), &folder.join(format!("{identity}-half.h5")), options)
                            .ok()?;
                    Some(
                        errors(
                            Sampled { grid: &half.grid, values: &coarse },
                            Sampled { grid: &spec.grid, values: &values },
                        )
                        .largest,
                    )
                });
                Known { grid: spec.grid.clone(), values, uncertainty, rounding: 0.0 }
            }
            Self::File { path, frame, grid } => {
                let output = Output::open(path)?;
                let values = output.frame("u", *frame)?;
                let rounding = stored_rounding(output.info(), &values);
                Known { grid: grid.clone(), values, uncertainty: None, rounding }
            }
            Self::Formula(_) => unreachable!("handled above"),
        });
        *cache.lock().expect("no holder panics") = Some((identity.into(), known.clone()));
        Ok(known)
    }
}

impl Known {
    /// The errors of a run, and why they cannot be trusted, if so.
    pub fn judge(&self, grid: &Grid, values: &[f64]) -> (Errors, Option<String>) {
        let found = errors(Sampled { grid, values }, Sampled { grid: &self.grid, values: &self.values });
        let own = self.uncertainty.unwrap_or(0.0) + self.rounding + found.interpolation;
        let doubt = if own * MARGIN > found.largest {
            Some(format!("its own error may be {:.1}", Short(own)))
        } else {
            let finer =
                grid.axes.iter().zip(&self.grid.axes).any(|(run, reference)| run.points > reference.points);
            (finer && self.uncertainty.is_none()).then(|| "it has fewer points".into())
        };
        (found, doubt.map(|doubt| format!("the reference is too coarse to judge this run: {doubt}")))
    }
}
