//! Whether K has a kink: a momentum at which the velocity leaps.

use crate::problem::coupling::section;
use crate::problem::hamiltonian::Hamiltonian;

/// The intervals into which all momenta are cut.
const INTERVALS: usize = 128;
/// A leap of the velocity keeps more than this share of its height through `HALVINGS` halvings of its interval.
const KEPT_SHARE: f64 = 0.25;
/// The halvings of an interval of momenta. Where K is smooth, each halves the rise of the velocity over it.
const HALVINGS: usize = 10;
/// A leap below this share of the speeds beside it is rounding.
const ROUNDING: f64 = 1e-9;

/// Spreads all momenta over (−1, 1), those within `scale` of `centre` over half of it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Compression {
    pub centre: f64,
    pub scale: f64,
}

impl Compression {
    #[inline(always)]
    pub fn place(self, p: f64) -> f64 {
        (p - self.centre) / (self.scale + (p - self.centre).abs())
    }

    /// The momenta at `count` even places, with half a gap left at each end.
    pub fn momenta(self, count: usize) -> impl Iterator<Item = f64> {
        let places = (0..count).map(move |index| (2 * index + 1) as f64 / count as f64 - 1.0);
        places.map(move |place| self.centre + self.scale * place / (1.0 - place.abs()))
    }
}

/// The half of `interval` over which `velocity` rises more, and so on `halvings` times.
pub(crate) fn steepest_part(
    velocity: &impl Fn(f64) -> f64,
    mut interval: [f64; 2],
    halvings: usize,
) -> [f64; 2] {
    for _ in 0..halvings {
        let [low, high] = interval;
        // Off the middle, where a kink would be split between the halves.
        let cut = low + 0.507 * (high - low);
        let is_lower = 2.0 * velocity(cut) > velocity(low) + velocity(high);
        interval = if is_lower { [low, cut] } else { [cut, high] };
    }
    interval
}

/// Whether a `velocity` that rises with the momentum leaps anywhere.
pub(crate) fn leaps(velocity: impl Fn(f64) -> f64, compression: Compression) -> bool {
    let momenta: Vec<_> = compression.momenta(INTERVALS).collect();
    let velocities: Vec<_> = momenta.iter().map(|&p| velocity(p)).collect();
    let rise = |at: usize| velocities[at + 1] - velocities[at];
    let curvature = |at: usize| rise(at) / (momenta[at + 1] - momenta[at]);
    let is_peak = |&at: &usize| {
        curvature(at) > 1.01 * curvature(at - 1).min(curvature(at + 1))
            && rise(at) > ROUNDING * velocities[at].abs()
    };
    let is_highest = |&at: &usize| curvature(at) >= curvature(at - 1).max(curvature(at + 1));
    (1..INTERVALS - 2).filter(is_peak).filter(is_highest).any(|at| {
        let [low, high] = steepest_part(&velocity, [momenta[at], momenta[at + 1]], HALVINGS);
        velocity(high) - velocity(low) > KEPT_SHARE * rise(at)
    })
}

impl Hamiltonian {
    /// Whether ∇K leaps anywhere. It looks along each axis through the places where a cone would have its tip,
    /// since any ridge crosses those lines.
    pub fn has_kink(&self) -> bool {
        let tip = self.transform(&[(self.middle_velocity(), [0.0; 6])])[0].momentum;
        let along_an_axis = |through: [f64; 6]| {
            (0..self.dimension()).any(|axis| {
                let velocity = section(&self.formula, axis, &through).derivative(0);
                leaps(|p| velocity.value(&[p]), Compression { centre: through[axis], scale: self.scale })
            })
        };
        self.is_conic || [[0.0; 6], tip].into_iter().any(along_an_axis)
    }
}
