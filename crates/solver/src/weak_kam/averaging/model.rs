//! The model of error of H̄: what the grid's speeds lose and what steps add, and the steps that balance the two.

use super::balance::Balance;
use super::coupled::CoupledLattice;
use super::lattice::Lattice;
use super::profile::Profile;
use crate::plan::choice::stepping::Stepping;
use crate::plan::clock::{Clock, Leg};
use crate::plan::motion::dynamics::Dynamics;
use crate::plan::motion::epoch::Epoch;
use crate::problem::equation::{Problem, Source};

/// A shorter step is taken if its error is below this share of the longer one's.
const WORTH_TUNING: f64 = 0.7;
/// The multiples of the balanced step that are tried for a coupled K.
const LENGTHENINGS: [f64; 4] = [1.2, 1.45, 1.75, 2.1];
/// The most counts of steps that are tried for a leg.
const MOST_COUNTS: u64 = 64;

/// The errors of H̄ as functions of the step.
#[derive(Debug, Clone)]
pub(super) struct ErrorModel {
    /// For each epoch.
    pub balances: Vec<Balance>,
    /// For each axis.
    pub lattices: Vec<Lattice>,
    /// If K couples the axes, this gives the loss in place of `lattices`.
    pub coupled: Option<CoupledLattice>,
    pub drift_share: f64,
}

/// The most that V changes a path's momentum along `axis`, if V reverses before the path has crossed a feature of it.
fn impulse(epoch: &Epoch, axis: usize) -> f64 {
    let scales = &epoch.scales[axis];
    // The change is measured against half of V's range, and the length against up to all of it.
    let rate = epoch.change[0] - 2.0 * scales.speeds.top / scales.length;
    match scales.force {
        0.0 => 0.0,
        force => force / rate.max(0.0),
    }
}

impl ErrorModel {
    /// The model for `problem`, of whose V kicks apply the part `kicked`.
    pub fn new(problem: &Problem, kicked: &Source, motion: &Dynamics, stepping: Stepping) -> Self {
        let grid = &problem.grid;
        let epochs = &motion.epochs;
        let axes = 0..grid.dimension();
        let of_epoch = |epoch: &Epoch| -> Vec<_> {
            axes.clone().map(|axis| Profile::new(grid, kicked, axis, epoch.during)).collect()
        };
        let profiles: Vec<_> = epochs.iter().map(of_epoch).collect();
        let lattice = |axis: usize| {
            let parts = epochs.iter().zip(&profiles);
            let integral: f64 =
                parts.map(|(epoch, along)| epoch.during.width() * along[axis].deviation).sum();
            let energy = motion.energies.sections().get(axis);
            let scales = &epochs[0].scales[axis];
            let deviation = integral / stepping.duration;
            let impulse = epochs.iter().map(|epoch| impulse(epoch, axis)).fold(0.0, f64::max);
            Lattice::new(grid.axes[axis], energy, problem.shift[axis], scales, deviation, impulse)
        };
        let lattices: Vec<_> = axes.clone().map(lattice).collect();
        let drift_share = stepping.drift_share;
        let balance = |(epoch, profiles)| Balance::new(epoch, profiles, &lattices, stepping);
        let swings: Vec<_> = lattices.iter().map(|lattice| lattice.swing).collect();
        let coupled = CoupledLattice::new(problem, kicked, &motion.energies, &swings);
        Self { balances: epochs.iter().zip(profiles).map(balance).collect(), lattices, coupled, drift_share }
    }

    /// The longest equal step that suits every epoch; +inf if nothing moves.
    pub fn balanced(&self) -> f64 {
        self.balances.iter().map(|balance| balance.best).fold(f64::INFINITY, f64::min)
    }

    /// Whether V has a kink or a jump that matters, in any epoch.
    pub fn is_rough(&self) -> bool {
        self.balances.iter().any(Balance::is_rough)
    }

    /// About the error in time of equal steps of `tau`, as a mean over the `epochs`.
    pub fn time_error(&self, epochs: &[Epoch], tau: f64) -> f64 {
        let widths = epochs.iter().map(|epoch| epoch.during.width());
        let errors =
            widths.clone().zip(&self.balances).map(|(width, balance)| width * balance.time_error(tau));
        errors.sum::<f64>() / widths.sum::<f64>()
    }

    /// What the grid's speeds lose along all axes in steps of `tau`.
    fn loss(&self, tau: f64) -> f64 {
        let drift = self.drift_share * tau;
        match &self.coupled {
            Some(lattice) => lattice.loss(drift),
            None => self.lattices.iter().map(|lattice| lattice.loss(drift)).sum(),
        }
    }

    /// For a steady V: `tau`, or a step up to about that long which moves by whole cells and errs less.
    pub fn tuned(&self, tau: f64) -> f64 {
        if let Some(lattice) = &self.coupled {
            return self.tuned_for(lattice, tau);
        }
        let moving = || self.lattices.iter().filter(|lattice| !lattice.comes_to_rest());
        let loss = |tau: f64| moving().map(|lattice| lattice.loss(self.drift_share * tau)).sum::<f64>();
        let error = |tau: f64| loss(tau) + self.balances[0].time_error(tau);
        let drifts = moving().flat_map(|lattice| lattice.whole_drifts(self.drift_share * tau));
        let steps = drifts.map(|drift| drift / self.drift_share).chain([tau]);
        let errors: Vec<_> = steps.map(|step| (step, error(step))).collect();
        let least = errors.iter().map(|&(_, error)| error).fold(f64::INFINITY, f64::min);
        let good = errors.iter().filter(|&&(_, error)| WORTH_TUNING * error <= least);
        good.map(|&(step, _)| step).reduce(f64::max).unwrap_or(tau)
    }

    /// For a steady V and a coupled K: `tau`, or a longer step if the directions that it adds are worth more, or a
    /// step near those that moves by whole cells and errs less.
    fn tuned_for(&self, lattice: &CoupledLattice, tau: f64) -> f64 {
        let balance = &self.balances[0];
        let share = self.drift_share;
        let with_error = |step: f64| {
            let in_channel = lattice.channel.map_or(0.0, |channel| channel.loss(share * step));
            (step, self.loss(step) + in_channel + balance.time_error(step))
        };
        let longer = LENGTHENINGS.iter().map(|factor| factor * tau).filter(|&step| step <= balance.following);
        let steps: Vec<_> = std::iter::once(tau).chain(longer).collect();
        let drifts: Vec<_> = steps.iter().map(|step| share * step).collect();
        let longest = (LENGTHENINGS[0] * steps[steps.len() - 1]).min(balance.following.max(tau));
        let whole = lattice.whole_drifts(&drifts, share * longest).into_iter().map(|drift| drift / share);
        // The first step is kept unless another is clearly better, so the exact ones come first.
        let errors = whole.chain(steps).map(with_error);
        errors
            .reduce(|best, next| if next.1 < WORTH_TUNING * best.1 { next } else { best })
            .map_or(tau, |best| best.0)
    }

    /// `leg`, or one with up to half as many steps again if those move more nearly by whole cells.
    pub fn tuned_leg(&self, leg: Leg) -> Leg {
        if !self.lattices.iter().any(|lattice| lattice.is_sensitive(self.drift_share * leg.step())) {
            return leg;
        }
        let others =
            (1..=leg.steps.div_ceil(2).min(MOST_COUNTS)).map(|more| Leg { steps: leg.steps + more, ..leg });
        let best = others.map(|other| (other, self.loss(other.step()))).min_by(|a, b| a.1.total_cmp(&b.1));
        best.filter(|&(_, least)| least < WORTH_TUNING * self.loss(leg.step()))
            .map_or(leg, |(other, _)| other)
    }

    /// What the grid's speeds lose, as a mean over the steps of `clock`.
    pub fn mean_loss(&self, clock: &Clock) -> f64 {
        mean_over(clock, |tau| self.loss(tau))
    }
}

/// The mean over the time of `clock` of a function of the step.
pub(super) fn mean_over(clock: &Clock, of: impl Fn(f64) -> f64) -> f64 {
    clock.legs().map(|leg| (leg.end - leg.start) * of(leg.step())).sum::<f64>()
        / (clock.end() - clock.start())
}
