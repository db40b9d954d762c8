//! How far the scheme's H̄ is from the true one.
//!
//! A difference of two runs will not do alone. The grid's speeds lower H̄ and the error in time raises
//! it, so the difference can vanish where neither does; and two grids can miss the same part of V. So
//! the speeds' loss is computed from K, and what the nodes miss from V. The run on half the points takes
//! steps nearly twice as long, which keeps its speeds, so that the difference shows the error in time.

use super::coupled::{CoupledLattice, MOMENTA};
use super::model::mean_over;
use super::planner::Averaging;
use super::sampling::Sampling;
use crate::problem::energy::Energies;
use crate::problem::equation::Problem;
use crate::problem::gradient::gradient;
use crate::weak_kam::howard::Eigenpair;

/// The share of the difference from the run with the longest steps that counts as error under "fourth", where
/// that difference is about 11 times the error in time.
const FOURTH_ORDER_SHARE: f64 = 1.0 / 6.0;
/// The share of the difference that counts as error under any other scheme, or at a jump of V. With "strang" the
/// difference is about 2.5 times the error in time, and at a jump about equal to it.
const LOW_ORDER_SHARE: f64 = 0.7;
/// The share of the planned error in time that is surely there, since the plan goes by the top speed.
const EXPECTED_SHARE: f64 = 0.5;

impl Averaging {
    /// The slopes of the corrector along `axis`, on the line through the cycle's first point.
    fn slopes(&self, found: &Eigenpair, axis: usize) -> Vec<f64> {
        let grid = &self.problem.grid;
        let corrector = |cells: usize| {
            let by = |along: usize| if along == axis { cells as isize } else { 0 };
            found.corrector[grid.moved(found.cycle.points[0], by).expect("the axes are periodic")]
        };
        let line = grid.axes[axis];
        (0..line.points).map(|cell| (corrector(cell + 1) - corrector(cell)) / line.spacing()).collect()
    }

    /// About how much H̄ loses because paths move by whole cells along `axis`.
    fn speed_error(&self, found: &Eigenpair, sampling: &Sampling, axis: usize) -> f64 {
        let clock = &self.plan.choice.clock;
        let lattice = &self.model.lattices[axis];
        let share = self.model.drift_share;
        let slopes = self.slopes(found, axis);
        let rotation = found.cycle.rotation[axis];
        let mut loss = mean_over(clock, |tau| lattice.loss(share * tau));
        if !self.is_steady && rotation != 0.0 {
            // A V that travels with a path pushes it further than was planned, or holds it to its own speed.
            let pushed = lattice.with_slopes(&slopes);
            let other = |tau: f64| pushed.loss(share * tau).max(lattice.loss_at(rotation, share * tau));
            loss = loss.max(mean_over(clock, other));
        }
        let drift = share * clock.longest_step();
        if rotation != 0.0 {
            loss
        } else if lattice.is_near_rotation(&slopes, drift) {
            loss.max(lattice.loss_when_slow(drift))
        } else {
            // Rest is exact, unless there is something to gain by swinging to and fro.
            loss.min(sampling.gain_of_following(&self.problem.grid, found.cycle.points[0]))
        }
    }

    /// About how much H̄ loses because paths move by whole cells, where K couples the axes. A path that rests on
    /// the grid loses if it has a momentum there, or if the grid may lack the direction in which it would move.
    fn velocity_error(&self, found: &Eigenpair, planned: &CoupledLattice) -> f64 {
        let Problem { grid, shift, .. } = &self.problem;
        let momentum = |&point: &usize| {
            let mut momentum = [0.0; 6];
            for (axis, p) in momentum.iter_mut().enumerate().take(grid.dimension()) {
                gradient(grid, &found.corrector, axis, point, std::slice::from_mut(p));
                *p += shift[axis];
            }
            momentum
        };
        let points = &found.cycle.points;
        let on_the_cycle = points.iter().step_by(points.len().div_ceil(MOMENTA)).map(momentum).collect();
        let loss = |lattice: &CoupledLattice| {
            mean_over(&self.plan.choice.clock, |tau| lattice.loss(self.model.drift_share * tau))
        };
        let rests = self.is_steady && found.cycle.rotation.iter().all(|&velocity| velocity == 0.0);
        let elsewhere = if !rests {
            loss(planned)
        } else if planned.may_lack_directions() {
            // No path gains more over rest than one that keeps the velocity of P and stays on the peak of V.
            loss(planned).min(planned.energy() - planned.resting_energy())
        } else {
            0.0
        };
        loss(&planned.with_momenta(on_the_cycle)).max(elsewhere)
    }

    /// About how much H̄ gains or loses because steps have a length.
    fn time_error(&self, found: &Eigenpair, compared: &[f64]) -> f64 {
        let is_rough = self.model.is_rough();
        let is_fourth_order = self.plan.choice.scheme.order >= 4 && !is_rough;
        let shares = [if is_fourth_order { FOURTH_ORDER_SHARE } else { LOW_ORDER_SHARE }, 1.0];
        let differences =
            compared.iter().zip(shares).map(|(other, share)| share * (found.hbar - other).abs());
        let measured = differences.fold(0.0, f64::max);
        // At a jump the error is erratic, and three runs can agree by chance. Beside a balanced step the
        // speeds' loss is as large and stands in for it; beside a longer one it does not.
        let moves = !self.is_steady || found.cycle.rotation.iter().any(|&velocity| velocity != 0.0);
        if self.is_given && is_rough && moves {
            measured.max(
                EXPECTED_SHARE
                    * self.model.time_error(&self.plan.motion.epochs, self.plan.choice.clock.longest_step()),
            )
        } else {
            measured
        }
    }

    /// What the part of a steady V in t alone adds to H̄.
    fn uniform_mean(&self) -> Option<f64> {
        self.plan.data.uniform_part.as_ref().map_or(Ok(0.0), |part| part.integral(0.0, 1.0)).ok()
    }

    /// For a steady V, an H̄ below which the true one cannot be: that of a path that rests on the peak of V.
    ///
    /// A coupled K has two more such paths. One runs along a level ridge of V. The other keeps the velocity of P,
    /// and from a random start it sees the mean of V.
    fn least_hbar(&self, sampling: &Sampling) -> Option<f64> {
        if !self.is_steady {
            return None;
        }
        let mut hbar = sampling.summit()?;
        if let Some(lattice) = &self.model.coupled {
            let level = lattice.channel.filter(|channel| channel.is_level);
            hbar += lattice.resting_energy() + level.map_or(0.0, |channel| channel.stride.gain);
            hbar = hbar.max(lattice.energy() + sampling.average()?);
        } else if matches!(self.plan.motion.energies, Energies::PerAxis(_)) {
            for motion in self.plan.motions(&self.problem, 1.0) {
                let [low, high] = motion.allowed();
                hbar -= (low..=high).contains(&0.0).then(|| motion.cost(0.0))?;
            }
        } else {
            return None;
        }
        Some(hbar + self.uniform_mean()?)
    }

    /// An estimate of the error of `found`, given the H̄ of each of [`Averaging::comparisons`].
    pub fn error(&self, found: &Eigenpair, compared: &[f64], sampling: &Sampling) -> f64 {
        let axes = 0..self.problem.grid.dimension();
        let speeds = match &self.model.coupled {
            Some(lattice) => self.velocity_error(found, lattice),
            None => axes.map(|axis| self.speed_error(found, sampling, axis)).sum(),
        };
        let (lower, upper) = found.bracket;
        let sum = self.time_error(found, compared) + speeds + sampling.error(&found.cycle) + (upper - lower);
        self.least_hbar(sampling).map_or(sum, |least| sum.max(least - found.hbar))
    }
}
