//! What is wrong with steps that a job sets.
//!
//! A run and H̄ have different models of error, and so different limits. They judge steps in the same order, by
//! the same causes, and with the same idea of what is worth a warning.

use crate::plan::choice::stepping::Stepping;
use crate::plan::clock::Clock;
use crate::plan::motion::epoch::Epoch;
use crate::warning::{Remedy, TooLong, TooShort, Warning};

/// Where V is uniform and there is no subgrid, this many cells in a drift make the grid's error small.
pub(crate) const FEWEST_WHOLE_CELLS: f64 = 30.0;
/// The share of a limited speed that steps may lose before it is worth a warning.
const LOST_SPEED: f64 = 0.1;
/// The share of all that V does to u that a step may miss at a switch before it is worth a warning.
pub(crate) const MISSED_ACTION: f64 = 1e-3;

/// The limits that a model of error sets to steps.
pub(crate) trait StepLimits {
    /// The first step of `clock` that is too long, and why.
    fn too_long(&self, clock: &Clock) -> Option<(f64, TooLong)>;

    /// The first step of `clock` that is too short, and why.
    fn too_short(&self, clock: &Clock) -> Option<(f64, TooShort)>;

    /// What to do instead of a bad step.
    fn remedy(&self) -> Remedy;

    /// The warning for the steps of `clock`, if they do harm. Long steps do more, and come first.
    fn judge(&self, clock: &Clock) -> Option<Warning> {
        if let Some((step, cause)) = self.too_long(clock) {
            return Some(Warning::LongSteps { step, cause, remedy: self.remedy() });
        }
        let (step, cause) = self.too_short(clock)?;
        Some(Warning::ShortSteps { step, cause, remedy: self.remedy() })
    }
}

/// What a step misses if it is too long to follow V in `epoch`. The time at which the epoch starts is named if V
/// changes in it, or if it is `one_of_several`.
pub(crate) fn missed_in(epoch: &Epoch, one_of_several: bool) -> TooLong {
    if one_of_several || epoch.change != [0.0; 2] {
        TooLong::MissesChange(epoch.during.low)
    } else {
        TooLong::SkipsFeatures
    }
}

/// The share of a limited speed that steps of `tau` lose in `epoch`, if that is worth a warning.
pub(crate) fn lost_speed(epoch: &Epoch, tau: f64, stepping: Stepping) -> Option<TooShort> {
    let share = stepping.lost_speed(epoch, tau);
    (share > LOST_SPEED).then_some(TooShort::LosesSpeed(share))
}
