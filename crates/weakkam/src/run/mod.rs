//! Running a job into a file.

mod budget;
mod checkpoint;
mod file;
mod options;
mod pipeline;
mod ranks;
mod recorder;
mod resume;
mod solve;

use std::path::{Path, PathBuf};

pub(crate) use budget::{Budget, shortage};
pub(crate) use checkpoint::is_whole_state;
pub(crate) use file::{stored_accuracy, stored_job, stored_refinement};
pub use options::{Event, Existing, Options, Status, Summary};
pub(crate) use resume::{read_state, stored_simulation};
pub(crate) use solve::{march, march_from_start, solve};
use weakkam_solver::Convolution;
use weakkam_store::{Reader, Writer};

use crate::accuracy::{self, Accuracy, Next};
use crate::error::Error;
use crate::job::{Frames, Job, Spec};
use crate::machine::{Cost, Lock, beside, folder, with_threads};
use crate::simulation::{Cursor, Simulation};

const IF_IT_EXISTS: &str = "use --overwrite to replace it, --resume to go on with it, or -o for another file";

impl Job {
    /// Solves the job and stores its frames. Nothing is written unless the whole job passes its
    /// checks. A run that was stopped early is no error: see [`Summary::status`].
    pub fn run(&self, options: &Options) -> Result<Summary, Error> {
        let options = &options.started();
        let mut cost = Cost::default();
        let work =
            || run(Spec { team: options.team.clone(), ..self.check()? }, options, false).map(|done| done.0);
        let mut summary = cost.of(|| ranks::conclude(&options.team, with_threads(options.threads, work)))?;
        (summary.seconds, summary.cpu_seconds) = (cost.wall, cost.cpu);
        Ok(summary)
    }

    /// [`Job::run`] for one of several processes, which must tell the others if it has no job.
    #[doc(hidden)]
    pub fn run_loaded(job: Result<Self, Error>, options: &Options) -> Result<Summary, Error> {
        job.map_or_else(|error| ranks::conclude(&options.team, Err(error)), |job| job.run(options))
    }
}

/// Reads the arrays and makes the plan, unless the grid is too large even for that.
pub(crate) fn prepare(spec: Spec, options: &Options) -> Result<Simulation, Error> {
    budget::require_room_to_plan(&spec, options)?;
    Simulation::load(spec, options.dry_run)
}

/// Where the output goes: by the options, by the job, or to the job's name with `extension`.
pub(crate) fn output_path(spec: &Spec, options: &Options, extension: &str) -> Result<PathBuf, Error> {
    let path =
        options.output.clone().or(spec.storage.file.clone()).unwrap_or(beside(&spec.job.name, extension));
    if path.is_dir() || path.file_name().is_none() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
        return Err(Error::input(format!("the output {} is a folder; name a file in it", path.display())));
    }
    if path.exists() && !path.is_file() {
        return Err(Error::input(format!("the output {} is not a regular file", path.display())));
    }
    // A link is written through, not replaced.
    Ok(if path.is_symlink() { path.canonicalize().unwrap_or(path) } else { path })
}

/// Refuses to replace a file unasked.
pub(crate) fn require_absent(path: &Path, options: &Options, advice: &str) -> Result<(), Error> {
    match options.existing {
        Existing::Refuse if path.exists() => {
            Err(Error::input(format!("{} already exists; {advice}", path.display())))
        }
        _ => Ok(()),
    }
}

/// Makes the folder of `path`, and takes the sole right to write it.
pub(crate) fn claim(path: &Path) -> Result<Lock, Error> {
    std::fs::create_dir_all(folder(path)).map_err(|cause| Error::io(folder(path), cause))?;
    Lock::take(path, false)?.ok_or_else(|| Error::io(path, "another run is writing this file"))
}

/// Runs on the current pool. With `timed`, writing never overlaps stepping. Also returns where the
/// loop ended, unless it never began.
///
/// Under a tolerance each grid is a whole run, whose file the next one replaces.
pub(crate) fn run(spec: Spec, options: &Options, timed: bool) -> Result<(Summary, Option<Cursor>), Error> {
    let path = output_path(&spec, options, ".h5")?;
    ranks::require_same_job(&spec, options, &path)?;
    ranks::require_covered(&spec, options)?;
    let run = Run { path: &path, options, timed, writes: spec.team.rank() == 0 && !options.dry_run };
    // An existing file is claimed before it is read; a new one only once the job has passed.
    let lock = (path.exists() && run.writes).then(|| claim(&path)).transpose()?;
    let (mut simulation, mut stored) = if options.existing == Existing::Resume && path.exists() {
        resume::prepare(spec, &path, options).map(|(simulation, stored)| (simulation, Some(stored)))?
    } else {
        (prepare(spec, options)?, None)
    };
    if run.writes {
        require_absent(&path, options, IF_IT_EXISTS)?;
    }
    let (mut summary, mut budget) = run.plan(&simulation, stored.unwrap_or(0))?;
    options.tell(Event::Planned(&summary));
    if options.dry_run {
        return Ok((summary, None));
    }

    // No process touches the file before all have passed their checks.
    options.team.roll_call().map_err(Error::failure)?;
    // Another run may have made the file meanwhile.
    let claim_new = || {
        claim(&path).and_then(|lock| require_absent(&path, &Options::default(), IF_IT_EXISTS).map(|()| lock))
    };
    let _lock = if lock.is_none() && run.writes { Some(claim_new()?) } else { lock };
    loop {
        let (cursor, finer) = run.solve(&simulation, stored.take(), &budget, &mut summary)?;
        let Some(finer) = finer else { return Ok((summary, Some(cursor))) };
        drop(cursor);
        simulation = finer;
        (summary, budget) = run.plan(&simulation, 0)?;
        options.tell(Event::Planned(&summary));
    }
}

struct Run<'a> {
    path: &'a Path,
    options: &'a Options,
    timed: bool,
    /// Whether this process is the one that writes.
    writes: bool,
}

impl Run<'_> {
    /// Checks that the memory and the disk suffice for what follows the `stored` frames.
    fn plan(&self, simulation: &Simulation, stored: u64) -> Result<(Summary, Budget), Error> {
        if simulation.frame_count() > Frames::MOST {
            return Err(Error::input(format!(
                "the run would store {} frames, past the limit of {}; set output.frames",
                simulation.frame_count(),
                Frames::MOST
            )));
        }
        let budget = Budget::new(simulation, self.options, true)?;
        let mut summary = Summary::planned(simulation, self.path, budget.memory, stored);
        // What a plan warns of may pass with a finer grid, so under a tolerance it waits for the last.
        if simulation.spec.tolerance.is_none() || self.options.dry_run {
            summary.warnings = simulation.warnings();
        }
        summary.warnings.extend(budget.shortage.clone());
        summary.warnings.extend(budget::require_disk(simulation, self.path, stored, self.options)?);
        Ok((summary, budget))
    }

    /// Opens the file, which has `stored` frames or is to be made, and finds where to start.
    fn open(
        &self,
        simulation: &Simulation,
        stored: Option<u64>,
        needs_end: bool,
    ) -> Result<(Option<Writer>, Cursor), Error> {
        let Some(stored) = stored else {
            let cursor = simulation.start(simulation.spec.storage.has_origins())?;
            if self.writes {
                checkpoint::remove(self.path);
            }
            return Ok((file::create(simulation, self.path)?, cursor));
        };
        let cursor = resume::cursor(simulation, self.path, (stored, needs_end), self.options)?;
        let positions = self.options.team.gather(&[cursor.position as f64]).map_err(Error::failure)?;
        if positions.iter().any(|&other| other != cursor.position as f64) {
            return Err(Error::io(self.path, "the ranks do not see the same file and checkpoint"));
        }
        Ok((self.writes.then(|| file::reopen(simulation, self.path)).transpose()?, cursor))
    }

    /// Steps `simulation` into the file and fills in `summary`. Returns where the loop ended, and the
    /// finer run that must follow, if one must.
    fn solve(
        &self,
        simulation: &Simulation,
        stored: Option<u64>,
        budget: &Budget,
        summary: &mut Summary,
    ) -> Result<(Cursor, Option<Simulation>), Error> {
        let mut accuracy = match stored {
            Some(stored) if stored == simulation.frame_count() => stored_accuracy(&Reader::open(self.path)?),
            _ => Accuracy::default(),
        };
        let is_known = accuracy.estimate.is_some() && accuracy.tolerance_met != Some(false);
        let estimates = accuracy::is_wanted(&simulation.spec, self.options) && !is_known;
        let (writer, mut cursor) = self.open(simulation, stored, estimates)?;
        let had_ended = cursor.position == simulation.steps();
        self.record(simulation, writer, &mut cursor, budget, summary)?;

        if estimates && summary.status == Status::Finished {
            match self.assess(simulation, &cursor, had_ended) {
                Some(Next::Refine(finer)) => return Ok((cursor, Some(*finer))),
                Some(Next::Finish(found)) => {
                    if let Err(error) = file::store_accuracy(&simulation.spec, self.path, &found) {
                        self.warn(summary, format!("the estimate is not in the file: {}", error.message()));
                    }
                    accuracy = found;
                }
                None => summary.status = Status::Stopped,
            }
        }
        for warning in simulation.warnings().into_iter().chain(accuracy.warning) {
            self.warn(summary, warning);
        }
        summary.error_estimate = accuracy.estimate;
        summary.tolerance_met = accuracy.tolerance_met;
        summary.file_bytes = std::fs::metadata(self.path).map_or(summary.file_bytes, |file| file.len());
        Ok((cursor, None))
    }

    fn warn(&self, summary: &mut Summary, warning: String) {
        if !summary.warnings.contains(&warning) {
            self.options.tell(Event::Warning(&warning));
            summary.warnings.push(warning);
        }
    }

    /// Steps on from `cursor` and stores the frames.
    fn record(
        &self,
        simulation: &Simulation,
        writer: Option<Writer>,
        cursor: &mut Cursor,
        budget: &Budget,
        summary: &mut Summary,
    ) -> Result<(), Error> {
        let shape = simulation.spec.output_grid().shape();
        let pipeline = pipeline::Pipeline::new(&simulation.problem, &shape, writer, self.path, budget.queue)?;
        let mut recorder = recorder::Recorder::new(simulation, self.path, pipeline, self.options, self.timed);
        let outcome = simulation.march(cursor, budget.tables, &mut recorder);
        let (finished, warnings) = recorder.finish(outcome, cursor)?;
        summary.warnings.extend(warnings);
        summary.status = if finished { Status::Finished } else { Status::Stopped };
        summary.time = simulation.time(cursor.position);
        summary.frames_stored = cursor.frame;
        summary.stepping_seconds = cursor.cost.wall;
        if let (Convolution::Blocks(_), blocks) = (simulation.plan().convolution, cursor.state.blocks) {
            summary.blocks_mean = Some(blocks.total as f64 / blocks.lines.max(1) as f64);
            summary.blocks_max = Some(blocks.most);
        }
        Ok(())
    }

    /// What follows the run that ended at `end`; `None` if the estimate was stopped. If the run
    /// `had_ended` before this call, the estimate had all the time there is, and a resume would be in vain.
    fn assess(&self, simulation: &Simulation, end: &Cursor, had_ended: bool) -> Option<Next> {
        let estimate = match accuracy::estimate(simulation, &end.state.u, self.options).transpose() {
            None if had_ended && !self.options.is_stopped() => {
                Err(Error::failure("it takes longer than --max-time allows; resume with more"))
            }
            estimate => estimate?,
        };
        let admit = |finer: &Simulation| self.plan(finer, 0).map(drop);
        Some(accuracy::decide(simulation, estimate, self.options, &admit))
    }
}
