//! The times at which steps begin and end.

use crate::error::{Error, Part};
use crate::number::Short;

/// Equal steps between two times.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Clock {
    /// The time before the first step.
    pub start: f64,
    /// The time after the last.
    pub end: f64,
    /// The number of steps.
    pub steps: u64,
}

impl Clock {
    /// The most steps in a run.
    pub const MOST_STEPS: u64 = 1_000_000_000;

    /// `steps` steps from `start` to `end`.
    pub fn new(start: f64, end: f64, steps: u64) -> Self {
        Self { start, end, steps }
    }

    /// The fewest steps no longer than `step`. Rounding noise adds none.
    pub fn at_most(start: f64, end: f64, step: f64) -> Result<Self, Error> {
        let steps = ((end - start) / step * (1.0 - 1e-12)).ceil().max(1.0);
        if steps > Self::MOST_STEPS as f64 {
            let message = format!(
                "a step of {} makes {} steps, past the limit of {}",
                Short(step),
                Short(steps),
                Self::MOST_STEPS
            );
            return Err(Error::new(Part::Step, message));
        }
        Ok(Self::new(start, end, steps as u64))
    }

    /// The length of a step, τ.
    pub fn step(&self) -> f64 {
        (self.end - self.start) / self.steps as f64
    }

    /// The time after `steps` steps.
    pub fn time(&self, steps: u64) -> f64 {
        if steps == self.steps {
            self.end
        } else {
            self.start + (self.end - self.start) * steps as f64 / self.steps as f64
        }
    }
}
