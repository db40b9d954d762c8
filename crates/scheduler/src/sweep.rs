//! What a sweep along one axis is made of.

use weakkam_kernel::{Boundary, Kernel, Softening};

/// Which algorithm convolves the lines.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Convolution {
    /// Exact, in linear time, on vectors.
    Exact,
    /// The paper's blocks, with this tolerance on the differences between neighbours.
    Blocks(f64),
    /// Every pair of points.
    Naive,
    /// With the minimum softened.
    Soft,
}

/// The convolution of every line along one axis.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Sweep {
    /// What each line is convolved with.
    pub kernel: Kernel,
    /// What lies past the ends of the axis.
    pub boundary: Boundary,
    /// The algorithm.
    pub convolution: Convolution,
    /// For the pieces that walls cut a line into, if they need a kernel of their own.
    pub(crate) open_kernel: Option<Kernel>,
    /// Among walls, no value falls below the least of its piece plus this.
    pub(crate) least_cost: Option<f64>,
    pub(crate) softening: Option<Softening>,
}

impl Sweep {
    /// A sweep with these parts.
    pub fn new(kernel: Kernel, boundary: Boundary, convolution: Convolution) -> Self {
        Self { kernel, boundary, convolution, open_kernel: None, least_cost: None, softening: None }
    }

    /// A sweep of periodic lines whose minimum is softened.
    pub fn soft(kernel: Kernel, softening: Softening) -> Self {
        Self { softening: Some(softening), ..Self::new(kernel, Boundary::Periodic, Convolution::Soft) }
    }

    /// Adds the least `cost` of the kernel over all real displacements, which bounds a sweep between walls.
    pub fn with_least_cost(self, cost: f64) -> Self {
        Self { least_cost: Some(cost), ..self }
    }

    /// Adds a `kernel` for the pieces between walls, which may need to reach further than that of a periodic line.
    pub fn with_open_kernel(self, kernel: Kernel) -> Self {
        Self { open_kernel: Some(kernel), ..self }
    }
}
