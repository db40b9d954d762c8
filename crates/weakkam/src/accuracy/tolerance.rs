//! From an estimate to the next grid, or to the reason why there is none.
//!
//! The choice follows from the last run alone, so a resume makes the same one.

use weakkam_solver::{Convolution, Drift, Precision, Step};

use super::estimate::Estimate;
use crate::error::Error;
use crate::job::Schedule;
use crate::options::{Options, memory_shortage, plan_within_memory};
use crate::warning::Obstacle;

/// The next grid aims at this share of the tolerance, so that it seldom just misses.
const AIM: f64 = 0.8;
/// Each grid is at least this many times finer than the last.
const LEAST_GROWTH: f64 = 1.25;
/// Each grid takes at most this many times the work of the last, unless the least growth takes more.
const MOST_WORK_GROWTH: f64 = 64.0;
/// A grid whose estimate is small enough but in doubt is followed by one this many times finer.
const GROWTH_IN_DOUBT: f64 = 4.0;
/// Making and planning a field costs about as much as this many steps.
const SETUP_STEPS: f64 = 32.0;
/// A step that is not a fast sweep costs about this many times more.
const SLOW_STEP: f64 = 30.0;
/// A run takes about as much memory as this many fields of doubles.
const FIELDS: f64 = 4.0;

/// The most work for one grid, counted in points times steps. It is the greater of `fixed`, and `relative` times
/// the work of the job's own grid.
struct WorkLimit {
    fixed: f64,
    relative: f64,
}

/// The limit for a tolerance that seems within reach.
const FULL_EFFORT: WorkLimit = WorkLimit { fixed: 4e9, relative: 1e4 };
/// The limit for a tolerance that seems out of reach: a few seconds, in case the forecast was too gloomy.
const SMALL_EFFORT: WorkLimit = WorkLimit { fixed: 1e8, relative: 64.0 };

/// The work and the memory of a job at other refinements, scaled from its run at `refinement`.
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

    /// The work at `refinement`, in points times steps.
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

    /// The greatest refinement that `limit` allows.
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
fn firm_obstacle(schedule: &Schedule, estimate: Estimate, tolerance: f64) -> Option<Obstacle> {
    if tolerance < estimate.error && estimate.error < 2.0 * estimate.rounding {
        Some(rounding_obstacle(schedule, estimate))
    } else if let Some((key, _)) = schedule.spec.arrays().next() {
        Some(Obstacle::Array(key.into()))
    } else if schedule.segments.len() > 1 {
        Some(Obstacle::Extended)
    } else {
        None
    }
}

fn rounding_obstacle(schedule: &Schedule, estimate: Estimate) -> Obstacle {
    let spec = &schedule.spec;
    let limit = match spec.storage.encoding {
        encoding if encoding.tolerance.is_some() => "output.tolerance",
        encoding if encoding.single || spec.method.precision == Precision::Single => "single precision",
        _ => "double precision",
    };
    Obstacle::Rounding { limit, error: estimate.rounding }
}

/// The next run towards `tolerance` that `admit` lets pass, or why there is none. If `estimate` is already within
/// the tolerance, it is in doubt because of a warning, which a finer grid may or may not cure.
pub(super) fn finer(
    schedule: &Schedule,
    estimate: Estimate,
    tolerance: f64,
    options: &Options,
    admit: &dyn Fn(&Schedule) -> Result<(), Error>,
) -> Result<Schedule, Obstacle> {
    firm_obstacle(schedule, estimate, tolerance).map_or(Ok(()), Err)?;
    let spec = &schedule.spec;
    let forecast = Forecast { schedule, refinement: spec.refinement as f64 };
    let least = (LEAST_GROWTH * forecast.refinement).ceil();
    let gain = estimate.error / (AIM * tolerance.max(estimate.rounding));
    let is_doubted = estimate.error <= tolerance;
    let growth = if is_doubted { GROWTH_IN_DOUBT } else { gain.powf(1.0 / schedule.plan().best_order()) };
    let needed = (forecast.refinement * growth).ceil().max(least);

    // These obstacles are only forecast, so finer grids are still tried for a short while.
    let mut obstacle = if is_doubted {
        None
    } else if tolerance < estimate.rounding {
        Some(rounding_obstacle(schedule, estimate))
    } else if has_fixed_steps(schedule) {
        Some(Obstacle::FixedSteps)
    } else if let Some(shortage) = memory_shortage(forecast.bytes(needed), options) {
        Some(Obstacle::Memory { refinement: needed, shortage })
    } else if needed > forecast.within(&FULL_EFFORT) {
        Some(Obstacle::Work { refinement: needed, work_ratio: forecast.work(needed) / forecast.work(1.0) })
    } else {
        None
    };
    let effort = if is_doubted || obstacle.is_some() { &SMALL_EFFORT } else { &FULL_EFFORT };
    let in_one_go = forecast.affordable(MOST_WORK_GROWTH * forecast.work(forecast.refinement)).max(least);
    let mut refinement = needed.min(in_one_go).min(forecast.within(effort)).floor();

    // With an even number of cells the twin's nodes are the run's, and nothing is interpolated.
    let has_odd_cells = spec.output_grid().axes.iter().any(|axis| axis.cells() % 2 == 1);
    while refinement >= least {
        let whole = (refinement as usize).next_multiple_of(if has_odd_cells { 2 } else { 1 });
        let planned = spec.refined(whole).and_then(|spec| plan_within_memory(spec, options));
        match planned.and_then(|next| admit(&next).map(|()| next)) {
            Ok(next) => return Ok(next),
            Err(cause) => obstacle = Some(Obstacle::Refused { refinement: whole, cause }),
        }
        refinement = (refinement / LEAST_GROWTH).floor();
    }
    Err(obstacle.unwrap_or(Obstacle::Time))
}
