//! Sources that are one node thick, which a twin on half the points would lose.
//!
//! The *background* is the greatest value of the initial data: +inf, or a large number that stands for it. A
//! *source* is a node below the background. It is *thin* if it has no other source beside it along some axis.

use rayon::prelude::*;
use weakkam_solver::{Precision, State};

use crate::error::Error;
use crate::job::Schedule;

/// Whether the initial data of `schedule` has a thin source.
pub(super) fn has_thin_sources(schedule: &Schedule) -> Result<bool, Error> {
    if !schedule.plan().motion.rough {
        return Ok(false);
    }
    let grid = &schedule.problem.grid;
    let state = State::initial(&schedule.problem, schedule.spec.span.0, Precision::Double, false);
    let state = state.map_err(|error| schedule.failed(error))?;
    let initial = state.u.to_doubles();
    let background = initial.par_iter().copied().reduce(|| f64::NEG_INFINITY, f64::max);
    let is_source = |point: usize| initial[point] < background;
    let is_alone = |point: usize, axis: usize| {
        ![-1, 1].iter().any(|&by| grid.along(point, axis, by).is_some_and(is_source))
    };
    let is_thin = |point: usize| is_source(point) && (0..grid.dimension()).any(|axis| is_alone(point, axis));
    Ok((0..initial.len()).into_par_iter().any(is_thin))
}
