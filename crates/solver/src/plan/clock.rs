//! The times at which steps begin and end.

use crate::error::{Error, Part};
use crate::number::Short;

/// Equal steps between two times.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Leg {
    /// The time before the first step.
    pub start: f64,
    /// The time after the last step.
    pub end: f64,
    /// The number of steps.
    pub steps: u64,
}

impl Leg {
    /// `steps` steps from `start` to `end`.
    pub fn new(start: f64, end: f64, steps: u64) -> Self {
        Self { start, end, steps }
    }

    /// The fewest steps no longer than `step`. Rounding noise adds none.
    pub fn at_most(start: f64, end: f64, step: f64) -> Result<Self, Error> {
        let steps = ((end - start) / step * (1.0 - 1e-12)).ceil().max(1.0);
        if steps > Clock::MOST_STEPS as f64 {
            let message = format!(
                "a step of {} makes {} steps, past the limit of {}",
                Short(step),
                Short(steps),
                Clock::MOST_STEPS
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

/// One or more legs, each starting where the last ends.
#[derive(Debug, Clone, PartialEq)]
pub struct Clock {
    /// Each leg, after the number of steps before it.
    legs: Vec<(u64, Leg)>,
}

impl From<Leg> for Clock {
    fn from(leg: Leg) -> Self {
        Self::new([leg])
    }
}

impl Clock {
    /// The most steps in a run.
    pub const MOST_STEPS: u64 = 1_000_000_000;
    /// The most legs in a run.
    pub const MOST_LEGS: usize = 100_000;

    /// A clock of these legs.
    ///
    /// # Panics
    /// If there is none.
    pub fn new(legs: impl IntoIterator<Item = Leg>) -> Self {
        let mut numbered = Vec::new();
        let mut before = 0;
        for leg in legs {
            numbered.push((before, leg));
            before += leg.steps;
        }
        assert!(!numbered.is_empty(), "a clock needs a leg");
        Self { legs: numbered }
    }

    /// The legs in order.
    pub fn legs(&self) -> impl DoubleEndedIterator<Item = Leg> + ExactSizeIterator + Clone {
        self.legs.iter().map(|&(_, leg)| leg)
    }

    /// The time before the first step.
    pub fn start(&self) -> f64 {
        self.legs[0].1.start
    }

    /// The time after the last step.
    pub fn end(&self) -> f64 {
        self.legs[self.legs.len() - 1].1.end
    }

    /// The number of steps.
    pub fn steps(&self) -> u64 {
        let (before, last) = self.legs[self.legs.len() - 1];
        before + last.steps
    }

    /// The length of the longest step.
    pub fn longest_step(&self) -> f64 {
        self.legs().map(|leg| leg.step()).fold(0.0, f64::max)
    }

    fn leg_from(&self, steps: u64) -> (u64, Leg) {
        self.legs[self.legs.partition_point(|&(before, _)| before <= steps) - 1]
    }

    /// The time after `steps` steps.
    pub fn time(&self, steps: u64) -> f64 {
        let (before, leg) = self.leg_from(steps);
        leg.time(steps - before)
    }

    /// The length of the step that follows `steps` steps.
    pub fn step_after(&self, steps: u64) -> f64 {
        self.leg_from(steps).1.step()
    }

    /// The steps that end at or before `time`, and whether `time` is later than that by more than
    /// rounding.
    pub fn steps_until(&self, time: f64) -> (u64, bool) {
        let index = self.legs.partition_point(|(_, leg)| leg.start <= time).max(1) - 1;
        let (before, leg) = self.legs[index];
        let steps = (time - leg.start) / leg.step();
        // In a short leg at a late time, the end of a step is rounded by far more than the margin allows.
        let is_an_end = leg.time(steps.round() as u64) == time;
        let between = !is_an_end && (steps - steps.round()).abs() > 1e-12 * steps;
        (before + if between { steps.floor() } else { steps.round() } as u64, between)
    }

    /// The steps from `time` on, which must be before the end. The first is cut short if `time` lies in it.
    pub fn rest(&self, time: f64) -> Self {
        let (done, is_between) = self.steps_until(time);
        let next = done + u64::from(is_between);
        let cut_short = is_between.then(|| Leg::new(time, self.time(next), 1));
        let whole =
            self.legs.iter().filter(|(before, leg)| before + leg.steps > next).map(|&(before, leg)| {
                let skipped = next.saturating_sub(before);
                Leg::new(leg.time(skipped), leg.end, leg.steps - skipped)
            });
        Self::new(cut_short.into_iter().chain(whole))
    }

    /// The part after `start`, with no step longer than `step`.
    pub fn after(&self, start: f64, step: f64) -> Result<Self, Error> {
        let later = self.legs().filter(|leg| leg.end > start);
        let legs = later.map(|leg| Leg::at_most(leg.start.max(start), leg.end, leg.step().min(step)));
        legs.collect::<Result<Vec<_>, _>>().map(Self::new)
    }
}
