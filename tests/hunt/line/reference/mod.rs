//! u at the end of a problem, with a bound on its error, by methods that share no code with the solver.

mod closed_forms;
mod front;
mod lattice;
mod rays;

use weakkam_tests::largest_error;

use crate::line::problem::{Kinetic, Problem};
use rays::Accuracy;

/// Raise it when a change alters the references, so that no cache serves the old ones.
pub const VERSION: u32 = 1;

/// The error that two resolutions can share unnoticed, as a part of the size of u.
const SHARED_ERROR: f64 = 1e-10;

/// The bound is this many times the difference between resolutions, which can be small by chance.
const SAFETY: f64 = 2.0;

const COARSE: Accuracy =
    Accuracy { rays: 90.0, stage: 0.27, step_error: 2e-9, node_error: 1e-7, spare_momentum: 3.0 };
const FINE: Accuracy =
    Accuracy { rays: 150.0, stage: 0.2, step_error: 2e-10, node_error: 1e-8, spare_momentum: 4.0 };

pub struct Reference {
    /// u on the nodes of the problem's grid.
    pub u: Vec<f64>,
    /// A bound on its largest error; +inf if nothing is known.
    pub bound: f64,
}

impl Reference {
    pub fn of(problem: &Problem) -> Self {
        let solutions = match problem.kinetic {
            Kinetic::Eikonal => Some(lattice::solutions(problem)),
            _ => [FINE, COARSE].into_iter().map(|accuracy| front::solve(problem, accuracy)).collect(),
        };
        let Some(mut solutions) = solutions else {
            return Self { u: vec![0.0; problem.grid.points], bound: f64::INFINITY };
        };
        let u = solutions.remove(0);
        let difference = solutions.iter().map(|coarser| largest_error(coarser, &u)).fold(0.0, f64::max);
        let mut reference = Self { u, bound: SAFETY * difference };
        reference.bound += SHARED_ERROR * reference.size();
        if !problem.kinetic.limits_speed() && reference.u.contains(&f64::INFINITY) {
            reference.bound = f64::INFINITY;
        }
        reference
    }

    /// The largest finite |u|, and at least 1.
    pub fn size(&self) -> f64 {
        self.u.iter().map(|u| u.abs()).filter(|u| u.is_finite()).fold(1.0, f64::max)
    }
}
