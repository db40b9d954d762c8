//! Running a job into a file.

mod budget;
mod checkpoint;
mod fields;
mod file;
mod memory;
mod options;
mod pipeline;
mod ranks;
mod recorder;
mod resume;
mod slabs;
mod solve;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use budget::{BASE, Budget, file_bytes, frame_bytes, require_disk, shortage};
pub(crate) use checkpoint::is_whole_state;
pub(crate) use file::{ERROR_ESTIMATE, layout, stored_accuracy, stored_job, stored_refinement};
pub(crate) use memory::keep_frames;
pub use options::{Event, Existing, Options, Status, Summary};
pub(crate) use ranks::any;
pub(crate) use resume::{read_state, require_same_arrays, require_same_job, stored_schedule, stored_spec};
pub(crate) use slabs::copying;
pub(crate) use solve::{simulate, solve, solve_by};
use weakkam_store::{Reader, Writer};

use crate::accuracy::{self, Accuracy, Next};
use crate::ensemble;
use crate::error::Error;
use crate::job::{Frames, Job, Spec};
use crate::machine::{Cost, Lock, beside, folder, with_threads};
use crate::schedule::Schedule;
use crate::simulation::Simulation;

pub(crate) const IF_IT_EXISTS: &str =
    "use --overwrite to replace it, --resume to go on with it, or -o for another file";

impl Job {
    /// Solves the job and stores its frames. Nothing is written unless the whole job passes its
    /// checks. A run that was stopped early is no error: see [`Summary::status`].
    pub fn run(&self, options: &Options) -> Result<Summary, Error> {
        let options = &options.started();
        let mut cost = Cost::default();
        let work = || {
            let spec = Spec { communicator: options.communicator.clone(), ..self.check()? };
            if spec.random.members.is_none() {
                return run(spec, options, false).map(|done| done.0);
            }
            let path = output_path(&spec, options, ".h5")?;
            ranks::require_same_job(&spec, options, &path)?;
            ensemble::run(&spec, &path, options)
        };
        let mut summary =
            cost.of(|| ranks::conclude(&options.communicator, with_threads(options.threads, work)))?;
        summary.seconds = cost.wall;
        summary.cpu_seconds = cost.cpu;
        Ok(summary)
    }

    /// [`Job::run`] for one of several processes, which must tell the others if it has no job.
    #[doc(hidden)]
    pub fn run_loaded(job: Result<Self, Error>, options: &Options) -> Result<Summary, Error> {
        job.map_or_else(|error| ranks::conclude(&options.communicator, Err(error)), |job| job.run(options))
    }
}

/// Reads the arrays and makes the plan, unless the grid is too large even for that.
pub(crate) fn prepare(spec: Spec, options: &Options) -> Result<Schedule, Error> {
    budget::require_room_to_plan(&spec, options)?;
    Schedule::load(spec, options.dry_run)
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

/// The same for a file that was not there a moment ago. Another run may have made it meanwhile.
pub(crate) fn claim_new(path: &Path) -> Result<Lock, Error> {
    claim(path).and_then(|lock| require_absent(path, &Options::default(), IF_IT_EXISTS).map(|()| lock))
}

/// Refuses more frames than a file can have.
pub(crate) fn require_few_frames(schedule: &Schedule) -> Result<(), Error> {
    match schedule.frame_count() {
        count if count > Frames::MOST => Err(Error::input(format!(
            "the run would store {count} frames, past the limit of {}; set output.frames",
            Frames::MOST
        ))),
        _ => Ok(()),
    }
}

/// Runs on the current pool. With `timed`, writing never overlaps stepping. Also returns where the
/// loop ended, unless it never began.
///
/// Under a tolerance each grid is a whole run, whose file the next one replaces.
pub(crate) fn run(
    spec: Spec,
    options: &Options,
    timed: bool,
) -> Result<(Summary, Option<Simulation>), Error> {
    let path = output_path(&spec, options, ".h5")?;
    ranks::require_same_job(&spec, options, &path)?;
    ranks::require_covered(&spec, options)?;
    let run = Run { path: &path, options, timed, writes: spec.communicator.rank() == 0 && !options.dry_run };
    // An existing file is claimed before it is read; a new one only once the job has passed.
    let lock = (path.exists() && run.writes).then(|| claim(&path)).transpose()?;
    let (schedule, mut stored) = if options.existing == Existing::Resume && path.exists() {
        resume::prepare(spec, &path, options).map(|(schedule, stored)| (schedule, Some(stored)))?
    } else {
        let start_hdf5 = || run.writes.then(weakkam_store::start_library);
        (rayon::join(|| prepare(spec, options), start_hdf5).0?, None)
    };
    let mut schedule = Arc::new(schedule);
    if run.writes {
        require_absent(&path, options, IF_IT_EXISTS)?;
    }
    let (mut summary, mut budget) = run.plan(&schedule, stored.unwrap_or(0))?;
    options.tell(Event::Planned(&summary));
    if options.dry_run {
        return Ok((summary, None));
    }

    // No process touches the file before all have passed their checks.
    options.communicator.agree_on_failure().map_err(Error::failure)?;
    let _lock = if lock.is_none() && run.writes { Some(claim_new(&path)?) } else { lock };
    loop {
        let (simulation, finer) = run.solve(&schedule, stored.take(), &budget, &mut summary)?;
        let Some(finer) = finer else { return Ok((summary, Some(simulation))) };
        drop(simulation);
        schedule = Arc::new(finer);
        (summary, budget) = run.plan(&schedule, 0)?;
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
    fn plan(&self, schedule: &Schedule, stored: u64) -> Result<(Summary, Budget), Error> {
        require_few_frames(schedule)?;
        let budget = Budget::new(schedule, self.options, true)?;
        let mut summary = Summary::planned(schedule, budget.memory);
        summary.output = self.path.display().to_string();
        summary.frames = schedule.frame_count();
        summary.frames_stored = stored;
        summary.file_bytes = file_bytes(schedule, 0);
        if let Some(last) = stored.checked_sub(1).and_then(|last| schedule.frame(last)) {
            summary.time = last.time;
        }
        // What a plan warns of may pass with a finer grid, so under a tolerance it waits for the last.
        if schedule.spec.tolerance.is_none() || self.options.dry_run {
            summary.warnings = schedule.warnings();
        }
        summary.warnings.extend(budget.shortage.clone());
        summary.warnings.extend(require_disk(
            &schedule.spec,
            self.path,
            file_bytes(schedule, stored),
            self.options,
        )?);
        Ok((summary, budget))
    }

    /// Opens the file, which has `stored` frames or is to be made, and finds where to start.
    fn open(
        &self,
        schedule: &Arc<Schedule>,
        stored: Option<u64>,
        needs_end: bool,
        budget: &Budget,
    ) -> Result<(Option<Writer>, Simulation), Error> {
        let Some(stored) = stored else {
            let state = schedule.initial_state(schedule.spec.storage.has_origins())?;
            if self.writes {
                checkpoint::remove(self.path);
            }
            return Ok((
                file::create(schedule, self.path)?,
                Simulation::at(schedule, state, 0, budget.tables),
            ));
        };
        let (state, position) = resume::furthest_state(schedule, self.path, stored, needs_end, self.options)?;
        let mut simulation = Simulation::at(schedule, state, position, budget.tables);
        simulation.frame = stored;
        let positions =
            self.options.communicator.gather(&[simulation.position as f64]).map_err(Error::failure)?;
        if positions.iter().any(|&other| other != simulation.position as f64) {
            return Err(Error::io(self.path, "the ranks do not see the same file and checkpoint"));
        }
        Ok((self.writes.then(|| file::reopen(schedule, self.path)).transpose()?, simulation))
    }

    /// Steps `schedule` into the file and fills in `summary`. Returns where the loop ended, and the
    /// finer run that must follow, if one must.
    fn solve(
        &self,
        schedule: &Arc<Schedule>,
        stored: Option<u64>,
        budget: &Budget,
        summary: &mut Summary,
    ) -> Result<(Simulation, Option<Schedule>), Error> {
        let mut accuracy = match stored {
            Some(stored) if stored == schedule.frame_count() => stored_accuracy(&Reader::open(self.path)?),
            _ => Accuracy::default(),
        };
        let is_known = accuracy.estimate.is_some() && accuracy.tolerance_met != Some(false);
        let estimates = accuracy::is_wanted(&schedule.spec, self.options) && !is_known;
        let (writer, mut simulation) = self.open(schedule, stored, estimates, budget)?;
        let had_ended = simulation.position == schedule.steps();
        self.record(schedule, writer, &mut simulation, budget, summary)?;

        if estimates && summary.status == Status::Finished {
            match self.assess(schedule, &simulation, had_ended) {
                Some(Next::Refine(finer)) => return Ok((simulation, Some(*finer))),
                Some(Next::Finish(found)) => {
                    if let Err(error) = file::store_accuracy(&schedule.spec, self.path, &found) {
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
        Ok((simulation, None))
    }

    fn warn(&self, summary: &mut Summary, warning: String) {
        if !summary.warnings.contains(&warning) {
            self.options.tell(Event::Warning(&warning));
            summary.warnings.push(warning);
        }
    }

    /// Steps on from `simulation` and stores the frames.
    fn record(
        &self,
        schedule: &Schedule,
        writer: Option<Writer>,
        simulation: &mut Simulation,
        budget: &Budget,
        summary: &mut Summary,
    ) -> Result<(), Error> {
        let slabs = slabs::Slabs::new(&schedule.problem, &schedule.spec.stored_nodes());
        let pipeline = pipeline::Pipeline::new(slabs, writer, self.path, budget.queue)?;
        let mut recorder = recorder::Recorder::new(schedule, self.path, pipeline, self.options, self.timed);
        let outcome = simulation.march(&mut recorder);
        simulation.release_working_memory();
        let (finished, warnings) = recorder.finish(outcome, simulation)?;
        summary.warnings.extend(warnings);
        summary.status = if finished { Status::Finished } else { Status::Stopped };
        summary.frames_stored = simulation.frame;
        summary.record_progress(simulation);
        Ok(())
    }

    /// What follows the run that ended at `end`; `None` if the estimate was stopped. If the run
    /// `had_ended` before this call, the estimate had all the time there is, and a resume would be in vain.
    fn assess(&self, schedule: &Schedule, end: &Simulation, had_ended: bool) -> Option<Next> {
        let estimate = match accuracy::estimate(schedule, &end.state.u.to_doubles(), self.options).transpose()
        {
            None if had_ended && !self.options.is_stopped() => {
                Err(Error::failure("it takes longer than --max-time allows; resume with more"))
            }
            estimate => estimate?,
        };
        let admit = |finer: &Schedule| self.plan(finer, 0).map(drop);
        Some(accuracy::decide(schedule, estimate, self.options, &admit))
    }
}
