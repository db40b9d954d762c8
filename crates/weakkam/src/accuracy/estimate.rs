//! The error of a run, from how far its twins on half the points end from it.

use rayon::prelude::*;
use weakkam_solver::{Axis, Grid, Plan, common_spike, distance};

use super::sources::ThinSources;
use super::twin::{self, Twin};
use crate::error::Error;
use crate::job::Schedule;
use crate::options::Options;

/// A step rounds u about this many times. Over many steps the roundings add up as a random walk does.
const ROUNDINGS: f64 = 8.0;
/// The share of a one-node spike in u that counts as error. A sharp but smooth bend looks like a spike too.
const SPIKE_SHARE: f64 = 0.5;

/// An estimate of the largest error of u at the end.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Estimate {
    pub error: f64,
    /// The part of the error that is rounding, which no finer grid lessens.
    pub rounding: f64,
}

/// The factor by which the distance from a run to its twin is multiplied to give the run's error.
///
/// At order r the twin errs 2^r times as much as the run, so the distance is 2^r − 1 times the error: 3 times at
/// second order, once at first order, and 0.4 times at order ½. `has_edges` says that the order may fall between
/// 1 and 2, as it does beside sharp data, and at an open end if the kicks depend on u.
fn safety_factor(plan: &Plan, has_edges: bool) -> f64 {
    if !plan.choice.subgrid || plan.data.potential_jumps || plan.has_walls() || plan.choice.scheme.order == 1
    {
        2.4
    } else if has_edges {
        1.4
    } else {
        1.0
    }
}

/// The error that shows as a spike in `u`. Short drifts can leave a dip in the one node beside a slow kink. If
/// every line has the dip at the same node, a twin may lack that node, so the dip is measured on `u` itself.
fn spike(schedule: &Schedule, u: &[f64]) -> f64 {
    let plan = schedule.plan();
    let has_interpolated_a_kink = plan.choice.subgrid && !plan.choice.single_drift && !plan.diffuses_kinks();
    if has_interpolated_a_kink { SPIKE_SHARE * common_spike(&schedule.problem.grid, u) } else { 0.0 }
}

/// The most that moving the data by a cell along `axis` changes u.
fn largest_rise(grid: &Grid, u: &[f64], axis: usize) -> f64 {
    let rise = |point: usize| {
        let next = grid.moved(point, |other| isize::from(other == axis))?;
        Some((u[next] - u[point]).abs()).filter(|rise| rise.is_finite())
    };
    (0..u.len()).into_par_iter().filter_map(rise).reduce(|| 0.0, f64::max)
}

/// The error from rounding `u`: in the steps, and when it is stored.
fn rounding(schedule: &Schedule, u: &[f64]) -> f64 {
    let sizes = u.par_iter().filter(|value| value.is_finite()).map(|value| value.abs());
    let stepping = ROUNDINGS * f64::EPSILON * (schedule.steps() as f64).sqrt();
    let encoding = schedule.spec.storage.encoding;
    let storing = if encoding.single { 0.5 * f64::from(f32::EPSILON) } else { 0.0 };
    let in_single: f64 = schedule.segments.iter().map(|segment| segment.plan.single_rounding()).sum();
    sizes.reduce(|| 0.0, f64::max) * (stepping + storing) + in_single + encoding.tolerance.unwrap_or(0.0)
}

/// Estimates the error of `u`, which is the solution at the end of `schedule`. `None` if a twin was stopped.
pub(crate) fn estimate_error(
    schedule: &Schedule,
    u: &[f64],
    options: &Options,
) -> Result<Option<Estimate>, Error> {
    let grid = &schedule.problem.grid;
    let sources = ThinSources::find(schedule)?;
    let distance_to = |twin: Twin<'_>| {
        let Some(end) = twin.solve(sources.is_some(), options)? else { return Ok(None) };
        let nothing_shared = || Error::failure("half the points have no finite value in common with these");
        distance((grid, u), (twin.grid(), &end.u.to_doubles())).ok_or_else(nothing_shared).map(Some)
    };
    let at_open_ends =
        schedule.segments.iter().map(|segment| segment.plan.error_at_open_ends(&schedule.problem));
    let mut error = at_open_ends.fold(spike(schedule, u), f64::max);
    let specs = twin::specs(schedule, sources.is_some())?;
    let is_rough_at_ends = schedule.plan().corrects_apart() && !grid.axes.iter().all(Axis::is_periodic);
    let safety = safety_factor(schedule.plan(), specs.len() > 1 || is_rough_at_ends);
    for spec in specs {
        let Some(apart) = distance_to(Twin::new(schedule, spec)?)? else { return Ok(None) };
        error = error.max(safety * apart);
    }
    if let Some(twin) = Twin::with_subgrid(schedule) {
        let Some(apart) = distance_to(twin)? else { return Ok(None) };
        error = error.max(apart);
    }
    let rounding = rounding(schedule, u);
    // Some data is misplaced alike on every grid, so no twin shows it: a source that is wider than its node, and
    // rough data that is carried by whole cells.
    let overhangs = sources.iter().flat_map(|sources| sources.overhangs().iter().copied().enumerate());
    // A jump that is off by any fraction of a cell can put a node on its wrong side, so it counts as a whole cell.
    let carried = schedule.plan().transport_errors(&schedule.problem).into_iter().enumerate();
    let carried = carried.filter_map(|(axis, cells)| (cells? > 0.0).then_some((axis, 1.0)));
    let misplacement: f64 =
        overhangs.chain(carried).map(|(axis, cells)| cells * largest_rise(grid, u, axis)).sum();
    Ok(Some(Estimate { error: error + misplacement + rounding, rounding }))
}
