//! Solving a job in memory.

use std::sync::Arc;

use super::{Budget, Event, Options, prepare};
use crate::accuracy::{self, Accuracy, Next};
use crate::error::Error;
use crate::job::{Job, Spec};
use crate::machine::with_threads;
use crate::schedule::Schedule;
use crate::simulation::Simulation;

impl Job {
    /// Solves the job and returns u at the end, x the fastest. No file is written.
    ///
    /// Warnings go to [`Options::observer`] as [`Event::Warning`], among them a `method.tolerance` that
    /// is not met. To be stopped by [`Options::stop`] or [`Options::max_time`] is an error. So are
    /// [`Options::dry_run`] and [`Options::estimate`], whose results only [`Job::run`] returns.
    pub fn solve(&self, options: &Options) -> Result<Vec<f64>, Error> {
        Options::refuse("solve", [("dry_run", options.dry_run), ("estimate", options.estimate)])?;
        let options = &options.started();
        with_threads(options.threads, || {
            let solved =
                solve(self.check()?, options)?.ok_or_else(|| Error::failure("stopped before the end"))?;
            for warning in solved.warnings() {
                options.tell(Event::Warning(&warning));
            }
            Ok(solved.end.schedule.spec.on_output_grid(&solved.end.state.u))
        })
    }
}

/// A job at its end, on the grid that its tolerance led to.
pub(crate) struct Solved {
    pub end: Simulation,
    pub accuracy: Accuracy,
}

impl Solved {
    pub fn warnings(&self) -> Vec<String> {
        self.end.warnings().into_iter().chain(self.accuracy.warning.clone()).collect()
    }
}

/// Solves `spec` to its tolerance, if it has one; `None` if it was stopped.
pub(crate) fn solve(spec: Spec, options: &Options) -> Result<Option<Solved>, Error> {
    solve_by(spec, options, |schedule| simulate(schedule, options))
}

/// The same, where `simulate` takes the steps on each grid.
pub(crate) fn solve_by(
    spec: Spec,
    options: &Options,
    mut simulate: impl FnMut(&Arc<Schedule>) -> Result<Option<Simulation>, Error>,
) -> Result<Option<Solved>, Error> {
    let mut schedule = Arc::new(prepare(spec, options)?);
    loop {
        let Some(end) = simulate(&schedule)? else { return Ok(None) };
        if !accuracy::is_wanted(&schedule.spec, options) {
            return Ok(Some(Solved { end, accuracy: Accuracy::default() }));
        }
        let Some(estimate) = accuracy::estimate(&schedule, &end.state.u.to_doubles(), options).transpose()
        else {
            return Ok(None);
        };
        let admit = |finer: &Schedule| Budget::new(finer, options, false).map(drop);
        match accuracy::decide(&schedule, estimate, options, &admit) {
            Next::Finish(accuracy) => return Ok(Some(Solved { end, accuracy })),
            Next::Refine(finer) => schedule = finer.into(),
        }
    }
}

/// Takes every step, and stores nothing; `None` if it was stopped.
pub(crate) fn simulate(schedule: &Arc<Schedule>, options: &Options) -> Result<Option<Simulation>, Error> {
    // The memory is checked before the state takes its share.
    let budget = Budget::new(schedule, options, false)?;
    Simulation::at(schedule, schedule.initial_state(false)?, 0, budget.tables).finish(options)
}
