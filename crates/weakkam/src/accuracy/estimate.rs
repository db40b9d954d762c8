//! The error of a run, from how far its twins end from it, and from what its drifts know of their own errors.

use rayon::prelude::*;
use weakkam_formula::Interval;
use weakkam_solver::{Axis, Drift, Grid, Side, Source, distance, restrict};

use super::sources::has_thin_sources;
use super::twin::Twin;
use crate::error::Error;
use crate::job::Schedule;
use crate::options::Options;

/// A step rounds u about this many times. Over many steps the roundings add up as a random walk does.
const ROUNDINGS: f64 = 8.0;
/// In passages that half the points do not have, a way can be a quarter too long, and so its cost by this share.
const NARROW_SHARE: f64 = 0.5;
/// A twin can lose this many nodes in the sharp corners of walls, without having lost a passage.
const LOST_IN_CORNERS: usize = 4;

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
/// second order, once at first order, and 0.4 times at order ½. The order falls between 1 and 2 beside a jump in
/// u₀, at a kink of u₀ under viscosity, and at an open end if the kicks depend on u or K couples the axes.
fn safety_factor(schedule: &Schedule) -> f64 {
    let plan = schedule.plan();
    let problem = &schedule.problem;
    let has_open_ends = !problem.grid.axes.iter().all(Axis::is_periodic);
    let is_rough_at_ends =
        has_open_ends && (plan.corrects_apart() || plan.choice.drift == Drift::Characteristics);
    let smooths_kinks =
        problem.viscosity > 0.0 && matches!(&problem.initial, Source::Formula(u) if !u.switches().is_empty());
    if !plan.choice.subgrid || plan.data.potential_jumps || plan.has_walls() || plan.choice.scheme.order == 1
    {
        2.4
    } else if plan.motion.rough || plan.data.initial_jumps || is_rough_at_ends || smooths_kinks {
        1.4
    } else {
        1.0
    }
}

/// The error in those parts of `u` that the twin on half the points cannot reach, since it lacks their passages.
fn error_in_lost_passages(grid: &Grid, u: &[f64], twin: &Twin<'_>, end: &[f64]) -> Result<f64, Error> {
    let own = restrict(grid, u, twin.grid()).map_err(Error::failure)?;
    let walls = twin.walls()?;
    let is_lost = |&point: &usize| own[point].is_finite() && end[point].is_infinite() && !walls[point];
    let lost: Vec<f64> = (0..own.len()).filter(is_lost).map(|point| own[point]).collect();
    if lost.len() <= LOST_IN_CORNERS {
        return Ok(0.0);
    }
    let least = u.iter().copied().fold(f64::INFINITY, f64::min);
    Ok(NARROW_SHARE * (lost.into_iter().fold(least, f64::max) - least))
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
    let problem = &schedule.problem;
    let grid = &problem.grid;
    let plan = schedule.plan();
    let has_thin_sources = has_thin_sources(schedule)?;
    // The error that a twin shows, whose distance from the run counts `safety` times.
    let shown_by = |twin: Twin<'_>, safety: f64| {
        let Some(end) = twin.solve(has_thin_sources, options)? else { return Ok(None) };
        let end = end.u.to_doubles();
        let apart = distance((grid, u), (twin.grid(), &end)).map(|apart| safety * apart);
        let is_bracket = twin.grid() == grid;
        let may_lose_passages = plan.reaches_all_connected_nodes() && !is_bracket;
        let lost = if may_lose_passages { error_in_lost_passages(grid, u, &twin, &end)? } else { 0.0 };
        // A twin that shares no finite node with the run says nothing, so all of u's variation is in doubt.
        let unknown = || {
            if is_bracket {
                0.0
            } else {
                Interval::around(u.iter().copied().filter(|u| u.is_finite())).width()
            }
        };
        Ok::<_, Error>(Some(lost.max(apart.unwrap_or_else(unknown))))
    };

    let Some(mut error) = shown_by(Twin::halved(schedule)?, safety_factor(schedule))? else {
        return Ok(None);
    };
    for side in [Side::Lower, Side::Upper] {
        let Some(twin) = Twin::bracketing(schedule, side)? else { continue };
        let Some(shown) = shown_by(twin, 1.0)? else { return Ok(None) };
        error = error.max(shown);
    }
    if !plan.choice.subgrid && plan.choice.drift != Drift::Weno {
        let of_speeds = match Twin::with_subgrid(schedule) {
            Some(twin) => shown_by(twin, 1.0)?,
            None => Some(plan.error_on_nodes(problem, u)),
        };
        let Some(of_speeds) = of_speeds else { return Ok(None) };
        error = error.max(of_speeds);
    }
    let at_open_ends = schedule.segments.iter().map(|segment| segment.plan.error_at_open_ends(problem));
    let error = at_open_ends
        .fold(error.max(plan.error_at_kinks(problem, u)).max(plan.error_of_first_drift()), f64::max);

    let rounding = rounding(schedule, u);
    Ok(Some(Estimate { error: error + plan.error_of_carrying(problem, u) + rounding, rounding }))
}
