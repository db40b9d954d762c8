//! A planned job: its problem, its steps and its frames.

use weakkam_solver::{Clock, Leg, Plan, Precision, Problem, Source, State};

use crate::error::{Error, ErrorKind};
use crate::job::{Frames, Spec};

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
    /// The steps before it.
    pub first: Position,
}

impl Stage {
    /// A later stage does not repeat the frame at its start.
    fn skipped(&self) -> u64 {
        u64::from(self.first > 0 && matches!(self.frames, Frames::All | Frames::Even(2..)))
    }

    fn frame_count(&self) -> u64 {
        let all = match &self.frames {
            Frames::All => self.plan.choice.clock.steps() + 1,
            Frames::Even(count) => *count,
            Frames::Times(times) => times.len() as u64 + 1,
        };
        all - self.skipped()
    }

    fn frame(&self, index: u64) -> Frame {
        let clock = &self.plan.choice.clock;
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
pub(crate) struct Schedule {
    pub spec: Spec,
    pub problem: Problem,
    pub stages: Vec<Stage>,
    /// What may be wrong with the arrays that were read.
    pub array_warnings: Vec<String>,
}

impl Schedule {
    /// Reads the arrays of `spec`, and plans it.
    pub fn load(spec: Spec, subsampled: bool) -> Result<Self, Error> {
        let (problem, array_warnings) = spec.problem()?;
        Ok(Self { array_warnings, ..Self::new(spec, problem, subsampled)? })
    }

    /// Plans `problem` as `spec` says. A `subsampled` plan is for showing, and looks less closely.
    pub fn new(spec: Spec, problem: Problem, subsampled: bool) -> Result<Self, Error> {
        let blame = |error| spec.job.blame(error);
        let mut plans = Vec::new();
        for (clock, frames) in &spec.stages {
            let plan = Plan::with_clock(&problem, &spec.method, spec.span.0, clock.clone(), subsampled);
            plans.push((plan.map_err(blame)?, frames.as_ref()));
        }
        if plans.is_empty() {
            plans.push((Plan::new(&problem, &spec.method, spec.span, subsampled).map_err(blame)?, None));
        }

        let mut stages = Vec::new();
        let mut first = 0;
        for (plan, frames) in plans {
            let is_within = |&time: &f64| {
                time < plan.choice.clock.end() && (first == 0 || time > plan.choice.clock.start())
            };
            let frames = match frames.unwrap_or(&spec.storage.frames) {
                Frames::All if plan.choice.single_drift => Frames::WITHOUT_STEPS,
                Frames::Times(times) => Frames::Times(times.iter().copied().filter(is_within).collect()),
                frames => frames.clone(),
            };
            let steps = plan.choice.clock.steps();
            stages.push(Stage { plan, frames, first });
            first += steps;
        }
        Ok(Self { spec, problem, stages, array_warnings: Vec::new() })
    }

    /// u₀ or V, by its key in `[equation]`.
    pub fn source(&self, name: &str) -> &Source {
        if name == "initial" { &self.problem.initial } else { &self.problem.potential }
    }

    /// The values of each array that the job reads, frame after frame if it has frames.
    pub fn arrays(&self) -> impl Iterator<Item = &[f64]> {
        self.spec.arrays().flat_map(|(name, _)| self.source(name).arrays()).map(|values| &values[..])
    }

    /// The plan of the last stage.
    pub fn plan(&self) -> &Plan {
        &self.stages[self.stages.len() - 1].plan
    }

    /// What may spoil the result: in the arrays, or in any stage.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let of_plans =
            self.stages.iter().flat_map(|stage| stage.plan.warnings()).map(|warning| warning.to_string());
        for warning in self.array_warnings.iter().cloned().chain(of_plans) {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
        warnings
    }

    pub fn steps(&self) -> u64 {
        self.stages.iter().map(|stage| stage.plan.choice.clock.steps()).sum()
    }

    /// The length of the step from `position`.
    pub fn step_after(&self, position: Position) -> f64 {
        let stage = self.stage_at(position);
        stage.plan.choice.clock.step_after(position - stage.first)
    }

    pub fn longest_step(&self) -> f64 {
        self.stages.iter().map(|stage| stage.plan.choice.clock.longest_step()).fold(0.0, f64::max)
    }

    /// The stage that takes the step from `position`; at the end, the last.
    pub fn stage_at(&self, position: Position) -> &Stage {
        self.stages.iter().rfind(|stage| stage.first <= position).unwrap_or(&self.stages[0])
    }

    pub fn time(&self, position: Position) -> f64 {
        let stage = self.stage_at(position);
        stage.plan.choice.clock.time(position - stage.first)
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

    /// The time of each frame.
    pub fn times(&self) -> Vec<f64> {
        (0..).map_while(|index| self.frame(index)).map(|frame| frame.time).collect()
    }

    pub fn has_side_steps(&self) -> bool {
        self.stages.iter().any(Stage::has_side_steps)
    }

    /// An error of the solver in the middle of a run.
    pub fn failed(&self, error: weakkam_solver::Error) -> Error {
        self.spec.job.blame(error).of_kind(ErrorKind::Failure)
    }

    /// The initial data.
    pub fn initial_state(&self, origins: bool) -> Result<State, Error> {
        self.initial_state_in(self.spec.method.precision, origins)
    }

    /// The same in this `precision`.
    pub fn initial_state_in(&self, precision: Precision, origins: bool) -> Result<State, Error> {
        let state = State::initial(&self.problem, self.spec.span.0, precision, origins);
        let mut state = state.map_err(|error| self.failed(error))?;
        state.block_walls(&self.problem, &self.stages[0].plan);
        Ok(state)
    }

    /// The steps of all stages.
    pub fn clock(&self) -> Clock {
        Clock::new(self.stages.iter().flat_map(|stage| stage.plan.choice.clock.legs()))
    }
}
