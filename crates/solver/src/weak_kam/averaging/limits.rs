//! The limits to the steps of H̄, and why even its best steps can leave a large error.

use super::balance::Balance;
use super::model::ErrorModel;
use crate::plan::choice::stepping::Stepping;
use crate::plan::clock::Clock;
use crate::plan::diagnosis::steps::{FEWEST_WHOLE_CELLS, MISSED_ACTION, StepLimits, lost_speed, missed_in};
use crate::plan::motion::dynamics::Dynamics;
use crate::plan::motion::epoch::Epoch;
use crate::plan::motion::scales::Scales;
use crate::warning::{Remedy, TooLong, TooShort, Warning};

/// A given step is harmful if it is this many times longer or shorter than the balanced one.
const HARMFUL: f64 = 3.0;
/// A given step may come this many times nearer to aliasing V than an automatic one.
const ALIASING_MARGIN: f64 = 1.4;
/// The share of V's range that the best steps may lose before it is worth a warning.
const NOTICEABLE_LOSS: f64 = 0.05;

/// The limits that follow from the model of error of H̄.
pub(super) struct AverageLimits<'a> {
    pub model: &'a ErrorModel,
    pub motion: &'a Dynamics,
    pub stepping: Stepping,
    /// The steps that would be taken if none were given.
    pub best: &'a Clock,
}

impl StepLimits for AverageLimits<'_> {
    fn too_long(&self, clock: &Clock) -> Option<(f64, TooLong)> {
        let tau = clock.longest_step();
        let in_epoch = |(epoch, balance): (&Epoch, &Balance)| {
            let is_exact = balance.following == f64::INFINITY;
            if self.blurs_switch(epoch, clock) {
                Some((tau, TooLong::StraddlesSwitch(epoch.during.low)))
            } else if is_exact || tau <= (HARMFUL * balance.best).min(ALIASING_MARGIN * balance.following) {
                None
            } else {
                Some((tau, missed_in(epoch, false)))
            }
        };
        self.motion.epochs.iter().zip(&self.model.balances).find_map(in_epoch)
    }

    fn too_short(&self, clock: &Clock) -> Option<(f64, TooShort)> {
        let tau = clock.longest_step();
        let epoch = &self.motion.epochs[0];
        let cells = |scales: &Scales| scales.speeds.top * self.stepping.drift_share * tau / scales.spacing;
        let is_enough =
            self.motion.action == 0.0 && epoch.scales.iter().any(|scales| cells(scales) > FEWEST_WHOLE_CELLS);
        if is_enough || self.model.mean_loss(clock) <= HARMFUL * self.model.mean_loss(self.best) {
            return None;
        }
        let is_far_shorter = tau < self.best.longest_step().min(self.model.balanced()) / HARMFUL;
        let cause = lost_speed(epoch, tau, self.stepping).or(is_far_shorter.then_some(TooShort::FewSpeeds))?;
        Some((tau, cause))
    }

    fn remedy(&self) -> Remedy {
        // Legs, and the whole cells of a limited speed, cannot be given as a round number.
        let is_limited = self.motion.epochs[0].scales.iter().any(|scales| scales.speeds.limit.is_some());
        if self.best.legs().len() > 1 || is_limited {
            Remedy::Automatic
        } else {
            Remedy::AutomaticOr(self.model.balanced())
        }
    }
}

impl AverageLimits<'_> {
    /// Whether V switches at the start of `epoch`, and too far from the end of any step of `clock`.
    fn blurs_switch(&self, epoch: &Epoch, clock: &Clock) -> bool {
        let Some(jump) = epoch.switch else { return false };
        let time = epoch.during.low;
        let (steps, _) = clock.steps_until(time);
        let offset = (time - clock.time(steps)).min(clock.time(steps + 1) - time);
        jump * offset > MISSED_ACTION * self.motion.action
    }

    /// Why even the best steps for a V that changes leave a large error on this grid.
    pub fn shortcoming(&self) -> Option<Warning> {
        let range = self.motion.action / (self.best.end() - self.best.start());
        (range > 0.0 && self.model.mean_loss(self.best) > NOTICEABLE_LOSS * range)
            .then_some(Warning::CoarseSpeeds)
    }
}
