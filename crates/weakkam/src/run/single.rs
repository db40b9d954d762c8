//! A single run into each destination: a file, memory, or none.

use super::driver::{Finished, drive};
use super::ranks::{require_covered_by_ranks, require_same_on_all_ranks};
use crate::destination::{Nowhere, RunFile, Solution, output_path};
use crate::error::Error;
use crate::job::Spec;
use crate::options::{Options, Summary, plan_within_memory};

/// Runs `spec` into its file, on the current pool. If it `is_timed`, writing never overlaps stepping. Also returns
/// the end of the run, if it was reached.
pub(crate) fn run_into_file(
    spec: Spec,
    is_timed: bool,
    options: &Options,
) -> Result<(Summary, Option<Finished>), Error> {
    let path = output_path(&spec, options)?;
    require_same_on_all_ranks(&spec, options, &path)?;
    require_covered_by_ranks(&spec, options)?;
    let (mut file, first) = RunFile::claim(spec, path, is_timed, options)?;
    let finished = drive(first, &mut file, options)?;
    let result = finished.as_ref().map(|finished| (&finished.end.schedule.spec, &finished.accuracy));
    Ok((file.conclude(result, options), finished))
}

/// Runs `spec` and keeps its frames in memory. `None` if it was stopped.
pub(crate) fn run_into_memory(spec: Spec, options: &Options) -> Result<Option<Solution>, Error> {
    let mut solution: Option<Solution> = None;
    let finished = drive(plan_within_memory(spec, options)?, &mut solution, options)?;
    let Some((finished, mut solution)) = finished.zip(solution) else { return Ok(None) };
    let notices = finished.notices();
    notices.0.iter().for_each(|notice| options.announce(notice));
    solution.summary.set_warnings(&notices);
    finished.end.report_progress(&mut solution.summary);
    finished.accuracy.report(&mut solution.summary);
    Ok(Some(solution))
}

/// Runs `spec` and stores no frame. `None` if it was stopped.
pub(crate) fn run_unstored(spec: Spec, options: &Options) -> Result<Option<Finished>, Error> {
    drive(plan_within_memory(spec, options)?, &mut Nowhere, options)
}
