//! From an estimate to the next grid, or to the reason why there is none.
//!
//! The choice follows from the last run alone, so a resume makes the same one.

use weakkam_solver::{Convolution, Drift, Precision, Short, Step};

use super::{Accuracy, Estimate};
use crate::error::Error;
use crate::run::{Options, prepare, shortage};
use crate::schedule::Schedule;

/// The next grid aims at this share of the tolerance, so that it seldom just misses.
const AIM: f64 = 0.8;
/// The least and the most by which one grid is finer than the last; the latter in work.
const LEAST_GROWTH: f64 = 1.25;
const MOST_WORK_GROWTH: f64 = 64.0;
/// Making and planning a field costs about as much as this many steps.
const SETUP_STEPS: f64 = 32.0;
/// A step that is not a fast sweep costs about this many times more.
const SLOW_STEP: f64 = 30.0;
/// A run takes about this many fields.
const FIELDS: f64 = 4.0;

/// The most work for one grid, in steps of one point: this much, or this many times that of the job's
/// own grid if that is more.
struct WorkLimit {
    fixed: f64,
    relative: f64,
}

/// For a tolerance that is within reach.
const FULL_EFFORT: WorkLimit = WorkLimit { fixed: 4e9, relative: 1e4 };
/// For one that does not seem to be: a few seconds, in case the estimate was too gloomy.
const SMALL_EFFORT: WorkLimit = WorkLimit { fixed: 1e8, relative: 64.0 };

/// What follows a finished run.
pub(crate) enum Next {
    Finish(Accuracy),
    Refine(Box<Schedule>),
}

/// How the error and the work of a run change with its refinement.
struct Forecast<'a> {
    schedule: &'a Schedule,
    refinement: f64,
}

impl Forecast<'_> {
    /// The power of the refinement with which the work grows.
    fn work_exponent(&self) -> f64 {
        let plan = self.schedule.plan();
        let steps = if plan.choice.single_drift {
            0.0
        } else {
            plan.choice.scheme.step_exponent(plan.choice.subgrid)
        };
        self.schedule.problem.grid.dimension() as f64 + steps
    }

    fn work(&self, refinement: f64) -> f64 {
        let plan = self.schedule.plan();
        let is_slow = plan.choice.drift != Drift::Sweeps || plan.choice.convolution != Convolution::Auto;
        let steps = self.schedule.steps() as f64 * if is_slow { SLOW_STEP } else { 1.0 };
        let now = self.schedule.problem.grid.points() as f64 * steps.max(SETUP_STEPS);
        now * (refinement / self.refinement).powf(self.work_exponent())
    }

    /// The refinement that takes this much `work`.
    fn affordable(&self, work: f64) -> f64 {
        self.refinement * (work / self.work(self.refinement)).powf(1.0 / self.work_exponent())
    }

    fn within(&self, limit: &WorkLimit) -> f64 {
        self.affordable(limit.fixed.max(limit.relative * self.work(1.0)))
    }

    fn bytes(&self, refinement: f64) -> u64 {
        let grid = &self.schedule.problem.grid;
        let points = grid.points() as f64 * (refinement / self.refinement).powi(grid.dimension() as i32);
        (8.0 * FIELDS * points) as u64
    }
}

/// Whether a finer grid would take the same steps.
fn has_fixed_steps(schedule: &Schedule) -> bool {
    let spec = &schedule.spec;
    let is_fixed = |step: Step| step != Step::Automatic && step == spec.method.step;
    let has_legs = spec.job.table.find("time.legs").is_some();
    !schedule.plan().data.uniform
        && (has_legs || spec.halved().is_ok_and(|other| is_fixed(other.method.step)))
}

/// Why no finer grid can be tried at all, if none can.
fn obstacle(schedule: &Schedule, estimate: Estimate, tolerance: f64) -> Option<String> {
    if tolerance < estimate.error && estimate.error < 2.0 * estimate.rounding {
        Some(rounding_cause(schedule, estimate))
    } else if let Some((name, _)) = schedule.spec.arrays().next() {
        Some(format!("equation.{name} is an array, which cannot be refined"))
    } else if schedule.stages.len() > 1 {
        Some("an extended run keeps its grid, and --overwrite starts again".into())
    } else {
        None
    }
}

fn rounding_cause(schedule: &Schedule, estimate: Estimate) -> String {
    let spec = &schedule.spec;
    let limit = match spec.storage.encoding {
        encoding if encoding.tolerance.is_some() => "output.tolerance",
        encoding if encoding.single || spec.method.precision == Precision::Single => "single precision",
        _ => "double precision",
    };
    format!("rounding to {limit} alone leaves {:.2}", Short(estimate.rounding))
}

/// The next run towards `tolerance` that `admit` lets pass, or why there is none.
fn finer(
    schedule: &Schedule,
    (estimate, tolerance): (Estimate, f64),
    options: &Options,
    admit: &dyn Fn(&Schedule) -> Result<(), Error>,
) -> Result<Schedule, String> {
    obstacle(schedule, estimate, tolerance).map_or(Ok(()), Err)?;
    let spec = &schedule.spec;
    let forecast = Forecast { schedule, refinement: spec.refinement as f64 };
    let least = (LEAST_GROWTH * forecast.refinement).ceil();
    let gain = estimate.error / (AIM * tolerance.max(estimate.rounding));
    let is_doubted = estimate.error <= tolerance;
    let growth = if is_doubted { 4.0 } else { gain.powf(1.0 / schedule.plan().best_order()) };
    let needed = (forecast.refinement * growth).ceil().max(least);

    let hindrance = if is_doubted {
        Some("a finer grid does not cure what the other warnings say".into())
    } else if tolerance < estimate.rounding {
        Some(rounding_cause(schedule, estimate))
    } else if has_fixed_steps(schedule) {
        Some("the job fixes the steps, so their error stays; leave them automatic".into())
    } else if let Some(shortage) = shortage(forecast.bytes(needed), options) {
        Some(format!("on a grid {:.2} times finer, {shortage}", Short(needed)))
    } else if needed > forecast.within(&FULL_EFFORT) {
        Some(format!(
            "it would take a grid {:.2} times finer than the job's, and {:.1} times the work; \
             raise grid.points to allow that",
            Short(needed),
            Short(forecast.work(needed) / forecast.work(1.0))
        ))
    } else {
        None
    };
    let effort = if hindrance.is_some() { &SMALL_EFFORT } else { &FULL_EFFORT };
    let in_one_go = forecast.affordable(MOST_WORK_GROWTH * forecast.work(forecast.refinement)).max(least);
    let mut refinement = needed.min(in_one_go).min(forecast.within(effort)).floor();

    // With an even number of cells the twin's nodes are the run's, and nothing is interpolated.
    let has_odd_cells = spec.output_grid().axes.iter().any(|axis| axis.cells() % 2 == 1);
    let mut cause = hindrance;
    while refinement >= least {
        let whole = (refinement as usize).next_multiple_of(if has_odd_cells { 2 } else { 1 });
        let planned = spec.refined(whole).and_then(|spec| prepare(spec, options));
        match planned.and_then(|next| admit(&next).map(|()| next)) {
            Ok(next) => return Ok(next),
            Err(error) => cause = Some(format!("on a grid {whole} times finer, {}", error.message())),
        }
        refinement = (refinement / LEAST_GROWTH).floor();
    }
    Err(cause.unwrap_or_else(|| "a finer grid would take too long".into()))
}

/// What follows `schedule`, which has this `estimate` or failed to get one. A finer run is offered
/// only if `admit` finds that it can be done.
pub(crate) fn decide(
    schedule: &Schedule,
    estimate: Result<Estimate, Error>,
    options: &Options,
    admit: &dyn Fn(&Schedule) -> Result<(), Error>,
) -> Next {
    let tolerance = schedule.spec.tolerance;
    let estimate = match estimate {
        Ok(estimate) => estimate,
        Err(error) => {
            let loss = if tolerance.is_some() { ", so method.tolerance may not be met" } else { "" };
            let warning = format!("the error could not be estimated{loss}: {}", error.message());
            let tolerance_met = tolerance.map(|_| false);
            return Next::Finish(Accuracy { estimate: None, tolerance_met, warning: Some(warning) });
        }
    };
    let finish = |tolerance_met, warning| {
        Next::Finish(Accuracy { estimate: Some(estimate.error), tolerance_met, warning })
    };
    let Some(tolerance) = tolerance else { return finish(None, None) };
    let is_trusted = !schedule
        .stages
        .iter()
        .any(|stage| stage.plan.warnings().iter().any(|warning| warning.escapes_estimate()));
    if estimate.error <= tolerance && is_trusted {
        return finish(Some(true), None);
    }
    match finer(schedule, (estimate, tolerance), options, admit) {
        Ok(next) => Next::Refine(next.into()),
        Err(cause) => {
            let asked = Short(tolerance);
            let reached = Short(estimate.error);
            let warning = match estimate.error <= tolerance {
                true => format!(
                    "method.tolerance = {asked} may not be met: the error is estimated at {reached:.2}, \
                     but the estimate does not cover what the other warnings say"
                ),
                false => format!(
                    "method.tolerance = {asked} is not met: the error reached is about {reached:.2}, and {cause}"
                ),
            };
            finish(Some(false), Some(warning))
        }
    }
}
