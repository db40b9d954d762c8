//! What branch and bound needs to know of the cost k of a displacement: its values, and planes below it.
//!
//! For a K that is given by its momenta, each needs a Legendre transform, so they are kept in tables. A
//! Lagrangian gives them directly.

use std::sync::Arc;

use rayon::prelude::*;

use super::pyramid::Tiling;
use super::table::Table;
use crate::problem::cost::{Cost, Plane, real};
use crate::problem::region::{Cells, Region};
use crate::step::displacements::Valley;
use crate::step::lagrangian::LagrangianCost;

/// The most planes that are kept for bounds. In a wider window they lie more than a tile apart.
pub(super) const MOST_PLANES: usize = 1 << 16;
/// The planes that one task computes.
const BATCH: usize = 256;

/// The tangent planes of k at the multiples of `spacing` that `numbers` counts.
struct Lattice {
    planes: Vec<Plane>,
    numbers: Region,
    strides: Cells,
    spacing: Cells,
}

/// The number of the nearest multiple of `spacing`, which is a power of two.
fn nearest(cells: isize, spacing: isize) -> isize {
    (cells + spacing / 2) >> spacing.trailing_zeros()
}

impl Lattice {
    fn new(cost: &Cost, tiling: &Tiling, window: &Region) -> Self {
        let numbers_at = |spacing: &Cells| {
            Region::new(6, |axis| {
                (nearest(window.low[axis], spacing[axis]), nearest(window.high[axis], spacing[axis]))
            })
        };
        let mut spacing = tiling.tile;
        while numbers_at(&spacing).len() > MOST_PLANES {
            spacing = spacing.map(|cells| 2 * cells);
        }
        let numbers = numbers_at(&spacing);
        let mut planes = vec![Plane::default(); numbers.len()];
        planes.par_chunks_mut(BATCH).enumerate().for_each(|(batch, planes)| {
            let at = |place: usize| {
                let number = numbers.at(batch * BATCH + place);
                (std::array::from_fn(|axis| number[axis] * spacing[axis]), [0.0; 6])
            };
            planes.copy_from_slice(&cost.planes((0..planes.len()).map(at)));
        });
        Self { planes, numbers, strides: numbers.strides(), spacing }
    }

    /// The plane nearest to a displacement in the window.
    fn plane(&self, d: &Cells) -> &Plane {
        let number = std::array::from_fn(|axis| match self.numbers.width(axis) {
            1 => self.numbers.low[axis],
            _ => nearest(d[axis], self.spacing[axis]),
        });
        &self.planes[self.numbers.place(&self.strides, &number)]
    }
}

enum Law {
    Hamiltonian { cost: Box<Cost>, lattice: Box<Lattice>, table: Arc<Table> },
    Lagrangian(Box<LagrangianCost>),
}

/// What is known of k over one drift.
pub(super) struct NodeCosts {
    pub valley: Valley,
    law: Law,
}

impl NodeCosts {
    pub fn of_hamiltonian(cost: &Cost, table: &Arc<Table>, tiling: &Tiling, window: Region) -> Self {
        let lattice = Lattice::new(cost, tiling, &window).into();
        let law = Law::Hamiltonian { cost: cost.clone().into(), lattice, table: table.clone() };
        Self { valley: Valley { cheapest: cost.cheapest(), least: cost.least(), window }, law }
    }

    pub fn of_lagrangian(cost: LagrangianCost, valley: Valley) -> Self {
        Self { valley, law: Law::Lagrangian(cost.into()) }
    }

    /// A plane below k that touches it near `d`, which must be in the window.
    pub fn plane(&self, d: &Cells) -> Plane {
        match &self.law {
            Law::Hamiltonian { lattice, .. } => *lattice.plane(d),
            Law::Lagrangian(cost) => cost.plane(&real(d)),
        }
    }

    /// A lower bound on k over some `displacements` in the window.
    pub fn bound(&self, displacements: &Region) -> f64 {
        let Region { low, high } = displacements;
        let nearest = std::array::from_fn(|axis| self.valley.cheapest[axis].clamp(low[axis], high[axis]));
        let bound = match &self.law {
            Law::Hamiltonian { lattice, .. } => lattice.plane(&nearest).bound(displacements),
            Law::Lagrangian(cost) => {
                cost.plane(&real(&nearest)).bound(displacements).max(cost.interval_bound(displacements))
            }
        };
        bound.max(self.valley.least)
    }

    /// Writes k over `region` to `costs`, x the fastest.
    pub fn fill(&self, region: &Region, costs: &mut [f64]) {
        match &self.law {
            Law::Hamiltonian { cost, table, .. } => table.fill(cost, region, costs),
            Law::Lagrangian(cost) => cost.fill(region, costs),
        }
    }
}
