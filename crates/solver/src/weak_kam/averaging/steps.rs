//! From the balance of each epoch to the steps of one application of the scheme, and what is wrong
//! with any others.

use super::balance::Balance;
use super::coupled::CoupledLattice;
use super::lattice::Lattice;
use super::profile::Profile;
use crate::error::Error;
use crate::plan::clock::{Clock, Leg};
use crate::plan::data::Plan;
use crate::plan::epoch::Epoch;
use crate::plan::scales::Scales;
use crate::problem::equation::Problem;
use crate::warning::{Remedy, TooLong, TooShort, Warning};

/// A shorter step is taken if its error is below this share of the longer one's.
const WORTH_TUNING: f64 = 0.7;
/// The multiples of the balanced step that are tried for a coupled K.
const LENGTHENINGS: [f64; 4] = [1.2, 1.45, 1.75, 2.1];
/// The most counts of steps that are tried for a leg.
const MOST_COUNTS: u64 = 64;
/// A given step is harmful if it is this many times longer or shorter than the balanced one.
const HARMFUL: f64 = 3.0;
/// A given step may come this many times nearer to aliasing V than an automatic one.
const ALIASING_MARGIN: f64 = 1.4;
/// Where V is uniform, this many cells a drift make the loss small, though a longer step is better still.
const ENOUGH_CELLS: f64 = 30.0;
/// The share of a limited speed that steps may lose before it is worth a warning.
const LOST_SPEED: f64 = 0.1;
/// The share of all that V does to u that a step may miss at a switch before it is worth a warning.
const MISSED_ACTION: f64 = 1e-3;
/// The share of V's range that the best steps may lose before it is worth a warning.
const NOTICEABLE_LOSS: f64 = 0.05;

/// What the steps for H̄ follow from.
#[derive(Debug, Clone)]
pub(super) struct Steps {
    /// For each epoch of the plan.
    balances: Vec<Balance>,
    /// For each axis.
    pub lattices: Vec<Lattice>,
    /// If K couples the axes, this gives the loss in their place.
    pub coupled: Option<CoupledLattice>,
    pub drift_share: f64,
}

/// The most that V changes a path's momentum along `axis`, if it turns before the path has crossed it.
fn impulse(epoch: &Epoch, axis: usize) -> f64 {
    let scales = &epoch.scales[axis];
    // The change is measured against half of V's range, and the length against up to all of it.
    let rate = epoch.change[0] - 2.0 * scales.speeds.top / scales.length;
    match scales.force {
        0.0 => 0.0,
        force => force / rate.max(0.0),
    }
}

impl Steps {
    pub fn new(problem: &Problem, plan: &Plan) -> Self {
        let grid = &problem.grid;
        let epochs = &plan.motion.pace.epochs;
        let stepping = plan.stepping();
        let axes = 0..grid.dimension();
        let of_epoch = |epoch: &Epoch| -> Vec<_> {
            axes.clone().map(|axis| Profile::new(grid, &plan.data.kicked, axis, epoch.during)).collect()
        };
        let profiles: Vec<_> = epochs.iter().map(of_epoch).collect();
        let lattice = |axis: usize| {
            let parts = epochs.iter().zip(&profiles);
            let integral: f64 =
                parts.map(|(epoch, along)| epoch.during.width() * along[axis].deviation).sum();
            let energy = plan.motion.energies.sections().get(axis);
            let scales = &epochs[0].scales[axis];
            let deviation = integral / stepping.span;
            let impulse = epochs.iter().map(|epoch| impulse(epoch, axis)).fold(0.0, f64::max);
            Lattice::new(grid.axes[axis], energy, problem.shift[axis], scales, deviation, impulse)
        };
        let lattices: Vec<_> = axes.clone().map(lattice).collect();
        let drift_share = stepping.drift_share;
        let balance =
            |(epoch, profiles)| Balance::new(epoch, profiles, &lattices, plan.choice.scheme, drift_share);
        let swings: Vec<_> = lattices.iter().map(|lattice| lattice.swing).collect();
        let coupled = CoupledLattice::new(problem, plan, &swings);
        Self { balances: epochs.iter().zip(profiles).map(balance).collect(), lattices, coupled, drift_share }
    }

    /// The longest equal step that suits every epoch; +inf if nothing moves.
    pub fn balanced(&self) -> f64 {
        self.balances.iter().map(|balance| balance.best).fold(f64::INFINITY, f64::min)
    }

    pub fn is_rough(&self) -> bool {
        self.balances.iter().any(Balance::is_rough)
    }

    /// About the error in time of equal steps of `tau`, as a mean over the epochs.
    pub fn time_error(&self, plan: &Plan, tau: f64) -> f64 {
        let widths = plan.motion.pace.epochs.iter().map(|epoch| epoch.during.width());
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
        if self.coupled.is_some() {
            return self.lengthened(tau);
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

    /// For a steady V and a coupled K: `tau`, or a longer step if the directions that it adds are worth more.
    fn lengthened(&self, tau: f64) -> f64 {
        let balance = &self.balances[0];
        let longer = LENGTHENINGS.iter().map(|factor| factor * tau).filter(|&step| step <= balance.following);
        let errors =
            std::iter::once(tau).chain(longer).map(|step| (step, self.loss(step) + balance.time_error(step)));
        errors
            .reduce(|best, next| if next.1 < WORTH_TUNING * best.1 { next } else { best })
            .map_or(tau, |best| best.0)
    }

    /// `leg`, or the same with up to half as many steps again if those move more nearly by whole cells.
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

    fn balance(&self, plan: &Plan, epoch: &Epoch) -> &Balance {
        &self.balances[plan.motion.pace.epochs.partition_point(|other| other.during.low < epoch.during.low)]
    }

    /// The balanced legs over a period of a V that changes.
    pub fn legs(&self, plan: &Plan) -> Result<Clock, Error> {
        plan.motion.pace.clock(plan.stepping(), |epoch| self.balance(plan, epoch).best)
    }

    /// Why steps of `tau` are too long for `epoch`, if they are.
    fn too_long(&self, plan: &Plan, epoch: &Epoch, tau: f64) -> Option<TooLong> {
        let balance = self.balance(plan, epoch);
        let is_exact = balance.following == f64::INFINITY;
        if is_exact || tau <= (HARMFUL * balance.best).min(ALIASING_MARGIN * balance.following) {
            None
        } else if epoch.change == [0.0; 2] {
            Some(TooLong::SkipsFeatures)
        } else {
            Some(TooLong::MissesChange(epoch.during.low))
        }
    }

    /// Why the steps of `clock` blur the switch at the start of `epoch`, if they do.
    fn blurred_switch(plan: &Plan, epoch: &Epoch, clock: &Clock) -> Option<TooLong> {
        let jump = epoch.switch?;
        let time = epoch.during.low;
        let (steps, _) = clock.steps_until(time);
        let offset = (time - clock.time(steps)).min(clock.time(steps + 1) - time);
        let is_blurred = jump * offset > MISSED_ACTION * plan.motion.pace.action;
        is_blurred.then_some(TooLong::StraddlesSwitch(time))
    }

    /// Why the steps of `clock` are too short beside those of `best`, if they are.
    fn too_short(&self, plan: &Plan, clock: &Clock, best: &Clock) -> Option<TooShort> {
        let tau = clock.longest_step();
        let epoch = &plan.motion.pace.epochs[0];
        let cells = |scales: &Scales| scales.speeds.top * self.drift_share * tau / scales.spacing;
        let is_enough =
            plan.motion.pace.action == 0.0 && epoch.scales.iter().any(|scales| cells(scales) > ENOUGH_CELLS);
        let lost = epoch.lost_speed(tau, plan.stepping());
        if is_enough || self.mean_loss(clock) <= HARMFUL * self.mean_loss(best) {
            None
        } else if lost > LOST_SPEED {
            Some(TooShort::LosesSpeed(lost))
        } else if tau < best.longest_step().min(self.balanced()) / HARMFUL {
            Some(TooShort::FewSpeeds)
        } else {
            None
        }
    }

    /// The harm that the steps of `clock` do, where those of `best` would be right.
    pub fn harm(&self, plan: &Plan, clock: &Clock, best: &Clock) -> Option<Warning> {
        let epochs = &plan.motion.pace.epochs;
        let tau = clock.longest_step();
        let too_long = |epoch: &Epoch| {
            Self::blurred_switch(plan, epoch, clock).or_else(|| self.too_long(plan, epoch, tau))
        };

        // Legs, and the whole cells of a limited speed, cannot be given as a round number.
        let is_limited = epochs[0].scales.iter().any(|scales| scales.speeds.limit.is_some());
        let remedy = if best.legs().len() > 1 || is_limited {
            Remedy::Automatic
        } else {
            Remedy::AutomaticOr(self.balanced())
        };
        match epochs.iter().find_map(too_long) {
            Some(cause) => Some(Warning::LongSteps { step: tau, cause, remedy }),
            None => self.too_short(plan, clock, best).map(|cause| Warning::ShortSteps {
                step: tau,
                cause,
                remedy,
            }),
        }
    }

    fn mean_loss(&self, clock: &Clock) -> f64 {
        mean_over(clock, |tau| self.loss(tau))
    }

    /// Why even the best steps for a V that changes, those of `clock`, leave a large error on this grid.
    pub fn shortcoming(&self, plan: &Plan, clock: &Clock) -> Option<Warning> {
        let range = plan.motion.pace.action / (clock.end() - clock.start());
        (range > 0.0 && self.mean_loss(clock) > NOTICEABLE_LOSS * range).then_some(Warning::CoarseSpeeds)
    }
}

/// The mean over the time of `clock` of a function of the step.
pub(super) fn mean_over(clock: &Clock, of: impl Fn(f64) -> f64) -> f64 {
    clock.legs().map(|leg| (leg.end - leg.start) * of(leg.step())).sum::<f64>()
        / (clock.end() - clock.start())
}
