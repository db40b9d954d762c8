//! The calls that solve a [`Job`]. Each hands it to a single run or to an ensemble.

use super::ensemble::{ensemble_into_file, ensemble_into_memory};
use crate::destination::Solution;
use crate::error::Error;
use crate::job::{Job, Spec};
use crate::machine::{Stopwatch, with_threads};
use crate::options::{Options, Status, Summary};
use crate::run::{run_into_file, run_into_memory, run_unstored, share_error};

fn stopped() -> Error {
    Error::failure("stopped before the end")
}

impl Job {
    /// Solves the job and stores its frames. Nothing is written unless the whole job passes its
    /// checks. A run that was stopped early is no error: see [`Summary::status`].
    pub fn run(&self, options: &Options) -> Result<Summary, Error> {
        let options = &options.started();
        let work = || match (Spec { communicator: options.communicator.clone(), ..self.check_for(options)? })
        {
            spec if spec.random.members.is_some() => ensemble_into_file(&spec, options),
            spec => run_into_file(spec, false, options).map(|(summary, _)| summary),
        };
        let mut stopwatch = Stopwatch::default();
        let mut summary =
            stopwatch.time(|| share_error(&options.communicator, with_threads(options.threads, work)))?;
        summary.seconds = stopwatch.wall;
        summary.cpu_seconds = stopwatch.cpu;
        Ok(summary)
    }

    /// [`Job::run`] for one of several processes, which must tell the others if it has no job.
    #[doc(hidden)]
    pub fn run_loaded(job: Result<Self, Error>, options: &Options) -> Result<Summary, Error> {
        job.map_or_else(|error| share_error(&options.communicator, Err(error)), |job| job.run(options))
    }

    /// Solves the job and returns u at the end, x the fastest. No file is written.
    ///
    /// Warnings go to [`Options::observer`] as [`Event::Warning`](crate::Event::Warning), among them a
    /// `method.tolerance` that is not met.
    ///
    /// To be stopped by [`Options::stop`] or [`Options::max_time`] is an error. So are
    /// [`Options::dry_run`] and [`Options::estimate`], whose results only [`Job::run`] returns.
    pub fn solve(&self, options: &Options) -> Result<Vec<f64>, Error> {
        Options::refuse("solve", [("dry_run", options.dry_run), ("estimate", options.estimate)])?;
        let options = &options.started();
        with_threads(options.threads, || {
            let finished = run_unstored(self.check()?, options)?.ok_or_else(stopped)?;
            finished.notices().0.iter().for_each(|notice| options.announce(notice));
            Ok(finished.end.schedule.spec.on_output_grid(&finished.end.state.u))
        })
    }

    /// Solves the job, and returns all that [`Job::run`] would store. Otherwise it is as [`Job::solve`], but it
    /// takes ensembles and [`Options::estimate`].
    #[doc(hidden)]
    pub fn solution(&self, options: &Options) -> Result<Solution, Error> {
        Options::refuse("solve", [("dry_run", options.dry_run)])?;
        let options = &options.started();
        let work = || match self.check()? {
            spec if spec.random.members.is_some() => ensemble_into_memory(&spec, options),
            spec => run_into_memory(spec, options),
        };
        let mut stopwatch = Stopwatch::default();
        let mut solution = stopwatch.time(|| with_threads(options.threads, work))?.ok_or_else(stopped)?;
        solution.summary.status = Status::Finished;
        solution.summary.seconds = stopwatch.wall;
        solution.summary.cpu_seconds = stopwatch.cpu;
        Ok(solution)
    }
}
