//! What H̄ loses because paths move by whole cells, where K couples the axes.
//!
//! The grid then lacks directions as well as speeds. For K = |p| that is all it lacks, and no single axis
//! shows it.

use super::channel::{Channel, Stride};
use crate::problem::cost::{Cost, real};
use crate::problem::energy::Energies;
use crate::problem::equation::{Problem, Source};
use crate::problem::region::Region;
use crate::problem::scattered::scattered_vector;
use crate::problem::vector::{Vector, dot};

/// The momenta at which the loss is taken.
pub(super) const MOMENTA: usize = 24;
/// The most drifts that are tried for moving by whole cells at the velocity of P. Each takes one more `loss`.
const WHOLE_DRIFTS: usize = 2;

/// The velocities that the grid allows, and the momenta of a path that goes round it.
#[derive(Debug, Clone)]
pub(super) struct CoupledLattice {
    /// The cost of moving. Its length of drift is replaced at each use.
    cost: Cost,
    momenta: Vec<Vector>,
    /// Whether K is conic and allows rest, as a norm does. Paths then move at the greatest speed of their direction.
    is_norm: bool,
    /// Only a norm has one.
    pub channel: Option<Channel>,
}

impl CoupledLattice {
    /// `None` unless K couples the axes and has a formula. The `kicked` part of V moves the momentum by `swings` to
    /// each side of P.
    pub fn new(problem: &Problem, kicked: &Source, energies: &Energies, swings: &[f64]) -> Option<Self> {
        let cost = Cost::new(problem, energies.coupled()?, 1.0);
        let momentum = |index: usize| -> Vector {
            let place = scattered_vector(index, swings.len(), 1.0);
            std::array::from_fn(|axis| cost.shift[axis] + place[axis] * swings.get(axis).unwrap_or(&0.0))
        };
        let count = if swings.iter().any(|&swing| swing > 0.0) { MOMENTA } else { 1 };
        let momenta = (0..count).map(momentum).collect();
        let is_norm = cost.hamiltonian.is_conic && cost.hamiltonian.allows([0.0; 6]);
        let channel = if is_norm { Channel::new(&cost, &problem.grid, kicked) } else { None };
        Some(Self { cost, momenta, is_norm, channel })
    }

    /// This lattice for a path with other `momenta`.
    pub fn with_momenta(&self, momenta: Vec<Vector>) -> Self {
        Self { momenta, ..self.clone() }
    }

    /// K(P).
    pub fn energy(&self) -> f64 {
        self.cost.hamiltonian.value(&self.cost.shift)
    }

    /// What a path that rests adds to H̄: the least of K, or −inf if K allows no rest.
    pub fn resting_energy(&self) -> f64 {
        -self.cost.at(&[[0; 6]])[0]
    }

    /// Whether the grid can lack a direction in which paths gain at once, and so make them rest.
    pub fn may_lack_directions(&self) -> bool {
        self.cost.hamiltonian.is_conic || self.cost.hamiltonian.is_degenerate()
    }

    /// For a norm: drifts up to `longest` that take a path at its greatest speed from a node to a node. Some follow
    /// the channel, and the others the velocity of P. They are sought near the lengths `drifts`.
    pub fn whole_drifts(&self, drifts: &[f64], longest: f64) -> Vec<f64> {
        if !self.is_norm {
            return Vec::new();
        }
        let mut whole = Vec::new();
        let mut displacements = Vec::new();
        // Longer drifts have more directions, so they come first.
        for &drift in drifts.iter().rev() {
            if let Some(Channel { stride, .. }) = self.channel {
                let strides = (drift / stride.drift).round().min((longest / stride.drift).floor());
                whole.extend((strides >= 1.0).then_some(strides * stride.drift));
            }
            let free = Cost { tau: drift, ..self.cost.clone() }.displacement(&self.cost.shift);
            let cell = |axis: usize| (free[axis].floor() as isize, free[axis].ceil() as isize);
            displacements.extend(Region::new(self.cost.hamiltonian.dimension(), cell).cells());
        }
        displacements.sort_unstable();
        displacements.dedup();
        let free = Stride::best_of(&self.cost, &displacements).into_iter().map(|stride| stride.drift);
        whole.dedup();
        whole.extend(free.filter(|&drift| drift <= longest).take(WHOLE_DRIFTS));
        whole
    }

    /// The loss in drifts of length `drift`, as a mean over the momenta. It is K less the greatest of its
    /// tangents whose velocities are whole cells, of which those near ∇K are tried, and rest.
    pub fn loss(&self, drift: f64) -> f64 {
        let cost = Cost { tau: drift, shift: [0.0; 6], ..self.cost.clone() };
        let dimension = cost.hamiltonian.dimension();
        let beyond = isize::from(dimension == 2);
        let loss_of = |p: &Vector| {
            let best = cost.displacement(p).map(|cells| cells.floor() as isize);
            let near = Region::new(dimension, |axis| (best[axis] - beyond, best[axis] + 1 + beyond));
            let whole: Vec<_> = near.cells().chain([[0; 6]]).collect();
            let slope: Vector = std::array::from_fn(|axis| p[axis] * cost.spacing[axis]);
            let tangents =
                whole.iter().zip(cost.at(&whole)).map(|(d, k)| (dot(&slope, &real(d)) - k) / drift);
            (cost.hamiltonian.value(p) - tangents.fold(f64::NEG_INFINITY, f64::max)).max(0.0)
        };
        self.momenta.iter().map(loss_of).sum::<f64>() / self.momenta.len() as f64
    }
}
