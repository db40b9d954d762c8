//! A planned job: its problem, its steps and its frames.

use std::sync::Arc;

use weakkam_solver::{Clock, Field, Leg, Plan, Precision, Problem, State};

use super::arrays::{Inputs, NamedValues};
use super::output::Frames;
use super::spec::Spec;
use crate::error::{Error, ErrorKind};
use crate::warning::Warning;

/// The number of steps taken since the start of the run.
pub(crate) type Position = u64;

/// A stored time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Frame {
    pub time: f64,
    /// The number of steps that end at or before that time.
    pub position: Position,
    /// Whether it lies between two steps. It is then reached by a side step, which is taken on a copy.
    pub aside: bool,
}

/// Legs that were planned together. A run has one segment, and one more for each time that it was extended.
#[derive(Debug, Clone)]
pub(crate) struct Segment {
    pub plan: Plan,
    pub frames: Frames,
    /// The number of steps in all earlier segments.
    pub first: Position,
}

impl Segment {
    /// A later segment does not repeat the frame at its start.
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
    pub segments: Vec<Segment>,
    /// The named arrays that were read. The output keeps them, and twins are made of them.
    pub named: NamedValues,
    /// What may be wrong with the arrays that were read.
    pub array_warnings: Vec<Warning>,
}

impl Schedule {
    /// Reads the arrays of `spec`, and plans it.
    pub fn load(spec: Spec, subsampled: bool) -> Result<Self, Error> {
        let Inputs { problem, named, warnings } = spec.inputs()?;
        Ok(Self { named, array_warnings: warnings, ..Self::new(spec, problem, subsampled)? })
    }

    /// Plans `problem` as `spec` says. A `subsampled` plan is for showing, and looks less closely.
    pub fn new(spec: Spec, problem: Problem, subsampled: bool) -> Result<Self, Error> {
        let blame = |error| spec.job.blame(error);
        let mut plans = Vec::new();
        for (clock, frames) in &spec.segments {
            let plan = Plan::with_clock(&problem, &spec.method, spec.span.0, clock.clone(), subsampled);
            plans.push((plan.map_err(blame)?, frames.as_ref()));
        }
        if plans.is_empty() {
            plans.push((Plan::new(&problem, &spec.method, spec.span, subsampled).map_err(blame)?, None));
        }

        let mut segments = Vec::new();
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
            segments.push(Segment { plan, frames, first });
            first += steps;
        }
        Ok(Self { spec, problem, segments, named: Vec::new(), array_warnings: Vec::new() })
    }

    /// The frames of the array with this `key` in the job.
    pub fn array(&self, key: &str) -> &[Arc<Field>] {
        match self.named.iter().find(|named| named.0 == key) {
            Some((_, values)) => std::slice::from_ref(values),
            None if key == "equation.initial" => self.problem.initial.arrays(),
            None => self.problem.potential.arrays(),
        }
    }

    /// The values of each array that the job reads, frame after frame if it has frames.
    pub fn arrays(&self) -> impl Iterator<Item = &[f64]> {
        self.spec.arrays().flat_map(|(key, _)| self.array(key)).map(|values| &values[..])
    }

    /// The plan of the last segment.
    pub fn plan(&self) -> &Plan {
        &self.segments[self.segments.len() - 1].plan
    }

    /// What may spoil the result: in the arrays, or in any segment.
    pub fn warnings(&self) -> Vec<Warning> {
        let of_plans = self.segments.iter().flat_map(|segment| segment.plan.warnings());
        self.array_warnings
            .iter()
            .cloned()
            .chain(of_plans.map(|warning| Warning::Plan(warning.clone())))
            .collect()
    }

    pub fn steps(&self) -> u64 {
        self.segments.iter().map(|segment| segment.plan.choice.clock.steps()).sum()
    }

    /// The length of the step from `position`.
    pub fn step_after(&self, position: Position) -> f64 {
        let segment = self.segment_at(position);
        segment.plan.choice.clock.step_after(position - segment.first)
    }

    pub fn longest_step(&self) -> f64 {
        self.segments.iter().map(|segment| segment.plan.choice.clock.longest_step()).fold(0.0, f64::max)
    }

    /// The segment that takes the step from `position`; at the end, the last.
    pub fn segment_at(&self, position: Position) -> &Segment {
        self.segments.iter().rfind(|segment| segment.first <= position).unwrap_or(&self.segments[0])
    }

    pub fn time(&self, position: Position) -> f64 {
        let segment = self.segment_at(position);
        segment.plan.choice.clock.time(position - segment.first)
    }

    pub fn frame_count(&self) -> u64 {
        self.segments.iter().map(Segment::frame_count).sum()
    }

    pub fn frame(&self, mut index: u64) -> Option<Frame> {
        for segment in &self.segments {
            match index.checked_sub(segment.frame_count()) {
                Some(later) => index = later,
                None => return Some(segment.frame(index)),
            }
        }
        None
    }

    /// The time of each frame.
    pub fn times(&self) -> Vec<f64> {
        (0..).map_while(|index| self.frame(index)).map(|frame| frame.time).collect()
    }

    pub fn has_side_steps(&self) -> bool {
        self.segments.iter().any(Segment::has_side_steps)
    }

    /// An error of the solver in the middle of a run.
    pub fn failed(&self, error: weakkam_solver::Error) -> Error {
        self.spec.job.blame(error).of_kind(ErrorKind::Failure)
    }

    /// The state at the start, in the job's precision. With `origins`, it keeps where each path began.
    pub fn initial_state(&self, origins: bool) -> Result<State, Error> {
        self.initial_state_in(self.spec.method.precision, origins)
    }

    /// The state at the start, in the given `precision`.
    pub fn initial_state_in(&self, precision: Precision, origins: bool) -> Result<State, Error> {
        let state = State::initial(&self.problem, self.spec.span.0, precision, origins);
        let mut state = state.map_err(|error| self.failed(error))?;
        state.block_walls(&self.problem, &self.segments[0].plan);
        Ok(state)
    }

    /// Room for a state in the job's precision, all zeros.
    pub fn blank_state(&self, origins: bool) -> Result<State, Error> {
        State::blank(&self.problem, self.spec.method.precision, origins).map_err(|error| self.failed(error))
    }

    /// Refuses more frames than a file can have.
    pub fn require_few_frames(&self) -> Result<(), Error> {
        match self.frame_count() {
            count if count > Frames::MOST => Err(Error::input(format!(
                "the run would store {count} frames, past the limit of {}; set output.frames",
                Frames::MOST
            ))),
            _ => Ok(()),
        }
    }

    /// The steps of all segments.
    pub fn clock(&self) -> Clock {
        Clock::new(self.segments.iter().flat_map(|segment| segment.plan.choice.clock.legs()))
    }
}
