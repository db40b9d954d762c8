//! The equation and its initial data.

use std::sync::Arc;

use weakkam_formula::Formula;
use weakkam_scheduler::Field;

use crate::error::Error;
use crate::problem::communicator::Communicator;
use crate::problem::coupling::{quadratic_transform, terms};
use crate::problem::grid::Grid;

/// Values on the grid.
#[derive(Debug, Clone)]
pub enum Source {
    /// A formula in the coordinates, as variables 0, 1, …, and in time as the variable after them.
    Formula(Formula),
    /// One value a point, x the fastest.
    Array(Arc<Field>),
    /// One value a point, at any time. Only V can be a series.
    Series(Arc<dyn Series>),
}

/// A V that changes in time, and is known only on the nodes.
pub trait Series: std::fmt::Debug + Send + Sync {
    /// A formula that changes in time as V does: with the same switches, and about as fast and as much.
    fn outline(&self) -> &Formula;

    /// V at `time`, as an array.
    fn at(&self, time: f64) -> Result<Arc<Field>, Error>;

    /// Whether V is the same at two times.
    fn is_same(&self, time: f64, other: f64) -> bool;

    /// The most fields that are in memory while V is made for one time, the result included.
    fn fields(&self) -> usize;

    /// The arrays that it is made from, if it has them all in memory.
    fn frames(&self) -> &[Arc<Field>] {
        &[]
    }
}

impl Source {
    /// The arrays that it consists of.
    pub fn arrays(&self) -> &[Arc<Field>] {
        match self {
            Self::Formula(_) => &[],
            Self::Array(values) => std::slice::from_ref(values),
            Self::Series(series) => series.frames(),
        }
    }

    /// The formula, or the outline of a series.
    pub(crate) fn outline(&self) -> Option<&Formula> {
        match self {
            Self::Formula(formula) => Some(formula),
            Self::Series(series) => Some(series.outline()),
            Self::Array(_) => None,
        }
    }

    /// The value at one node.
    pub(crate) fn at(&self, grid: &Grid, point: usize, time: f64) -> f64 {
        match self {
            Self::Formula(formula) => grid.value(formula, point, time),
            Self::Array(values) => values[point],
            Self::Series(series) => series.at(time).map_or(f64::NAN, |values| values[point]),
        }
    }

    /// Whether it may change with the variable of this index.
    pub(crate) fn uses(&self, variable: usize, grid: &Grid) -> bool {
        match self {
            Self::Formula(formula) => formula.uses(variable),
            Self::Array(_) => variable < grid.dimension(),
            Self::Series(_) => true,
        }
    }
}

/// The kinetic energy along one axis, as a formula in variable 0.
#[derive(Debug, Clone, PartialEq)]
pub enum Law {
    /// K(p).
    Hamiltonian(Formula),
    /// K*(v).
    Lagrangian(Formula),
}

/// The kinetic energy.
#[derive(Debug, Clone, PartialEq)]
pub enum Kinetic {
    /// A sum over the axes.
    PerAxis(Vec<Law>),
    /// A K* that is no sum over the axes, with the velocity along axis `i` as variable `i`.
    Coupled(Formula),
    /// A K that is no sum over the axes, with the momentum along axis `i` as variable `i`.
    Hamiltonian(Formula),
}

impl Kinetic {
    /// The K that is `formula`, with the momentum along axis `i` as variable `i`. It is a sum over the
    /// axes if it can be.
    pub fn of_momenta(formula: Formula, dimension: usize) -> Self {
        match terms(&formula, dimension) {
            Some(terms) => Self::PerAxis(terms.into_iter().map(Law::Hamiltonian).collect()),
            None => Self::Hamiltonian(formula),
        }
    }

    /// K as one formula, if it couples the axes and has one.
    pub(crate) fn coupled_hamiltonian(&self, dimension: usize) -> Option<Formula> {
        match self {
            Self::PerAxis(_) => None,
            Self::Coupled(lagrangian) => quadratic_transform(lagrangian, dimension).filter(|_| dimension > 1),
            Self::Hamiltonian(formula) => Some(formula.clone()),
        }
    }
}

/// The equation ∂u/∂t + K(∇u + P) + V(t, x) = νΔu and its initial data.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Problem {
    /// Where it is solved.
    pub grid: Grid,
    /// K.
    pub kinetic: Kinetic,
    /// P, for each axis.
    pub shift: Vec<f64>,
    /// ν.
    pub viscosity: f64,
    /// V.
    pub potential: Source,
    /// u at the start.
    pub initial: Source,
    /// The processes that share it. Arrays then hold only each one's slab and the planes beside it.
    pub communicator: Communicator,
}

impl Problem {
    /// A problem with these parts, and no viscosity.
    pub fn new(grid: Grid, kinetic: Kinetic, shift: Vec<f64>, potential: Source, initial: Source) -> Self {
        Self {
            grid,
            kinetic,
            shift,
            viscosity: 0.0,
            potential,
            initial,
            communicator: Communicator::default(),
        }
    }

    /// The points that this process holds.
    pub fn held(&self) -> std::ops::Range<usize> {
        self.communicator.points(&self.grid, self.communicator.rank())
    }

    /// The coordinates along each axis of the points that this process holds.
    pub(crate) fn coordinates(&self) -> Vec<Vec<f64>> {
        let mut coordinates = self.grid.coordinates();
        let last = self.grid.dimension() - 1;
        coordinates[last] =
            coordinates[last][self.communicator.planes(&self.grid, self.communicator.rank())].to_vec();
        coordinates
    }

    /// The number of points that this process holds along each axis.
    pub(crate) fn shape(&self) -> Vec<usize> {
        let mut shape = self.grid.shape();
        shape[self.grid.dimension() - 1] = self.held().len() / self.plane();
        shape
    }

    /// The points in one plane across the slowest axis.
    pub(crate) fn plane(&self) -> usize {
        self.grid.stride(self.grid.dimension() - 1)
    }

    /// Whether V is the same at all times.
    pub fn is_steady(&self) -> bool {
        !self.potential.uses(self.grid.dimension(), &self.grid)
    }
}
