//! Effective Hamiltonians H̄(P), with their correctors and minimising cycles.

mod settings;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use rayon::prelude::*;
use serde::Serialize;
use settings::Settings;
use weakkam_solver::{
    AXIS_NAMES, Eigenpair, Leg, Method, Plan, Problem, Scheme, Source, Step, eigenpair, require_period,
    resample,
};
use weakkam_store::{Archive, Attribute};

use crate::error::{Error, ErrorKind};
use crate::job::{Job, Spec};
use crate::machine::with_threads;
use crate::run::{self, Event, Options};

/// The most values of P in one chain of warm starts.
const LONGEST_CHAIN: usize = 8;

/// The results at one P.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct EffectivePoint {
    /// P.
    pub shift: Vec<f64>,
    /// H̄(P) of the scheme on this grid.
    pub hbar: f64,
    /// A lower bound on that discrete value.
    pub lower: f64,
    /// An upper bound on it.
    pub upper: f64,
    /// Whether the bounds are within the tolerance of each other.
    pub converged: bool,
    /// How often the scheme was applied over a period.
    pub iterations: u64,
    /// An estimate of the grid's own error: the change from a grid of half the points.
    pub grid_error: f64,
    /// The step of the scheme.
    pub step: f64,
    /// The mean velocity on the minimising cycle, which is ∇H̄(P).
    pub rotation: Vec<f64>,
    /// The time that the cycle takes.
    pub cycle_period: f64,
    /// The points of the cycle in order: one a step, or one a period of a V that depends on t.
    pub cycle: Vec<Vec<f64>>,
}

/// What [`Job::effective`] found.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Effective {
    /// One for each P, in the job's order.
    pub results: Vec<EffectivePoint>,
    /// The path of the HDF5 file.
    pub output: String,
    /// The scheme.
    pub scheme: &'static str,
    /// The number of threads.
    pub threads: usize,
    /// The wall time of the whole call.
    pub seconds: f64,
}

/// The problem on one grid.
struct Level<'a> {
    spec: &'a Spec,
    problem: Problem,
    period: Option<f64>,
}

impl Level<'_> {
    /// The problem at `shift`, with a plan whose clock is one application of the scheme.
    fn at(&self, shift: &[f64]) -> Result<(Problem, Plan), weakkam_solver::Error> {
        let (mut problem, (start, end)) = (self.problem.clone(), self.spec.span);
        problem.shift = shift.into();
        let mut method: Method = self.spec.method;
        method.step = Step::Count(1);
        let mut plan =
            Plan::new(&problem, &method, (start, self.period.map_or(end, |period| start + period)), false)?;
        if self.period.is_none() && plan.averaging_step(&problem).is_finite() {
            // Again over a time of the problem's own, so that its units do not matter.
            plan = Plan::new(&problem, &method, (start, start + 1e3 * plan.averaging_step(&problem)), false)?;
        }
        let step = match (self.spec.method.step, plan.scheme) {
            (Step::AtMost(step), _) => step,
            (Step::Count(steps), _) => self.period.unwrap_or(end - start) / steps as f64,
            (_, Scheme::Euler | Scheme::Action) => problem.grid.spacing().sqrt(),
            _ => Some(plan.averaging_step(&problem)).filter(|step| step.is_finite()).unwrap_or(end - start),
        };
        plan.clock = Leg::at_most(start, start + self.period.unwrap_or(step), step)?.into();
        if problem.is_steady() {
            plan.clock =
                Leg::new(0.0, if self.period.is_some() { plan.clock.longest_step() } else { step }, 1).into();
        }
        Ok((problem, plan))
    }
}

impl Job {
    /// Computes H̄, the corrector and the minimising cycle at each P of `[effective]`, and stores
    /// them. Reaching the limit on iterations is no error: see [`EffectivePoint::converged`].
    pub fn effective(&self, options: &Options) -> Result<Effective, Error> {
        with_threads(options.threads, || effective(Settings::read(self)?, options))
    }
}

fn effective(settings: Settings, options: &Options) -> Result<Effective, Error> {
    let (began, Settings { spec, shifts, period, tolerance, .. }) = (Instant::now(), &settings);
    let (grid, half, threads) = (&spec.grid, spec.halved()?, rayon::current_num_threads());
    let path = run::output_path(spec, options, ".h5")?;
    // Every corrector is kept, and each chain at work holds its policy and a few fields.
    let fields = shifts.len() + threads.min(shifts.len()) * (14 + grid.dimension());
    run::shortage((8 * fields as u64).saturating_mul(grid.points() as u64), options, true)
        .map_or(Ok(()), |cause| Err(Error::input(cause)))?;

    let fine = Level { spec, problem: spec.problem()?, period: *period };
    let potential = match (&half.potential, &fine.problem.potential) {
        (_, Source::Array(values)) => {
            Source::Array(Arc::new(resample(grid, values, &half.grid).0.into_owned().into()))
        }
        (crate::job::Input::Formula(formula), _) => Source::Formula(formula.clone()),
        (_, other) => other.clone(),
    };
    let problem = Problem::new(
        half.grid.clone(),
        half.kinetic.clone(),
        half.shift.clone(),
        potential,
        fine.problem.initial.clone(),
    );
    let coarse = Level { spec: &half, problem, period: *period };
    let blame = |error| spec.job.blame(error);
    let plans: Vec<_> = shifts.par_iter().map(|shift| Ok([coarse.at(shift)?, fine.at(shift)?])).collect();
    let plans = plans.into_iter().collect::<Result<Vec<_>, _>>().map_err(blame)?;
    period.map_or(Ok(()), |period| require_period(&fine.problem, spec.span.0, period)).map_err(blame)?;
    run::require_absent(&path, options, "use --overwrite to replace it, or -o for another file")?;
    let _lock = run::claim(&path)?;

    // The chains follow from the list alone, so every thread count gives the same bits.
    let done = AtomicU64::new(0);
    let chain = |chain: &[[(Problem, Plan); 2]]| {
        let mut found: Vec<[Eigenpair; 2]> = Vec::new();
        for [coarser, finer] in chain {
            let solve = |(problem, plan): &(Problem, Plan), start| {
                eigenpair(problem, plan, start, *tolerance, |iterations| {
                    iterations < settings.iterations && !options.is_stopped()
                })
            };
            let first = solve(
                coarser,
                found.last_mut().map_or_else(
                    || vec![0.0; half.grid.points()],
                    |last| std::mem::take(&mut last[0].corrector),
                ),
            )?;
            let start = found.last().map_or_else(
                || resample(&half.grid, &first.corrector, grid).0.into_owned(),
                |last| last[1].corrector.clone(),
            );
            found.push([first, solve(finer, start)?]);
            options.tell(Event::Task {
                done: done.fetch_add(1, Relaxed) + 1,
                total: shifts.len() as u64,
                name: "values of P",
            });
        }
        Ok(found)
    };
    let chains: Vec<_> = plans
        .chunks(settings.row)
        .flat_map(|row| row.chunks(row.len().div_ceil(row.len().div_ceil(LONGEST_CHAIN))))
        .collect();
    let found: Vec<_> = chains.into_par_iter().with_max_len(1).map(chain).collect();
    let found: Vec<_> = found
        .into_iter()
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| blame(error).of_kind(ErrorKind::Failure))?
        .into_iter()
        .flatten()
        .collect();

    let point =
        |([coarse, fine], [_, (problem, plan)]): (&[Eigenpair; 2], &[(Problem, Plan); 2])| EffectivePoint {
            shift: problem.shift.clone(),
            hbar: fine.hbar,
            lower: fine.bracket.0,
            upper: fine.bracket.1,
            converged: fine.bracket.1 - fine.bracket.0 <= *tolerance,
            iterations: fine.iterations,
            grid_error: (fine.hbar - coarse.hbar).abs(),
            step: plan.clock.longest_step(),
            rotation: fine.cycle.rotation.clone(),
            cycle_period: fine.cycle.points.len() as f64 * (plan.clock.end() - plan.clock.start()),
            cycle: fine.cycle.points.iter().map(|&point| grid.position(point)).collect(),
        };
    let (results, plan): (Vec<_>, _) = (found.iter().zip(&plans).map(point).collect(), &plans[0][1].1);
    let correctors: Vec<&[f64]> = found.iter().map(|found| &found[1].corrector[..]).collect();
    store(&path, (spec, &fine.problem, plan), &results, &correctors)?;
    Ok(Effective {
        results,
        output: path.display().to_string(),
        scheme: plan.scheme.name(),
        threads,
        seconds: began.elapsed().as_secs_f64(),
    })
}

fn store(
    path: &Path,
    (spec, problem, plan): (&Spec, &Problem, &Plan),
    results: &[EffectivePoint],
    correctors: &[&[f64]],
) -> Result<(), weakkam_store::Error> {
    let attributes = [
        ("weakkam_version", Attribute::Text(crate::VERSION.into())),
        ("job", Attribute::Text(run::stored_job(spec, path).to_toml())),
        ("scheme", Attribute::Text(plan.scheme.name().into())),
        ("subgrid", Attribute::Whole(0)),
        ("step", Attribute::Real(plan.clock.longest_step())),
        ("steps", Attribute::Whole(plan.clock.steps() as i64)),
    ];
    let mut archive = Archive::create(path, &attributes)?;
    let cycles: Vec<f64> = results.iter().flat_map(|point| point.cycle.concat()).collect();
    let mut numbered = |name: &str, count: usize| {
        archive.axis(name, &(0..count).map(|index| index as f64).collect::<Vec<_>>())
    };
    let dimension = spec.grid.dimension();
    let (n, axis, node) = (
        numbered("n", results.len())?,
        numbered("axis", dimension)?,
        numbered("cycle_node", cycles.len() / dimension)?,
    );
    let space = AXIS_NAMES
        .iter()
        .zip(spec.grid.coordinates())
        .rev()
        .map(|(name, nodes)| archive.axis(name, &nodes))
        .collect::<Result<Vec<_>, _>>()?;

    let columns = |point: &EffectivePoint| {
        [
            point.hbar,
            point.lower,
            point.upper,
            point.converged.into(),
            point.grid_error,
            point.step,
            point.cycle_period,
            point.cycle.len() as f64,
        ]
    };
    for (column, name) in [
        "hbar",
        "hbar_lower",
        "hbar_upper",
        "converged",
        "grid_error",
        "step",
        "cycle_period",
        "cycle_length",
    ]
    .into_iter()
    .enumerate()
    {
        archive.array(
            name,
            &[n],
            &[&results.iter().map(|point| columns(point)[column]).collect::<Vec<_>>()],
        )?;
    }
    archive.array(
        "shift",
        &[n, axis],
        &[&results.iter().flat_map(|point| point.shift.clone()).collect::<Vec<_>>()],
    )?;
    archive.array(
        "rotation",
        &[n, axis],
        &[&results.iter().flat_map(|point| point.rotation.clone()).collect::<Vec<_>>()],
    )?;
    archive.array("cycle", &[node, axis], &[&cycles])?;
    archive.array("corrector", &[&[n], &space[..]].concat(), correctors)?;
    if let Source::Array(values) = &problem.potential {
        archive.array("inputs/potential", &space, &[values])?;
    }
    archive.finish()
}
