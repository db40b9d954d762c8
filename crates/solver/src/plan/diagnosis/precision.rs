//! Whether single precision suits a problem: its range, and its rounding beside the scheme's own error.

use std::f64::consts::TAU;

use super::setup::Setup;
use crate::error::{Error, Part};
use crate::number::Short;
use crate::plan::method::Precision;
use crate::warning::Warning;

/// The sizes of u for which a kernel's curvature and its reciprocal are both well within single precision.
const MAGNITUDES: std::ops::RangeInclusive<f64> = 1e-20..=1e25;
/// The largest range of initial data. Its differences must stay below what stands for a jump to +inf.
const LARGEST_RANGE: f64 = 1e35;
/// The roundings, each of half the last place, that a sweep makes at random.
const RANDOM_ROUNDINGS: f64 = 0.5;
/// The roundings that a sweep makes alike in every step, as a minimum over noisy values does.
const BIASED_ROUNDINGS: f64 = 0.02;
/// The largest error of a scheme of order q is about this share of u times (h/ℓ)^q.
const GRID_ERROR: f64 = 3e-3;
/// The error in time of a scheme is about u times this share of τ·rate, to the power of its order.
const TIME_ERROR: f64 = 0.1;

/// The error of rounding, beside that of the scheme.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rounding {
    /// About the largest error that computing in single precision adds; 0 in double precision.
    pub single: f64,
    /// The order of magnitude of the scheme's own error.
    pub typical: f64,
}

impl Rounding {
    pub fn new(setup: &Setup<'_>) -> Self {
        let magnitude = magnitude(setup);
        let single = match setup.choice.precision {
            Precision::Double => 0.0,
            Precision::Single => 0.5 * f64::from(f32::EPSILON) * magnitude * roundings(setup),
        };
        Self { single, typical: magnitude * relative_error(setup) }
    }

    /// Warns if rounding is the larger error.
    pub(super) fn warning(self) -> Option<Warning> {
        (self.single > self.typical)
            .then_some(Warning::SingleRounding { rounding: self.single, typical: self.typical })
    }
}

/// About the size of u's differences. In single precision, which rounds at this size, that includes the jumps
/// that last and what one kick adds.
fn magnitude(setup: &Setup<'_>) -> f64 {
    let Setup { findings, motion, choice, .. } = setup;
    if choice.precision == Precision::Double {
        return motion.variation;
    }
    let highest = findings.potential.passes.iter().map(|(_, pass)| pass.values().high);
    let swings =
        highest.filter(|high| high.is_finite()).map(|high| (high - findings.data.highest_potential).abs());
    let kick = swings.fold(0.0, f64::max) * choice.clock.longest_step();
    // The jumps of the initial data are missing from its slopes.
    let jumps = if motion.keeps_jumps || motion.variation == 0.0 { findings.initial.range } else { 0.0 };
    motion.variation.max(jumps) + kick
}

/// The roundings, each of half the last place, that add up over the run.
fn roundings(setup: &Setup<'_>) -> f64 {
    let drifts = setup.choice.clock.steps() as f64 / setup.stepping().drift_share;
    // A K that couples the axes has no terms, and its drift rounds once.
    let sweeps = drifts * setup.motion.energies.terms().len().max(1) as f64;
    1.0 + RANDOM_ROUNDINGS * sweeps.sqrt() + BIASED_ROUNDINGS * sweeps
}

/// The order of magnitude of the scheme's own error, as a share of u's differences.
fn relative_error(setup: &Setup<'_>) -> f64 {
    let Setup { findings, motion, choice, .. } = setup;
    let scales = motion.epochs.iter().flat_map(|epoch| &epoch.scales);
    // Where V is flat, u is taken to be one wave across the domain.
    let resolutions = scales.map(|scales| scales.resolution().max(TAU / scales.cells_across));
    let coarsest = resolutions.filter(|&resolution| resolution < 1.0).reduce(f64::max).unwrap_or(1.0);
    let turn = (choice.clock.longest_step() * motion.rate).min(1.0);
    let in_time = (TIME_ERROR * turn).powi(choice.scheme.order as i32);
    in_time.max(GRID_ERROR * coarsest.powf(choice.best_order(&findings.data)))
}

/// Refuses a run in single precision whose values that precision cannot hold.
pub(crate) fn require_range(setup: &Setup<'_>) -> Result<(), Error> {
    let range = setup.findings.initial.range;
    let magnitude = magnitude(setup);
    let cause = match setup.choice.precision {
        Precision::Single if range > LARGEST_RANGE => {
            format!("the initial data varies by {:.2}", Short(range))
        }
        Precision::Single if magnitude != 0.0 && !MAGNITUDES.contains(&magnitude) => {
            format!("u varies by about {:.1}", Short(magnitude))
        }
        Precision::Single | Precision::Double => return Ok(()),
    };
    Err(Error::new(Part::Precision, format!("{cause}, which single precision cannot work with")))
}
