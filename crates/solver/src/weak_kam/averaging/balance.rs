//! The step of one epoch whose error in time balances what the grid's speeds lose.
//!
//! Where V is smooth the error in time mostly averages out along a path, so speed matters only where
//! a step would skip over V. At a kink or a jump it does not: the best path times its steps to land
//! on the high side, and gains as much on each round.

use super::lattice::Lattice;
use super::profile::{Profile, Roughness};
use crate::plan::choice::stepping::{COARSEST_SHARE, Stepping};
use crate::plan::motion::epoch::Epoch;
use crate::plan::motion::scales::Scales;
use crate::problem::convex::last_where;
use crate::scheme::definition::Scheme;

/// No step turns the phase of V along a path by more than this many radians.
const LONGEST_TURN: f64 = 2.0;
/// A faint ripple in space or time only must not be aliased, so H̄ takes steps this many times as long as a run does.
const RIPPLE_ALLOWANCE: f64 = 1.8;
/// With no V, the longer a step the better, but paths go round the axis no more often than this in one.
const MOST_ROUNDS: f64 = 64.0;
/// What a path gains by timing its steps, as a share of the mean fourth difference of V over a step.
/// Square waves show about 1/25, and triangles 1/60.
const TIMING_GAIN: f64 = 1.0 / 32.0;

/// How the error in time grows with the step.
#[derive(Debug, Clone)]
enum Growth {
    /// As the step to the power `order`, to equal the grid's error at the step `even`.
    Smooth { even: f64, order: i32 },
    /// As the differences of V over the distance of a step.
    Rough(Roughness),
}

/// The steps along one axis.
#[derive(Debug, Clone)]
struct AxisBalance {
    scales: Scales,
    growth: Growth,
    best: f64,
    /// The longest step that follows V with a margin against aliasing.
    following: f64,
}

/// The mean loss of the grid's speeds in drifts of length `drift`.
fn grid_error(scales: &Scales, drift: f64) -> f64 {
    (scales.spacing / drift).powi(2) / (24.0 * scales.speeds.curvature)
}

/// The error in time of steps of `tau`, where V has kinks or jumps.
fn rough_time_error(scales: &Scales, roughness: &Roughness, tau: f64) -> f64 {
    let speeds = scales.speeds;
    let differences = roughness.over(speeds.top * tau / scales.spacing);
    // Splitting adds τ²K″(∇V)²/24, with the slope that a step sees.
    let splitting = speeds.curvature * differences.first_squared / (24.0 * speeds.top * speeds.top);
    TIMING_GAIN * differences.fourth + splitting
}

impl AxisBalance {
    /// The balance for a smooth V that changes at the rate `change`, on a grid whose h/ℓ is taken to be `resolution`.
    fn smooth(scales: Scales, scheme: Scheme, change: f64, resolution: f64) -> Self {
        let (factor, order) = if scheme.order >= 4 { (2.2, 4) } else { (1.5, 2) };
        let rate = scales.own_rate().max(change);
        // A V that changes before paths can follow it does less to them, and so does its error.
        let weakness = (rate / scales.own_rate()).powi(2);
        let even = factor * (resolution * weakness).powf(2.0 / f64::from(order + 2)) / rate;
        let following =
            (LONGEST_TURN / scales.rate().max(change)).min(RIPPLE_ALLOWANCE * scales.resolving_step());
        Self { scales, growth: Growth::Smooth { even, order }, best: following.min(even), following }
    }

    /// The balance for a V with kinks or jumps that changes at the rate `change`.
    fn rough(scales: Scales, roughness: Roughness, change: f64, drift_share: f64) -> Self {
        let longest = roughness.longest_stride() * scales.spacing / scales.speeds.top;
        let is_short =
            |tau: f64| rough_time_error(&scales, &roughness, tau) <= grid_error(&scales, drift_share * tau);
        let following = longest.min(LONGEST_TURN / change);
        let best = last_where(0.0, following, is_short);
        Self { scales, growth: Growth::Rough(roughness), best, following }
    }

    fn time_error(&self, tau: f64, drift_share: f64) -> f64 {
        match &self.growth {
            Growth::Smooth { even, order } if even.is_finite() => {
                // Far shorter steps have nothing left to gain, and take more iterations.
                let tau = tau.max(self.best / 3.0);
                grid_error(&self.scales, drift_share * even) * (tau / even).powi(*order)
            }
            Growth::Smooth { .. } => 0.0,
            Growth::Rough(roughness) => rough_time_error(&self.scales, roughness, tau),
        }
    }
}

/// The steps of one epoch.
#[derive(Debug, Clone)]
pub(super) struct Balance {
    /// The axes along which V matters.
    axes: Vec<AxisBalance>,
    drift_share: f64,
    /// The best step; +inf if nothing moves.
    pub best: f64,
    /// The longest step that follows V with a margin against aliasing.
    pub following: f64,
}

impl Balance {
    pub fn new(epoch: &Epoch, profiles: Vec<Profile>, lattices: &[Lattice], stepping: Stepping) -> Self {
        let Stepping { scheme, drift_share, .. } = stepping;
        let matters = |(scales, _): &(Scales, Profile)| {
            scales.force > 0.0 && scales.speeds.top > 0.0 && !epoch.is_negligible
        };
        let mut axes: Vec<_> = epoch.scales.iter().copied().zip(profiles).collect();
        for ((scales, profile), lattice) in axes.iter_mut().zip(lattices) {
            // The rule for a smooth V is made for the greatest K″, and the rule for a rough V for the mean.
            if profile.roughness.is_some() {
                scales.speeds.curvature = lattice.curvature;
            }
        }
        let forced: Vec<_> = axes.into_iter().filter(matters).collect();

        let smooth = forced.iter().filter(|(_, profile)| profile.roughness.is_none());
        let coarsest = smooth.map(|(scales, _)| scales.resolution()).fold(0.0, f64::max);
        let along = |(scales, profile): (Scales, Profile)| match profile.roughness {
            Some(roughness) => AxisBalance::rough(scales, roughness, epoch.change[0], drift_share),
            None => {
                let aim = scales.resolution().max(COARSEST_SHARE * coarsest);
                AxisBalance::smooth(scales, scheme, epoch.change[0], aim)
            }
        };
        let axes: Vec<_> = forced.into_iter().map(along).collect();
        let following =
            axes.iter().map(|axis| axis.following).fold(RIPPLE_ALLOWANCE * epoch.resolving_step, f64::min);
        let rounds = |scales: &Scales| MOST_ROUNDS * scales.cells_across * scales.spacing / scales.speeds.top;
        let best = axes.iter().map(|axis| axis.best).chain(epoch.scales.iter().map(rounds));
        Self { best: best.fold(following, f64::min), following, axes, drift_share }
    }

    /// Whether V has a kink or a jump that matters.
    pub fn is_rough(&self) -> bool {
        self.axes.iter().any(|axis| matches!(axis.growth, Growth::Rough(_)))
    }

    /// About the error in time of steps of `tau`.
    pub fn time_error(&self, tau: f64) -> f64 {
        self.axes.iter().map(|axis| axis.time_error(tau, self.drift_share)).sum()
    }
}
