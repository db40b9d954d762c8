//! A planned job, and the one loop that steps it: for runs, campaigns and traces alike.

use weakkam_solver::{Leg, Plan, Problem, State, Stepper, Tables};

use crate::error::{Error, ErrorKind};
use crate::job::{Frames, Spec};
use crate::machine::Cost;

/// What "all" frames means where one drift is the whole run.
const FRAMES_WITHOUT_STEPS: u64 = 17;

/// The number of steps taken since the start of the run.
pub(crate) type Position = u64;

/// A stored time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Frame {
    pub time: f64,
    /// The last step at or before it.
    pub position: Position,
    /// Whether it lies after that step, and is a side step from it.
    pub aside: bool,
}

/// Legs that were planned together. A run has one stage, and one more for each time that it was extended.
#[derive(Debug, Clone)]
pub(crate) struct Stage {
    pub plan: Plan,
    pub frames: Frames,
    first: Position,
}

impl Stage {
    /// A later stage does not repeat the frame at its start.
    fn skipped(&self) -> u64 {
        u64::from(self.first > 0 && matches!(self.frames, Frames::All | Frames::Even(2..)))
    }

    fn frame_count(&self) -> u64 {
        let all = match &self.frames {
            Frames::All => self.plan.clock.steps() + 1,
            Frames::Even(count) => *count,
            Frames::Times(times) => times.len() as u64 + 1,
        };
        all - self.skipped()
    }

    fn frame(&self, index: u64) -> Frame {
        let clock = &self.plan.clock;
        let index = index + self.skipped();
        let after =
            |steps: u64| Frame { time: clock.time(steps), position: self.first + steps, aside: false };
        let at = |time: f64| {
            let (steps, aside) = clock.steps_until(time);
            Frame { time, position: self.first + steps, aside }
        };
        match &self.frames {
            Frames::All => after(index),
            &Frames::Even(count @ 2..) => {
                let time = Leg::new(clock.start(), clock.end(), count - 1).time(index);
                if clock.legs().len() > 1 {
                    return at(time);
                }
                // Among equal steps the place of a frame is known without rounding.
                let last_step = after(index * clock.steps() / (count - 1));
                let aside = !(index * clock.steps()).is_multiple_of(count - 1);
                if aside { Frame { time, aside, ..last_step } } else { last_step }
            }
            Frames::Times(times) if (index as usize) < times.len() => at(times[index as usize]),
            _ => after(clock.steps()),
        }
    }

    fn has_side_steps(&self) -> bool {
        self.frames != Frames::All && (0..self.frame_count()).any(|index| self.frame(index).aside)
    }
}

#[derive(Debug)]
pub(crate) struct Simulation {
    pub spec: Spec,
    pub problem: Problem,
    pub stages: Vec<Stage>,
    /// What may be wrong with the arrays that were read.
    pub array_warnings: Vec<String>,
}

/// Where the loop is.
pub(crate) struct Cursor {
    pub state: State,
    pub position: Position,
    /// The next frame to hand over.
    pub frame: u64,
    /// What the steps alone have taken.
    pub cost: Cost,
}

/// What the loop tells of its progress.
pub(crate) trait Watcher {
    /// Takes a frame that is due.
    fn frame(&mut self, frame: Frame, state: &State) -> Result<(), Error>;

    /// Comes before each step and side step, and says whether to go on.
    fn proceed(&mut self, cursor: &Cursor) -> Result<bool, Error>;
}

impl Simulation {
    /// Reads the arrays of `spec`, and plans it.
    pub fn load(spec: Spec, sketch: bool) -> Result<Self, Error> {
        let (problem, array_warnings) = spec.problem()?;
        Ok(Self { array_warnings, ..Self::new(spec, problem, sketch)? })
    }

    /// Plans `problem` as `spec` says. A `sketch` is for showing, and looks less closely.
    pub fn new(spec: Spec, problem: Problem, sketch: bool) -> Result<Self, Error> {
        let blame = |error| spec.job.blame(error);
        let mut plans = Vec::new();
        for (clock, frames) in &spec.stages {
            let plan = Plan::with_clock(&problem, &spec.method, spec.span.0, clock.clone(), sketch);
            plans.push((plan.map_err(blame)?, frames.as_ref()));
        }
        if plans.is_empty() {
            plans.push((Plan::new(&problem, &spec.method, spec.span, sketch).map_err(blame)?, None));
        }

        let mut stages = Vec::new();
        let mut first = 0;
        for (plan, frames) in plans {
            let is_within =
                |&time: &f64| time < plan.clock.end() && (first == 0 || time > plan.clock.start());
            let frames = match frames.unwrap_or(&spec.storage.frames) {
                Frames::All if plan.single_drift => Frames::Even(FRAMES_WITHOUT_STEPS),
                Frames::Times(times) => Frames::Times(times.iter().copied().filter(is_within).collect()),
                frames => frames.clone(),
            };
            let steps = plan.clock.steps();
            stages.push(Stage { plan, frames, first });
            first += steps;
        }
        Ok(Self { spec, problem, stages, array_warnings: Vec::new() })
    }

    /// The plan of the last stage.
    pub fn plan(&self) -> &Plan {
        &self.stages[self.stages.len() - 1].plan
    }

    /// What may spoil the result: in the arrays, or in any stage.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let of_plans = self.stages.iter().flat_map(|stage| &stage.plan.warnings);
        for warning in self.array_warnings.iter().chain(of_plans) {
            if !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        warnings
    }

    pub fn steps(&self) -> u64 {
        self.stages.iter().map(|stage| stage.plan.clock.steps()).sum()
    }

    /// The length of the step from `position`.
    pub fn step_after(&self, position: Position) -> f64 {
        let stage = self.stage_at(position);
        stage.plan.clock.step_after(position - stage.first)
    }

    pub fn longest_step(&self) -> f64 {
        self.stages.iter().map(|stage| stage.plan.clock.longest_step()).fold(0.0, f64::max)
    }

    /// The stage that takes the step from `position`; at the end, the last.
    pub fn stage_at(&self, position: Position) -> &Stage {
        self.stages.iter().rfind(|stage| stage.first <= position).unwrap_or(&self.stages[0])
    }

    pub fn time(&self, position: Position) -> f64 {
        let stage = self.stage_at(position);
        stage.plan.clock.time(position - stage.first)
    }

    pub fn frame_count(&self) -> u64 {
        self.stages.iter().map(Stage::frame_count).sum()
    }

    pub fn frame(&self, mut index: u64) -> Option<Frame> {
        for stage in &self.stages {
            match index.checked_sub(stage.frame_count()) {
                Some(later) => index = later,
                None => return Some(stage.frame(index)),
            }
        }
        None
    }

    pub fn has_side_steps(&self) -> bool {
        self.stages.iter().any(Stage::has_side_steps)
    }

    /// An error of the solver in the middle of a run.
    pub fn failed(&self, error: weakkam_solver::Error) -> Error {
        self.spec.job.blame(error).of_kind(ErrorKind::Failure)
    }

    /// The loop's place at the start.
    pub fn start(&self, origins: bool) -> Result<Cursor, Error> {
        let state =
            State::initial(&self.problem, self.spec.span.0, origins).map_err(|error| self.failed(error))?;
        Ok(Cursor { state, position: 0, frame: 0, cost: Cost::default() })
    }

    /// Steps on until the end, or until the watcher stops it. True if the end was reached.
    ///
    /// A frame between two steps is a side step on a copy, so frames never change the solution.
    pub fn march(
        &self,
        cursor: &mut Cursor,
        tables: Tables,
        watcher: &mut dyn Watcher,
    ) -> Result<bool, Error> {
        let failed = |error| self.failed(error);
        let mut side = None;
        for stage in &self.stages {
            let last = stage.first + stage.plan.clock.steps();
            let mut stepper = Stepper::new(&self.problem, &stage.plan, tables).map_err(failed)?;
            while cursor.position <= last {
                let now = self.time(cursor.position);
                match self.frame(cursor.frame).filter(|frame| frame.position == cursor.position) {
                    Some(frame) if !frame.aside => watcher.frame(frame, &cursor.state)?,
                    _ if cursor.position == last => break,
                    _ if !watcher.proceed(cursor)? => return Ok(false),
                    Some(frame) => {
                        let blank = || State::blank(&self.problem, !cursor.state.offsets.is_empty());
                        let copy = side.take().map_or_else(blank, Ok).map_err(failed)?;
                        let copy = side.insert(copy);
                        copy.copy_from(&cursor.state);
                        // Rounding can leave a frame no time at all after its step.
                        if frame.time > now {
                            stepper.step(copy, now, frame.time - now).map_err(failed)?;
                        }
                        watcher.frame(frame, copy)?;
                    }
                    None => {
                        let tau = self.step_after(cursor.position);
                        cursor.cost.of(|| stepper.step(&mut cursor.state, now, tau)).map_err(failed)?;
                        cursor.position += 1;
                        continue;
                    }
                }
                cursor.frame += 1;
            }
        }
        Ok(true)
    }
}
