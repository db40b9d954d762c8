//! What H̄ loses because paths on the grid move by whole cells.
//!
//! In a drift of length δ the speeds are multiples of h/δ. That replaces K by the greatest of its
//! tangents with those slopes, which is lower by (h/δ)²/24K″ on average. A path whose speed hardly
//! varies sees only one place on K, and there the loss is nothing if a drift moves whole cells.

use crate::plan::motion::scales::Scales;
use crate::problem::convex::last_where;
use crate::problem::energy::Energy;
use crate::problem::grid::Axis;
use crate::problem::motion::Motion;
use crate::problem::scattered::scattered;

/// The momenta at which the loss is taken.
const MOMENTA: usize = 32;
/// A path that runs through more of the lattice's speeds than this loses about the same at any step.
const FEW_SPEEDS: f64 = 2.0;
/// Where K is straight, its K″ is taken to be this share of the greatest, to keep the steps finite.
const FLATTEST: f64 = 0.01;
/// A limit this many times above a path's speed does not hold it back.
const FAR: f64 = 2.0;
/// The most moves of whole cells that are tried, at each end of their range.
const MOST_MOVES: u64 = 16;

/// The speeds that the grid allows along one axis, and the momenta of a path that goes round it.
#[derive(Debug, Clone)]
pub(super) struct Lattice {
    axis: Axis,
    /// K along the axis; `None` for a coupled Lagrangian that is known only by its formula.
    energy: Option<Energy>,
    shift: f64,
    /// How far V moves the momentum to each side of P.
    pub swing: f64,
    /// The mean K″ over the momenta within `swing` of P.
    pub curvature: f64,
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Lattice {
    /// The lattice for a V with this standard `deviation` along the axis, which cannot push by more than `impulse`.
    pub fn new(
        axis: Axis,
        energy: Option<&Energy>,
        shift: f64,
        scales: &Scales,
        deviation: f64,
        impulse: f64,
    ) -> Self {
        // Evenly spread values with that deviation reach √3 times it to each side.
        let budget = 3f64.sqrt() * deviation;
        let swing = energy.filter(|_| budget > 0.0).map_or(0.0, |energy| {
            let limit = energy.hamiltonian(shift) + budget;
            let is_within =
                |by: f64| [shift - by, shift + by].iter().all(|&p| energy.hamiltonian(p) <= limit);
            last_where(0.0, impulse.min(2.0 * scales.speeds.momentum), is_within)
        });
        let greatest = scales.speeds.curvature;
        let curvature = energy.filter(|_| swing > 0.0).map_or(greatest, |energy| {
            let mean = (energy.velocity(shift + swing) - energy.velocity(shift - swing)) / (2.0 * swing);
            mean.max(FLATTEST * greatest)
        });
        Self { axis, energy: energy.cloned(), shift, swing, curvature }
    }

    /// The gap between the speeds of a drift of length `drift`.
    pub fn gap(&self, drift: f64) -> f64 {
        self.axis.spacing() / drift
    }

    /// This lattice for momenta that vary as much as these `slopes` of a corrector.
    pub fn with_slopes(&self, slopes: &[f64]) -> Self {
        let variance = slopes.iter().map(|slope| slope * slope).sum::<f64>() / slopes.len() as f64;
        Self { swing: (3.0 * variance).sqrt(), ..self.clone() }
    }

    /// The loss at one momentum. Without K, only its mean is known.
    fn loss_of(&self, momentum: f64, drift: f64) -> f64 {
        let Some(energy) = &self.energy else {
            let is_known = self.curvature > 0.0;
            return if is_known { self.gap(drift).powi(2) / (24.0 * self.curvature) } else { 0.0 };
        };
        let motion = Motion { energy, axis: &self.axis, shift: momentum, tau: drift };
        let [low, high] = motion.allowed();
        let best = motion.cheapest();
        let whole = [best.floor(), best.ceil()].into_iter().filter(|cells| (low..=high).contains(cells));
        let least = whole.map(|cells| motion.cost(cells)).fold(f64::INFINITY, f64::min);
        (least - motion.cost(best)).max(0.0) / drift
    }

    /// The loss in drifts of length `drift`, as a mean over the momenta.
    pub fn loss(&self, drift: f64) -> f64 {
        let momenta = (0..MOMENTA).map(|index| self.shift + self.swing * (2.0 * scattered(index, 2) - 1.0));
        momenta.map(|momentum| self.loss_of(momentum, drift)).sum::<f64>() / MOMENTA as f64
    }

    /// The mean loss of paths so slow that they rest on the grid: a third of the greatest.
    pub fn loss_when_slow(&self, drift: f64) -> f64 {
        let losses = self.resting_momenta(drift).map(|momentum| self.loss_of(momentum, drift));
        losses.into_iter().filter(|loss| loss.is_finite()).fold(0.0, f64::max) / 3.0
    }

    /// The loss of a path that keeps to `velocity` by mixing the two speeds beside it.
    pub fn loss_at(&self, velocity: f64, drift: f64) -> f64 {
        let Some(energy) = &self.energy else { return self.loss(drift) };
        let motion = Motion { energy, axis: &self.axis, shift: 0.0, tau: drift };
        let cells = velocity / self.gap(drift);
        let share = cells - cells.floor();
        let mixed = (1.0 - share) * motion.cost(cells.floor()) + share * motion.cost(cells.ceil());
        (mixed - motion.cost(cells)).max(0.0) / drift
    }

    /// Whether V is strong enough to stop paths, which then rest at no loss with any step. A limited
    /// speed still decides whether they do.
    pub fn comes_to_rest(&self) -> bool {
        self.energy.as_ref().is_some_and(|energy| {
            let [slowest, fastest] = [-self.swing, self.swing].map(|by| energy.velocity(self.shift + by));
            slowest < 0.0
                && fastest > 0.0
                && energy.velocities().iter().all(|limit| limit.abs() > FAR * fastest.max(-slowest))
        })
    }

    /// The speed that paths keep to, if drifts of about `drift` see only one, or K's own limit.
    fn steady_speed(&self, drift: f64) -> Option<f64> {
        let energy = self.energy.as_ref()?;
        let [slowest, fastest] = [-self.swing, self.swing].map(|by| energy.velocity(self.shift + by));
        let top = slowest.abs().max(fastest.abs());
        let few = FEW_SPEEDS * self.gap(drift);
        let limit = energy.velocities().into_iter().map(f64::abs).find(|limit| (limit - top).abs() < few);
        let own = energy.velocity(self.shift).abs();
        let speed = if fastest - slowest < few && own > 0.0 { Some(own) } else { limit };
        speed.filter(|&speed| speed > 0.0)
    }

    /// Whether the loss depends much on the exact length of drifts near `drift`.
    pub fn is_sensitive(&self, drift: f64) -> bool {
        self.steady_speed(drift).is_some()
    }

    /// The drifts up to about `longest` in which a path of steady speed moves by whole cells. Their
    /// number shares no factor with the points, so that the path visits every node and sees all of V.
    pub fn whole_drifts(&self, longest: f64) -> Vec<f64> {
        let Some(speed) = self.steady_speed(longest) else { return Vec::new() };
        let most = (speed / self.gap(longest)).ceil() as u64;
        let fewest = 1..=most.min(MOST_MOVES);
        let greatest = most.saturating_sub(MOST_MOVES).max(MOST_MOVES) + 1..=most;
        let moves = fewest.chain(greatest).filter(|&cells| gcd(cells, self.axis.points as u64) == 1);
        moves.map(|cells| cells as f64 * self.axis.spacing() / speed).collect()
    }

    /// The momenta between which a path rests in drifts of length `drift`.
    fn resting_momenta(&self, drift: f64) -> [f64; 2] {
        let Some(energy) = &self.energy else {
            return [-0.5, 0.5].map(|share| share * self.gap(drift) / self.curvature);
        };
        let motion = Motion { energy, axis: &self.axis, shift: 0.0, tau: drift };
        [-1.0, 1.0].map(|cells| (motion.cost(cells) - motion.cost(0.0)) / (cells * self.axis.spacing()))
    }

    /// Whether paths that rest on the grid might go round without it. `slopes` are those of the
    /// corrector along their line. Paths leave the place of rest to both sides, and start to go round
    /// when those to one side die out. The grid can give them no more than a resting momentum.
    pub fn is_near_rotation(&self, slopes: &[f64], drift: f64) -> bool {
        let [low, high] = self.resting_momenta(drift);
        let shift = self.shift - 0.5 * (low + high);
        let forward: f64 = slopes.iter().map(|slope| (shift + slope).max(0.0)).sum();
        let backward: f64 = slopes.iter().map(|slope| -(shift + slope).min(0.0)).sum();
        let margin = 2.0 * forward.min(backward) / slopes.len() as f64;
        self.shift != 0.0 && margin < 0.5 * (high - low)
    }
}
