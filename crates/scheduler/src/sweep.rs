//! What a sweep along one axis is made of.

use weakkam_kernel::{Boundary, Kernel};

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
}

impl Sweep {
    /// A sweep with these parts.
    pub fn new(kernel: Kernel, boundary: Boundary, convolution: Convolution) -> Self {
        Self { kernel, boundary, convolution }
    }
}
