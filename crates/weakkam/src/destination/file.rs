//! The destination that is a file of frames.

use std::path::PathBuf;
use std::sync::Arc;

use weakkam_solver::Tables;
use weakkam_store::{Reader, Writer};

use super::checkpoint;
use super::claim::Claim;
use super::contract::{Destination, Filled};
use super::disk::{file_bytes, require_disk};
use super::layout::{create_file, reopen_file, store_accuracy, stored_accuracy};
use super::pipeline::Pipeline;
use super::recorder::Recorder;
use super::resume::{furthest_state, resumed_schedule};
use super::slabs::Slabs;
use crate::accuracy::Accuracy;
use crate::error::Error;
use crate::job::{Schedule, Spec};
use crate::options::{Budget, Event, Options, Status, Summary, plan_within_memory};
use crate::simulation::Simulation;
use crate::warning::{Notices, Warning};

pub(crate) struct RunFile {
    claim: Claim,
    /// Whether each frame is written before the next step begins, so that the steps can be timed.
    is_timed: bool,
    /// The frames that a resumed file has. `None` once they have been gone on from.
    resumed_frames: Option<u64>,
    /// The plan of the latest grid, and how far it has got.
    summary: Option<Summary>,
    /// The warnings that have been given on the latest grid.
    notices: Notices,
    /// The warnings that are given only if the latest grid proves to be the last. A finer one may cure them.
    withheld: Vec<Warning>,
    /// Whether the file has an accuracy that needs no new estimate.
    has_accuracy: bool,
}

impl RunFile {
    /// Claims the file at `path` for `spec`. Also returns the first schedule: a new one, or the one that a resumed
    /// file goes on with.
    pub fn claim(
        spec: Spec,
        path: PathBuf,
        is_timed: bool,
        options: &Options,
    ) -> Result<(Self, Schedule), Error> {
        let mut claim = Claim::new(path, options)?;
        let (schedule, resumed_frames) = match claim.resumed()? {
            Some(reader) => {
                let (schedule, frames) = resumed_schedule(spec, &reader, options)?;
                (schedule, Some(frames))
            }
            None => {
                let start_hdf5 = || claim.writes.then(weakkam_store::start_library);
                (rayon::join(|| plan_within_memory(spec, options), start_hdf5).0?, None)
            }
        };
        claim.require_writable(options.existing, None)?;
        let file = Self {
            claim,
            is_timed,
            resumed_frames,
            summary: None,
            notices: Notices::default(),
            withheld: Vec::new(),
            has_accuracy: false,
        };
        Ok((file, schedule))
    }

    /// Checks that the memory and the disk suffice for what follows the `stored` frames. Returns the budget, and
    /// any warning about the disk.
    fn require_room(
        &self,
        schedule: &Schedule,
        stored: u64,
        options: &Options,
    ) -> Result<(Budget, Option<Warning>), Error> {
        schedule.require_few_frames()?;
        let budget = Budget::new(schedule, options, true)?;
        let need = file_bytes(schedule, stored);
        Ok((budget, require_disk(&schedule.spec, &self.claim.path, need, options)?))
    }

    /// Checks the room for `schedule`, and tells the caller its plan.
    fn announce(
        &mut self,
        schedule: &Schedule,
        stored: u64,
        options: &Options,
    ) -> Result<(Summary, Budget), Error> {
        let (budget, disk_warning) = self.require_room(schedule, stored, options)?;
        let mut summary = Summary::planned(schedule, budget.memory);
        summary.output = self.claim.path.display().to_string();
        summary.frames = schedule.frame_count();
        summary.frames_stored = stored;
        summary.file_bytes = file_bytes(schedule, 0);
        if let Some(last) = stored.checked_sub(1).and_then(|last| schedule.frame(last)) {
            summary.time = last.time;
        }
        self.notices = Notices::default();
        if schedule.spec.tolerance.is_none() || options.dry_run {
            self.notices.extend(schedule.warnings());
        }
        self.notices.extend(budget.shortage.clone().into_iter().chain(disk_warning));
        summary.set_warnings(&self.notices);
        options.tell(Event::Planned(&summary));
        Ok((summary, budget))
    }

    /// Makes the file anew, and starts from the initial data.
    fn create(
        &self,
        schedule: &Arc<Schedule>,
        tables: Tables,
    ) -> Result<(Option<Writer>, Simulation), Error> {
        let state = schedule.initial_state(schedule.spec.storage.has_origins())?;
        if self.claim.writes {
            checkpoint::remove(&self.claim.path);
        }
        Ok((create_file(schedule, &self.claim.path)?, Simulation::at(schedule, state, 0, tables)))
    }

    /// Opens the file after its `stored` frames, and starts from the furthest state that can be read.
    fn reopen(
        &self,
        schedule: &Arc<Schedule>,
        stored: u64,
        tables: Tables,
        options: &Options,
    ) -> Result<(Option<Writer>, Simulation), Error> {
        let path = &self.claim.path;
        let needs_end = options.estimates(&schedule.spec) && !self.has_accuracy;
        let (state, position) = furthest_state(schedule, path, stored, needs_end, options)?;
        let positions = options.communicator.gather(&[position as f64]).map_err(Error::failure)?;
        if positions.iter().any(|&other| other != position as f64) {
            return Err(Error::io(path, "the ranks do not see the same file and checkpoint"));
        }
        let mut simulation = Simulation::at(schedule, state, position, tables);
        simulation.frame = stored;
        Ok((self.claim.writes.then(|| reopen_file(schedule, path)).transpose()?, simulation))
    }

    /// Records the accuracy of the run, if it has `finished`, and returns its summary.
    pub fn conclude(mut self, finished: Option<(&Spec, &Accuracy)>, options: &Options) -> Summary {
        let mut summary = self.summary.expect("a file is filled before it is concluded");
        if let Some((spec, accuracy)) = finished {
            if options.estimates(spec) && !self.has_accuracy {
                accuracy.report(&mut summary);
                if let Err(error) = store_accuracy(spec, &self.claim.path, accuracy) {
                    options.warn(&mut self.notices, Warning::EstimateNotStored(error));
                }
            }
            self.withheld.extend(accuracy.warning.clone());
            summary.status = Status::Finished;
        }
        for warning in self.withheld {
            options.warn(&mut self.notices, warning);
        }
        summary.set_warnings(&self.notices);
        if !options.dry_run {
            summary.file_bytes = self.claim.file_size().unwrap_or(summary.file_bytes);
        }
        summary
    }
}

impl Destination for RunFile {
    fn admit(&self, schedule: &Schedule, options: &Options) -> Result<(), Error> {
        self.require_room(schedule, 0, options).map(drop)
    }

    /// A dry run ends once the plan is announced.
    fn fill(&mut self, schedule: &Arc<Schedule>, options: &Options) -> Result<Option<Filled>, Error> {
        let stored = self.resumed_frames.take();
        let (mut summary, budget) = self.announce(schedule, stored.unwrap_or(0), options)?;
        if options.dry_run {
            self.summary = Some(summary);
            return Ok(None);
        }
        self.claim.secure(options)?;
        if let Some(warning) = self.claim.mend("frames", options)? {
            options.warn(&mut self.notices, warning);
        }
        let path = &self.claim.path;
        let is_whole = stored == Some(schedule.frame_count());
        let accuracy = if is_whole { stored_accuracy(&Reader::open(path)?) } else { Accuracy::default() };
        accuracy.report(&mut summary);
        self.has_accuracy = accuracy.estimate.is_some() && accuracy.tolerance_met != Some(false);

        let (writer, mut end) = match stored {
            Some(stored) => self.reopen(schedule, stored, budget.tables, options)?,
            None => self.create(schedule, budget.tables)?,
        };
        let had_ended = end.position == schedule.steps();
        let slabs = Slabs::new(&schedule.problem, &schedule.spec.stored_nodes());
        let pipeline = Pipeline::new(slabs, writer, path, budget.queue)?;
        let recorder = Recorder::new(schedule, path, pipeline, options, self.is_timed, &mut self.notices);
        let has_ended = recorder.record(&mut end)?;

        summary.status = Status::Stopped;
        summary.frames_stored = end.frame;
        end.report_progress(&mut summary);
        self.summary = Some(summary);
        self.withheld = end.warnings();
        Ok(has_ended.then(|| Filled {
            end,
            known_accuracy: self.has_accuracy.then_some(accuracy),
            had_ended,
        }))
    }
}
