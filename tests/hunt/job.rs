//! What a generator hands to the hunt: a job file, and a way to learn its true solution.

use crate::grid::Grid;

pub struct Job {
    pub seed: u64,
    pub family: &'static str,
    /// The kinds of feature that it has.
    pub kinds: Vec<&'static str>,
    pub subcommand: Subcommand,
    /// The job file.
    pub text: String,
    /// The name and the text of a file that the job reads.
    pub array: Option<(String, String)>,
    /// The value of `method.tolerance`.
    pub tolerance: Option<f64>,
    /// The axes of the result. H̄ has none.
    pub axes: Vec<Grid>,
    pub reference: Oracle,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Subcommand {
    Run,
    Effective,
}

/// Computes the truth. It is shown the program's values only to choose the nodes that are judged.
pub type Oracle = Box<dyn Fn(&[f64]) -> Truth>;

/// The true solution at the nodes that are judged.
pub struct Truth {
    pub nodes: Vec<Expected>,
    /// The reference's bound on its own error; +inf if nothing is known.
    pub bound: f64,
}

/// The values that are right at a node.
pub struct Expected {
    /// The index into the program's values.
    pub node: usize,
    pub least: f64,
    pub greatest: f64,
}

impl Truth {
    /// The size of the finite values, and at least 1.
    pub fn size(&self) -> f64 {
        let sizes = self.nodes.iter().map(|expected| expected.least.abs());
        sizes.filter(|size| size.is_finite()).fold(1.0, f64::max)
    }
}

impl Expected {
    /// The distance of a value from the right ones. It is +inf for NaN.
    pub fn error(&self, value: f64) -> f64 {
        if value.is_nan() {
            f64::INFINITY
        } else if value < self.least {
            self.least - value
        } else if value > self.greatest {
            value - self.greatest
        } else {
            0.0
        }
    }
}
