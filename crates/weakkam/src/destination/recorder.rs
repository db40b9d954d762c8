//! Watches a run: stores its frames, renews its checkpoint, and decides when to stop.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use weakkam_solver::{Axis, Buffer, State};
use weakkam_store::{MeshAxis, Xdmf};

use super::checkpoint::{self, is_whole_state};
use super::fields::Fields;
use super::pipeline::Pipeline;
use crate::error::Error;
use crate::job::{Frame, Position, Schedule};
use crate::machine::replace_file;
use crate::options::{Event, Options};
use crate::simulation::{Simulation, Watcher};
use crate::warning::{Notices, Warning};

pub(super) struct Recorder<'a> {
    schedule: &'a Schedule,
    path: &'a Path,
    pipeline: Pipeline,
    options: &'a Options,
    /// Whether each frame is written before the next step begins.
    is_timed: bool,
    /// When the loop last asked whether to go on.
    asked: Option<Instant>,
    /// When a checkpoint was last due.
    last_due: Instant,
    /// The furthest position that a resume could start from.
    resumable: Position,
    notices: &'a mut Notices,
}

impl<'a> Recorder<'a> {
    pub fn new(
        schedule: &'a Schedule,
        path: &'a Path,
        pipeline: Pipeline,
        options: &'a Options,
        is_timed: bool,
        notices: &'a mut Notices,
    ) -> Self {
        Self {
            schedule,
            path,
            pipeline,
            options,
            is_timed,
            asked: None,
            last_due: Instant::now(),
            resumable: 0,
            notices,
        }
    }

    fn warn(&mut self, warning: Warning) {
        self.options.warn(self.notices, warning);
    }

    /// Makes the position of `simulation` one that a resume can start from. The frames before it must
    /// be in the file. A failure costs only time, since a resume can compute the rest again;
    /// but several processes would lose step with one another, so there it ends the run.
    fn save(&mut self, simulation: &Simulation) -> Result<(), Error> {
        if self.resumable < simulation.position {
            match checkpoint::save(simulation, self.path) {
                Ok(()) => self.resumable = simulation.position,
                Err(error) if self.options.communicator.size() > 1 => return Err(error),
                Err(error) => self.warn(Warning::CheckpointNotSaved(error)),
            }
        }
        self.last_due = Instant::now();
        Ok(())
    }

    /// Renews the XDMF file, which holds up to three axes.
    fn describe(&mut self) {
        let schedule = self.schedule;
        let axes = schedule.spec.stored_nodes().grid.axes;
        if self.options.communicator.rank() > 0 || axes.len() > 3 {
            return;
        }
        let mesh_axis =
            |axis: &Axis| MeshAxis { points: axis.points, lower: axis.lower, spacing: axis.spacing() };
        let xdmf = Xdmf {
            output: self.path,
            axes: axes.iter().map(mesh_axis).collect(),
            fields: schedule.spec.storage.fields.iter().map(|field| field.name()).collect(),
            encoding: schedule.spec.storage.encoding,
            frames: self.pipeline.frames(),
            time: &|frame| schedule.frame(frame as u64).map_or(0.0, |frame| frame.time),
        };
        let write = |path: PathBuf| replace_file(&path, xdmf.text().as_bytes()).map(|()| path);
        match xdmf.path().map_err(Error::from).and_then(write) {
            Ok(path) if xdmf.is_renamed() => self.warn(Warning::XdmfRenamed(path)),
            Ok(_) => {}
            Err(error) => self.warn(Warning::XdmfNotWritten(error)),
        }
    }

    /// Steps `simulation` on, stores its frames and closes the file. Returns whether it reached the end.
    pub fn record(mut self, simulation: &mut Simulation) -> Result<bool, Error> {
        let outcome = simulation.march(&mut self);
        simulation.release_working_memory();
        let closed = self.pipeline.close();
        let finished = match outcome.and_then(|finished| closed.map(|()| finished)) {
            Ok(finished) => finished,
            Err(error) => {
                self.describe();
                return Err(error.noting(format!(
                    "the frames before this are kept in {}, and --resume goes on from them",
                    self.path.display()
                )));
            }
        };
        let [has_checkpoint] = self.options.on_any_rank([checkpoint::exists(self.path)])?;
        let last = self.schedule.frame(self.schedule.frame_count() - 1);
        if finished && last.is_some_and(|last| is_whole_state(self.schedule, last)) {
            checkpoint::remove(self.path);
        } else if self.asked.is_some() && (!finished || has_checkpoint) {
            // A run that was long enough to need a checkpoint keeps its last, for an extension.
            self.save(simulation)?;
        }
        self.describe();
        Ok(finished)
    }
}

impl Watcher for Recorder<'_> {
    fn frame(&mut self, frame: Frame, state: &State) -> Result<(), Error> {
        let spec = &self.schedule.spec;
        let storage = &spec.storage;
        let mut halos = Buffer::default();
        let fields = Fields::new(self.schedule, state, frame.time, &mut halos)?;
        for (index, &field) in storage.fields.iter().enumerate() {
            let quality = self
                .pipeline
                .field(index, storage.encoding_of(field), &|first, row| fields.fill(field, first, row))?;
            if let Some(warning) = fields.check(field, quality)? {
                self.warn(warning);
            }
        }
        self.pipeline.end_frame(frame.time)?;
        if is_whole_state(self.schedule, frame) {
            self.resumable = frame.position;
        }
        if self.is_timed { self.pipeline.drain() } else { Ok(()) }
    }

    fn proceed(&mut self, simulation: &mut Simulation) -> Result<bool, Error> {
        let schedule = self.schedule;
        let mut done = simulation.position;
        let mut total = schedule.steps();
        // With a single drift, the side steps to the frames are nearly all of the work.
        if schedule.plan().choice.single_drift {
            done += simulation.frame;
            total += schedule.frame_count();
        }
        self.options.tell(Event::Progress { done, total });

        // The time limit is kept by expecting the next step to take as long as the last. The first
        // is always taken, so that a requeued job cannot stand still.
        let last_step = self.asked.replace(Instant::now()).map(|asked| asked.elapsed());
        let late =
            |last: Duration| self.options.deadline.is_some_and(|deadline| Instant::now() + last >= deadline);
        let due =
            self.last_due.elapsed() >= self.options.checkpoint.unwrap_or(schedule.spec.storage.checkpoint);
        let [stop, due] =
            self.options.on_any_rank([self.options.is_stopped() || last_step.is_some_and(late), due])?;
        if stop {
            return Ok(false);
        }
        if due {
            simulation.settle()?;
            self.pipeline.drain()?;
            self.save(simulation)?;
            self.describe();
        }
        Ok(true)
    }
}
