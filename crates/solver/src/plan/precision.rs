//! Whether single precision suits a problem: its range, and its rounding beside the scheme's own error.

use super::data::Plan;
use super::epoch::Epoch;
use super::method::Precision;
use super::survey::Survey;
use crate::error::{Error, Part};
use crate::number::Short;
use crate::warning::Warning;

/// The sizes of u for which a kernel's curvature and its reciprocal are both well within single precision.
const MAGNITUDES: std::ops::RangeInclusive<f64> = 1e-20..=1e25;
/// The largest range of initial data. Its differences must stay below what stands for a jump to +inf.
const LARGEST_RANGE: f64 = 1e35;
/// The roundings, each of half the last place, that a sweep makes at random.
const RANDOM_ROUNDINGS: f64 = 0.5;
/// Those that it makes alike in every step, as a minimum over noisy values does.
const BIASED_ROUNDINGS: f64 = 0.02;
/// The largest error of a scheme of order q is about this share of u times (h/ℓ)^q.
const GRID_ERROR: f64 = 3e-3;
/// Its error in time is about u times this share of τ·rate, to the power of its order in time.
const TIME_ERROR: f64 = 0.1;

impl Plan {
    /// About the largest error that computing in single precision adds; 0 in double precision.
    pub fn single_rounding(&self) -> f64 {
        if self.choice.precision == Precision::Double {
            return 0.0;
        }
        let drifts = self.choice.clock.steps() as f64 / self.stepping().drift_share;
        let sweeps = drifts * self.motion.energies.terms().len() as f64;
        let roundings = 1.0 + RANDOM_ROUNDINGS * sweeps.sqrt() + BIASED_ROUNDINGS * sweeps;
        0.5 * f64::from(f32::EPSILON) * self.motion.magnitude * roundings
    }

    /// The order of magnitude of the scheme's own error. It serves only to judge rounding by.
    pub fn typical_error(&self) -> f64 {
        let resolution = |epoch: &Epoch| {
            // Where V is flat, u is taken to be one wave across the domain.
            let each = epoch.scales.iter().map(|scales| {
                (scales.spacing / scales.length).max(std::f64::consts::TAU / scales.cells_across)
            });
            each.filter(|&resolution| resolution < 1.0).fold(0.0, f64::max)
        };
        let coarsest = self.motion.pace.epochs.iter().map(resolution).fold(0.0, f64::max);
        let coarsest = if coarsest > 0.0 { coarsest } else { 1.0 };
        let turn = (self.choice.clock.longest_step() * self.motion.rate).min(1.0);
        let in_time = (TIME_ERROR * turn).powi(self.choice.scheme.order as i32);
        self.motion.magnitude * in_time.max(GRID_ERROR * coarsest.powf(self.best_order()))
    }

    /// Refuses what single precision cannot hold, and warns if its rounding is the larger error.
    pub(super) fn check_precision(&mut self, initial: &Survey, potential: &Survey) -> Result<(), Error> {
        if self.choice.precision == Precision::Double {
            return Ok(());
        }
        let swings = potential.highest().map(|highest| (highest - self.data.highest_potential).abs());
        let kicks = swings.fold(0.0, f64::max) * self.choice.clock.longest_step();
        // The jumps of the initial data are missing from its slopes.
        let lasting_jumps =
            if self.motion.keeps_jumps || self.motion.magnitude == 0.0 { initial.range } else { 0.0 };
        self.motion.magnitude = self.motion.magnitude.max(lasting_jumps) + kicks;

        let refusal = |cause: String| {
            Err(Error::new(Part::Precision, format!("{cause}, which single precision cannot work with")))
        };
        if initial.range > LARGEST_RANGE {
            return refusal(format!("the initial data varies by {:.2}", Short(initial.range)));
        }
        if self.motion.magnitude != 0.0 && !MAGNITUDES.contains(&self.motion.magnitude) {
            return refusal(format!("u varies by about {:.1}", Short(self.motion.magnitude)));
        }
        let [rounding, typical] = [self.single_rounding(), self.typical_error()];
        if rounding > typical {
            self.warnings.push(Warning::SingleRounding { rounding, typical });
        }
        Ok(())
    }
}
