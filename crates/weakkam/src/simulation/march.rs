//! The state of a simulation, and the one loop that steps it.

use std::sync::Arc;

use weakkam_solver::{Convolution, Grid, Short, State, Stepper, Tables, Values};

use super::control::Control;
use crate::error::Error;
use crate::job::{Frame, Position, Schedule};
use crate::machine::Stopwatch;
use crate::options::{Budget, Event, Options, Summary};
use crate::warning::Warning;

/// A job in memory that can be stepped, read, and changed between steps. It writes no file.
///
/// ```
/// use weakkam::ndarray::Array1;
/// use weakkam::{Job, Options, Simulation};
///
/// let mut job = Job::from_toml(
///     r#"
///     grid = { points = 512, upper = "2*pi" }
///     equation.potential = "1 - cos(x)"
///     time.end = 8
///     "#,
/// )?;
/// let u0 = Array1::from_shape_fn(512, |i| (std::f64::consts::TAU * i as f64 / 512.0).cos());
/// job.set_array("equation.initial", u0.view())?;
///
/// let mut simulation = Simulation::new(&job, &Options::default())?;
/// simulation.step()?;
/// simulation.advance(2.0)?;
/// simulation.u_mut().mapv_inplace(|u| u + 1.0);
/// simulation.advance(8.0)?;
/// assert!((simulation.u()[[256]] + 16.0).abs() < 1e-5);
/// # Ok::<(), weakkam::Error>(())
/// ```
pub struct Simulation {
    pub(crate) schedule: Arc<Schedule>,
    pub(crate) state: State,
    pub(crate) position: Position,
    /// The next frame to hand over.
    pub(crate) frame: u64,
    /// What the steps alone have taken.
    pub(crate) stopwatch: Stopwatch,
    /// What was amiss with frames that were kept in memory.
    pub(crate) storage_warnings: Vec<Warning>,
    tables: Tables,
    /// The stepper in use, and the position at which its segment begins.
    pub(super) stepper: Option<(Position, Stepper)>,
    /// The result of the latest side step.
    pub(super) side: Option<State>,
    /// What only a caller outside this crate needs.
    pub(super) control: Control,
}

/// What the loop tells of its progress.
pub(crate) trait Watcher {
    /// Takes a frame that is due.
    fn frame(&mut self, frame: Frame, state: &State) -> Result<(), Error>;

    /// Comes before each step and side step, and says whether to go on. It must [settle](Simulation::settle) the
    /// simulation before it reads u.
    fn proceed(&mut self, simulation: &mut Simulation) -> Result<bool, Error>;
}

/// Reports progress, heeds the stop flag and the time limit, and stores nothing.
struct Unrecorded<'a> {
    until: Position,
    options: &'a Options,
}

impl Watcher for Unrecorded<'_> {
    fn frame(&mut self, _: Frame, _: &State) -> Result<(), Error> {
        Ok(())
    }

    fn proceed(&mut self, simulation: &mut Simulation) -> Result<bool, Error> {
        self.options.tell(Event::Progress { done: simulation.position, total: simulation.schedule.steps() });
        Ok(simulation.position < self.until && !self.options.is_over())
    }
}

/// The error for a `field` that is NaN or −inf at `point`.
pub(crate) fn overflow(grid: &Grid, field: &str, point: usize, time: f64) -> Error {
    let place = grid.place(point);
    Error::failure(format!("{field} overflows at {place}, t = {:.6}; rescale the problem", Short(time)))
}

pub(super) fn require_no_overflow(grid: &Grid, u: &Values, time: f64) -> Result<(), Error> {
    u.first_invalid().map_or(Ok(()), |point| Err(overflow(grid, "u", point, time)))
}

impl Simulation {
    /// A simulation whose `state` is that after `position` steps, and whose steppers may keep `tables`. It
    /// works on the pool of whoever calls it.
    pub(crate) fn at(schedule: &Arc<Schedule>, state: State, position: Position, tables: Tables) -> Self {
        Self {
            schedule: schedule.clone(),
            state,
            position,
            frame: 0,
            stopwatch: Stopwatch::default(),
            storage_warnings: Vec::new(),
            tables,
            stepper: None,
            side: None,
            control: Control::default(),
        }
    }

    /// A simulation at the start of `schedule` that will store nothing, and its budget.
    pub(crate) fn start(schedule: &Arc<Schedule>, options: &Options) -> Result<(Self, Budget), Error> {
        // The memory is checked before the state takes its share.
        let budget = Budget::new(schedule, options, false)?;
        Ok((Self::at(schedule, schedule.initial_state(false)?, 0, budget.tables), budget))
    }

    /// The stepper for the step from `position`: the `kept` one, unless that is of another segment.
    fn stepper<'a>(
        kept: &'a mut Option<(Position, Stepper)>,
        schedule: &Schedule,
        position: Position,
        tables: Tables,
    ) -> Result<&'a mut Stepper, Error> {
        let segment = schedule.segment_at(position);
        // The old one gives up its memory first.
        let entry = match kept.take().filter(|(first, _)| *first == segment.first) {
            Some(entry) => entry,
            None => {
                let stepper = Stepper::new(&schedule.problem, &segment.plan, tables);
                (segment.first, stepper.map_err(|error| schedule.failed(error))?)
            }
        };
        Ok(&mut kept.insert(entry).1)
    }

    fn take_step(&mut self) -> Result<(), Error> {
        let schedule = &self.schedule;
        let stepper = Self::stepper(&mut self.stepper, schedule, self.position, self.tables)?;
        let now = schedule.time(self.position);
        let tau = schedule.step_after(self.position);
        let stepped = self.stopwatch.time(|| stepper.step_unsettled(&mut self.state, now, tau));
        stepped.map_err(|error| schedule.failed(error))?;
        self.position += 1;
        let has_frame = schedule.frame(self.frame).is_some_and(|frame| frame.position == self.position);
        let ends_segment =
            self.position == schedule.steps() || self.position == schedule.segment_at(self.position).first;
        if has_frame || ends_segment { self.settle() } else { Ok(()) }
    }

    /// Completes the last step. Its closing kick waits for the next step, unless u is needed before.
    pub(crate) fn settle(&mut self) -> Result<(), Error> {
        let Some((_, stepper)) = &mut self.stepper else { return Ok(()) };
        self.stopwatch.time(|| stepper.settle(&mut self.state)).map_err(|error| self.schedule.failed(error))
    }

    /// The state at `time`, which is within the next step. It is made on a copy, so that looking at a time
    /// never changes the solution.
    pub(super) fn side_step(&mut self, time: f64) -> Result<&State, Error> {
        let schedule = &self.schedule;
        let failed = |error| schedule.failed(error);
        let stepper = Self::stepper(&mut self.stepper, schedule, self.position, self.tables)?;
        let copy = match self.side.take() {
            Some(copy) => copy,
            None => schedule.blank_state(self.state.has_origins())?,
        };
        let copy = self.side.insert(copy);
        copy.copy_from(&self.state);
        let now = schedule.time(self.position);
        // Rounding can leave a frame no time at all after its step.
        if time > now {
            stepper.step(copy, now, time - now).map_err(failed)?;
        }
        Ok(copy)
    }

    /// Steps on until the end, or until the watcher stops it. True if the end was reached.
    pub(crate) fn march(&mut self, watcher: &mut dyn Watcher) -> Result<bool, Error> {
        loop {
            match self.schedule.frame(self.frame).filter(|frame| frame.position == self.position) {
                Some(frame) if !frame.aside => watcher.frame(frame, &self.state)?,
                _ if self.position == self.schedule.steps() => return Ok(true),
                _ if !watcher.proceed(self)? => return self.settle().map(|()| false),
                Some(frame) => watcher.frame(frame, self.side_step(frame.time)?)?,
                None => {
                    self.take_step()?;
                    continue;
                }
            }
            self.frame += 1;
        }
    }

    /// Steps on to the position `until` and hands over no frame. False if `options` stopped it before.
    pub(super) fn march_to(&mut self, until: Position, options: &Options) -> Result<bool, Error> {
        self.frame = self.schedule.frame_count();
        let from = self.position;
        self.march(&mut Unrecorded { until, options })?;
        if self.position > from {
            require_no_overflow(
                &self.schedule.problem.grid,
                &self.state.u,
                self.schedule.time(self.position),
            )?;
        }
        Ok(self.position == until)
    }

    /// Takes every step that is left, and stores nothing; `None` if it was stopped.
    pub(crate) fn finish(mut self, options: &Options) -> Result<Option<Self>, Error> {
        let has_ended = self.march_to(self.schedule.steps(), options)?;
        self.release_working_memory();
        Ok(has_ended.then_some(self))
    }

    /// Writes into `summary` how far the steps have got, and what they took.
    pub(crate) fn report_progress(&self, summary: &mut Summary) {
        summary.time = self.schedule.time(self.position);
        summary.stepping_seconds = self.stopwatch.wall;
        if let Convolution::Blocks(_) = self.schedule.plan().choice.convolution {
            let blocks = self.state.blocks;
            summary.blocks_mean = Some(blocks.total as f64 / blocks.lines.max(1) as f64);
            summary.blocks_max = Some(blocks.most);
        }
    }

    /// What the result itself shows to be wrong, once the end is reached.
    pub(crate) fn doubt_about_the_end(&self) -> Option<weakkam_solver::Warning> {
        let has_ended = self.position == self.schedule.steps();
        has_ended.then(|| self.state.unreached_nodes(&self.schedule.problem, self.schedule.plan()))?
    }

    /// The warnings of its plans and of its result, and any about how its frames are stored.
    pub(crate) fn warnings(&self) -> Vec<Warning> {
        let spec = &self.schedule.spec;
        let mut warnings = [self.schedule.warnings(), self.storage_warnings.clone()].concat();
        warnings.extend(self.doubt_about_the_end().map(Warning::Plan));
        // The file's precision follows the method's unless the job says otherwise, and it has no level.
        if let (Values::Single { level, .. }, None) = (&self.state.u, spec.job.table.find("output.precision"))
        {
            let plan = self.schedule.plan();
            let rounding = 0.5 * f64::from(f32::EPSILON) * level.abs();
            let accepted = plan.single_rounding().max(plan.typical_error());
            if rounding > accepted.max(spec.storage.encoding.tolerance.unwrap_or(0.0)) && accepted > 0.0 {
                warnings.push(Warning::StorageRounding { level: *level, rounding });
            }
        }
        warnings
    }

    /// Frees all but the state, to make room for what follows the steps.
    pub(crate) fn release_working_memory(&mut self) {
        self.stepper = None;
        self.side = None;
    }
}
