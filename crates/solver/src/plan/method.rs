//! How the user wants a problem solved.

use crate::problem::equation::Kinetic;
use crate::scheme::definition::Scheme;

/// The characteristics of a K that couples more axes than this are not followed.
pub(super) const MOST_CHARACTERISTIC_AXES: usize = 3;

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

/// The float type that u is computed in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Precision {
    /// 64 bits.
    #[default]
    Double,
    /// 32 bits, above a level that has 64.
    Single,
}

impl Precision {
    /// The bytes in a value.
    pub fn width(self) -> u64 {
        match self {
            Self::Double => 8,
            Self::Single => 4,
        }
    }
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
    /// The precision.
    pub precision: Precision,
}

impl Method {
    /// Whether drifts minimise between nodes: as asked, or else wherever they can if all is left to the plan.
    pub fn has_subgrid(&self, kinetic: &Kinetic, dimension: usize) -> bool {
        let is_default = self.scheme.is_none() && self.convolution == Convolution::Auto;
        let is_possible = || match kinetic {
            Kinetic::PerAxis(_) => true,
            coupled => {
                dimension <= MOST_CHARACTERISTIC_AXES && coupled.coupled_hamiltonian(dimension).is_some()
            }
        };
        self.subgrid.unwrap_or_else(|| is_default && is_possible())
    }
}
