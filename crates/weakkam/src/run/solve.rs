//! Solving a job in memory.

use rayon::prelude::*;
use weakkam_solver::State;

use super::{Budget, Event, Options, pipeline, prepare};
use crate::accuracy::{self, Accuracy, Next};
use crate::error::Error;
use crate::job::{Job, Spec};
use crate::machine::with_threads;
use crate::simulation::{Cursor, Frame, Simulation, Watcher};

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
            Ok(solved.simulation.spec.on_output_grid(&solved.end.state.u))
        })
    }
}

/// A job at its end, on the grid that its tolerance led to.
pub(crate) struct Solved {
    pub simulation: Simulation,
    pub end: Cursor,
    pub accuracy: Accuracy,
}

impl Solved {
    pub fn warnings(&self) -> Vec<String> {
        self.simulation.warnings().into_iter().chain(self.accuracy.warning.clone()).collect()
    }
}

/// Solves `spec` to its tolerance, if it has one; `None` if it was stopped.
pub(crate) fn solve(spec: Spec, options: &Options) -> Result<Option<Solved>, Error> {
    let mut simulation = prepare(spec, options)?;
    loop {
        let Some(end) = march_from_start(&simulation, options)? else { return Ok(None) };
        if !accuracy::is_wanted(&simulation.spec, options) {
            return Ok(Some(Solved { simulation, end, accuracy: Accuracy::default() }));
        }
        let Some(estimate) = accuracy::estimate(&simulation, &end.state.u, options).transpose() else {
            return Ok(None);
        };
        let admit = |finer: &Simulation| Budget::new(finer, options, false).map(drop);
        match accuracy::decide(&simulation, estimate, options, &admit) {
            Next::Finish(accuracy) => return Ok(Some(Solved { simulation, end, accuracy })),
            Next::Refine(finer) => simulation = *finer,
        }
    }
}

/// Reports progress, heeds the stop flag and the time limit, and stores nothing.
struct Unrecorded<'a> {
    steps: u64,
    options: &'a Options,
}

impl Watcher for Unrecorded<'_> {
    fn frame(&mut self, _: Frame, _: &State) -> Result<(), Error> {
        Ok(())
    }

    fn proceed(&mut self, cursor: &Cursor) -> Result<bool, Error> {
        self.options.tell(Event::Progress { done: cursor.position, total: self.steps });
        Ok(!self.options.is_over())
    }
}

/// Takes every step, and stores nothing; `None` if it was stopped.
pub(crate) fn march_from_start(simulation: &Simulation, options: &Options) -> Result<Option<Cursor>, Error> {
    // The memory is checked before the state takes its share.
    let budget = Budget::new(simulation, options, false)?;
    march(simulation, simulation.start(false)?, &budget, options)
}

/// The same from `start`.
pub(crate) fn march(
    simulation: &Simulation,
    start: Cursor,
    budget: &Budget,
    options: &Options,
) -> Result<Option<Cursor>, Error> {
    let mut cursor = Cursor { frame: simulation.frame_count(), ..start };
    if !simulation.march(
        &mut cursor,
        budget.tables,
        &mut Unrecorded { steps: simulation.steps(), options },
    )? {
        return Ok(None);
    }
    match cursor.state.u.par_iter().position_first(|&value| value.is_nan() || value == f64::NEG_INFINITY) {
        Some(point) => Err(pipeline::overflow(&simulation.problem.grid, "u", point, simulation.spec.span.1)),
        None => Ok(Some(cursor)),
    }
}
