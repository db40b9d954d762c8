//! What H̄ loses because paths move by whole cells, where K couples the axes.
//!
//! The grid then lacks directions as well as speeds. For K = |p| that is all it lacks, and no single axis
//! shows it.

use crate::problem::cost::{Cost, real};
use crate::problem::energy::Energies;
use crate::problem::equation::Problem;
use crate::problem::region::Region;
use crate::problem::scattered::scattered_vector;
use crate::problem::vector::{Vector, dot};

/// The momenta at which the loss is taken.
pub(super) const MOMENTA: usize = 24;

/// The velocities that the grid allows, and the momenta of a path that goes round it.
#[derive(Debug, Clone)]
pub(super) struct CoupledLattice {
    /// The cost of moving, for P = 0. Its length of drift is replaced at each use.
    cost: Cost,
    momenta: Vec<Vector>,
}

impl CoupledLattice {
    /// `None` unless K couples the axes and has a formula. V moves the momentum by `swings` to each side of P.
    pub fn new(problem: &Problem, energies: &Energies, swings: &[f64]) -> Option<Self> {
        let cost = Cost::new(problem, energies.coupled()?, 1.0);
        let momentum = |index: usize| -> Vector {
            let place = scattered_vector(index, swings.len(), 1.0);
            std::array::from_fn(|axis| cost.shift[axis] + place[axis] * swings.get(axis).unwrap_or(&0.0))
        };
        let count = if swings.iter().any(|&swing| swing > 0.0) { MOMENTA } else { 1 };
        Some(Self { momenta: (0..count).map(momentum).collect(), cost: Cost { shift: [0.0; 6], ..cost } })
    }

    /// This lattice for a path with other `momenta`.
    pub fn with_momenta(&self, momenta: Vec<Vector>) -> Self {
        Self { cost: self.cost.clone(), momenta }
    }

    /// The loss in drifts of length `drift`, as a mean over the momenta. It is K less the greatest of its
    /// tangents whose velocities are whole cells, of which those near ∇K are tried, and rest.
    pub fn loss(&self, drift: f64) -> f64 {
        let cost = Cost { tau: drift, ..self.cost.clone() };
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
