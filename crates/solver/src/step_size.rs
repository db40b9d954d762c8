//! The automatic step. It is built from rates and ratios alone, so units do not change it.
//!
//! A scheme of order q errs by about (τ·rate)^q, in proportion to how much V does to u. The grid
//! adds (h/τ)², or with subgrid an error near kinks that also grows as steps shorten. The step is
//! the longest whose error in time stays below the grid's.

use crate::convex::last_where;
use crate::energy::Energy;
use crate::problem::{Problem, Scheme};
use crate::survey::Survey;

/// The scales of the motion along one axis.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Scales {
    spacing: f64,
    /// The length ℓ over which V varies.
    length: f64,
    /// How fast V changes as a path sees it.
    pub rate: f64,
    /// The same, for a path that is nearly at rest.
    own_rate: f64,
    /// The greatest speed, and half the range of the velocities.
    pub speed: f64,
    pub spread: f64,
    /// How many times more u varies than V can change it in one turn.
    weakness: f64,
}

/// The range of ∂u/∂xᵢ + Pᵢ at the start, from smooth data only.
pub(crate) fn initial_momenta(problem: &Problem, initial: &Survey, axis: usize) -> (f64, f64) {
    let (along, h, shift) = (initial.axes[axis], problem.grid.axes[axis].spacing(), problem.shift[axis]);
    if initial.jump().is_some() || along.rise < -along.fall {
        (shift, shift)
    } else {
        (shift - along.fall / h, shift + along.rise / h)
    }
}

/// The momenta that paths can reach: no more than `push` beyond `start`, and no more than `budget`
/// of energy above it.
pub(crate) fn reachable(energy: &Energy, start: (f64, f64), push: f64, budget: f64) -> (f64, f64) {
    let limit = energy.hamiltonian(start.0).max(energy.hamiltonian(start.1)) + budget;
    let edge = |from: f64, to: f64| {
        // A NaN does not stop the search: the caller reports it.
        let within = |p: f64| energy.hamiltonian(p).partial_cmp(&limit) != Some(std::cmp::Ordering::Greater);
        let beyond =
            (0..=40).rev().map(|halvings| from + (to - from) * 0.5f64.powi(halvings)).find(|&p| !within(p));
        beyond.map_or(to, |beyond| last_where(from, beyond, within))
    };
    (edge(start.0, start.0 - push), edge(start.1, start.1 + push))
}

impl Scales {
    /// `velocity` is K′ along this axis, and `momenta` the range that is expected.
    pub fn new(
        problem: &Problem,
        axis: usize,
        surveys: (&Survey, &Survey),
        span: f64,
        momenta: (f64, f64),
        velocity: impl Fn(f64) -> f64,
    ) -> Self {
        let ((initial, potential), line) = (surveys, problem.grid.axes[axis]);
        let (along, h) = (potential.axes[axis], line.spacing());
        let velocities: Vec<f64> =
            (0..=8).map(|i| velocity(momenta.0 + (momenta.1 - momenta.0) * f64::from(i) / 8.0)).collect();
        let (mut speed, mut spread) =
            (velocities[0].abs().max(velocities[8].abs()), 0.5 * (velocities[8] - velocities[0]));
        if initial.infinite || initial.jump().is_some() {
            // Paths fan out from the sources to cross the domain.
            let crossing =
                (0.5 * line.length() / span).min(velocity(-1e150).abs().max(velocity(1e150).abs()));
            (speed, spread) = (speed.max(crossing), spread.max(crossing));
        }
        let force = along.steepest() / h;
        if force * line.length() <= 1e-13 * potential.range || force == 0.0 {
            return Self {
                spacing: h,
                length: line.length(),
                rate: 0.0,
                own_rate: 0.0,
                speed,
                spread,
                weakness: 1.0,
            };
        }
        let length =
            (h * along.steepest() / along.bend).min(potential.range / force).min(line.length()).max(4.0 * h);
        let curvature = velocities
            .windows(2)
            .map(|pair| 8.0 * (pair[1] - pair[0]) / (momenta.1 - momenta.0))
            .fold(0.0, f64::max);
        let own_rate = (curvature * force / length).sqrt().max(along.change / along.steepest());
        let rate = own_rate.max(speed / length);
        let weakness = 0.5 * (momenta.1 - momenta.0) / (force * span.min(1.0 / rate));
        Self { spacing: h, length, rate, own_rate, speed, spread, weakness: weakness.max(1.0) }
    }

    /// The best step for a split scheme along this axis; +inf if V does not vary along it.
    pub fn step(&self, scheme: Scheme, subgrid: bool) -> f64 {
        let (factor, exponent, order) = match (scheme, subgrid) {
            (Scheme::Fourth, true) => (2.0, 0.5, 4.0),
            (Scheme::Fourth, false) => (2.0, 1.0 / 3.0, 6.0),
            (Scheme::Strang, true) => (0.9, 0.75, 2.0),
            (Scheme::Strang | Scheme::Action, _) => (1.5, 0.5, 4.0),
            _ => (1.0, 2.0 / 3.0, 3.0),
        };
        let turn = factor * (self.spacing / self.length).powf(exponent) * self.weakness.powf(1.0 / order);
        turn.min(1.5) / self.rate
    }

    /// The best step for H̄ on the grid. The error in time mostly averages out along a path, so
    /// speed matters only where a step would skip over V. With no V, the longer the better.
    pub fn averaging_step(&self, scheme: Scheme) -> f64 {
        let (factor, exponent) = if scheme == Scheme::Fourth { (2.2, 1.0 / 3.0) } else { (1.5, 0.5) };
        let own = factor * (self.spacing / self.length).powf(exponent) / self.own_rate;
        own.min(2.0 / self.rate).min(64.0 * self.length / self.speed)
    }

    /// How many cells paths on the two sides of a kink each move towards it in the time `tau`.
    pub fn cells(&self, tau: f64) -> f64 {
        self.spread * tau / self.spacing
    }
}
