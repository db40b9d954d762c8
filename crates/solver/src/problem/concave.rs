//! Telling a concave K from one that is neither convex nor concave.

use weakkam_formula::Formula;

use crate::error::{Error, Part};
use crate::problem::equation::{Kinetic, Law, Problem};

fn negated(kinetic: &Kinetic) -> Kinetic {
    let minus = |formula: &Formula| Formula::constant(-1.0).times(formula);
    let law = |law: &Law| match law {
        Law::Hamiltonian(formula) => Law::Hamiltonian(minus(formula)),
        Law::Lagrangian(formula) => Law::Lagrangian(minus(formula)),
    };
    match kinetic {
        Kinetic::PerAxis(laws) => Kinetic::PerAxis(laws.iter().map(law).collect()),
        Kinetic::Coupled(lagrangian) => Kinetic::Coupled(minus(lagrangian)),
        Kinetic::Hamiltonian(formula) => Kinetic::Hamiltonian(minus(formula)),
    }
}

/// Marks a refusal of K as one of a concave K, if the test that refused it `accepts` −K.
///
/// The problem of −u has −K(−q) at q = −p, which is convex exactly where −K(p) is. So the momenta
/// that were found for u serve as they are.
pub(crate) fn diagnose(error: Error, problem: &Problem, accepts: impl Fn(&Problem) -> bool) -> Error {
    let opposite = || Problem { kinetic: negated(&problem.kinetic), ..problem.clone() };
    Error { is_concave: error.part == Part::Kinetic && accepts(&opposite()), ..error }
}
