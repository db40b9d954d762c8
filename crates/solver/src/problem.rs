//! What to solve, and how.

use std::sync::Arc;

use weakkam_formula::Formula;
use weakkam_scheduler::Field;

use crate::grid::Grid;
use crate::team::Team;

/// Values on the grid.
#[derive(Debug, Clone)]
pub enum Source {
    /// In the coordinates, as variables 0, 1, …, and in time as the variable after them.
    Formula(Formula),
    /// One value a point, x the fastest.
    Array(Arc<Field>),
}

impl Source {
    /// The value at one node.
    pub(crate) fn at(&self, grid: &Grid, point: usize, time: f64) -> f64 {
        match self {
            Self::Formula(formula) => formula.value(&[grid.position(point), vec![time]].concat()),
            Self::Array(values) => values[point],
        }
    }

    /// Whether it may change with the variable of this index.
    pub(crate) fn uses(&self, variable: usize, grid: &Grid) -> bool {
        match self {
            Self::Formula(formula) => formula.uses(variable),
            Self::Array(_) => variable < grid.dimension(),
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
    /// K*, with the velocity along axis `i` as variable `i`.
    Coupled(Formula),
}

/// The equation ∂u/∂t + K(∇u + P) + V(t, x) = 0 and its initial data.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Problem {
    /// Where it is solved.
    pub grid: Grid,
    /// K.
    pub kinetic: Kinetic,
    /// P, for each axis.
    pub shift: Vec<f64>,
    /// V.
    pub potential: Source,
    /// u at the start.
    pub initial: Source,
    /// The processes that share it. Arrays then hold only each one's slab and the planes beside it.
    pub team: Team,
}

impl Problem {
    /// A problem with these parts.
    pub fn new(grid: Grid, kinetic: Kinetic, shift: Vec<f64>, potential: Source, initial: Source) -> Self {
        Self { grid, kinetic, shift, potential, initial, team: Team::default() }
    }

    /// The points that this process holds.
    pub fn held(&self) -> std::ops::Range<usize> {
        self.team.points(&self.grid, self.team.rank())
    }

    /// The coordinates of those points along each axis.
    pub(crate) fn coordinates(&self) -> Vec<Vec<f64>> {
        let (mut coordinates, last) = (self.grid.coordinates(), self.grid.dimension() - 1);
        coordinates[last] = coordinates[last][self.team.planes(&self.grid, self.team.rank())].to_vec();
        coordinates
    }

    /// Their number along each axis.
    pub(crate) fn shape(&self) -> Vec<usize> {
        [&self.grid.shape()[..self.grid.dimension() - 1], &[self.held().len() / self.plane()]].concat()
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

/// A way to take one step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// A drift, then a kick: the paper's fully discrete scheme.
    Euler,
    /// The least action along straight segments: the paper's first semigroup.
    Action,
    /// A drift between two half kicks.
    Strang,
    /// Chin's forward splitting 4A.
    Fourth,
    /// Fifth-order WENO differences with third-order Runge–Kutta.
    Weno5,
}

impl Scheme {
    /// Every scheme.
    pub const ALL: [Self; 5] = [Self::Euler, Self::Action, Self::Strang, Self::Fourth, Self::Weno5];

    /// Its name in a job.
    pub fn name(self) -> &'static str {
        match self {
            Self::Euler => "euler",
            Self::Action => "action",
            Self::Strang => "strang",
            Self::Fourth => "fourth",
            Self::Weno5 => "weno5",
        }
    }
}

/// How the lines of a drift are convolved.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum Convolution {
    /// Exactly, in linear time.
    #[default]
    Auto,
    /// By the paper's blocks, with its tolerance η in slope units.
    Blocks(f64),
    /// By trying every pair of points.
    Naive,
}

/// The length of the steps.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum Step {
    /// Chosen for the scheme and the problem.
    #[default]
    Automatic,
    /// Equal, and no longer than this.
    AtMost(f64),
    /// This many equal ones.
    Count(u64),
}

/// The choices left to the user; `None` leaves one to the plan.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Method {
    /// The scheme.
    pub scheme: Option<Scheme>,
    /// Whether to minimise between nodes too.
    pub subgrid: Option<bool>,
    /// The convolution.
    pub convolution: Convolution,
    /// The step.
    pub step: Step,
}

impl Method {
    /// Whether drifts minimise between nodes: as asked, or else wherever all is left to the plan.
    pub fn has_subgrid(&self, kinetic: &Kinetic) -> bool {
        let is_default = self.scheme.is_none() && self.convolution == Convolution::Auto;
        self.subgrid.unwrap_or(is_default && matches!(kinetic, Kinetic::PerAxis(_)))
    }
}
