//! What follows from V: its force, and the error where it is not finite.

use weakkam_formula::{Formula, Scope};

use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::equation::Problem;
use crate::problem::grid::Grid;

/// ΣKᵢ″(∂ᵢV)², without the slopes that press paths against an open end. Those bend no path, since
/// it rests on the end.
pub(crate) fn force(potential: &Formula, grid: &Grid, curvatures: impl Iterator<Item = f64>) -> Formula {
    curvatures.enumerate().fold(Formula::constant(0.0), |sum, (axis, curvature)| {
        let mut slope = potential.derivative(axis);
        let line = grid.axes[axis];
        if !line.is_periodic() && slope.as_constant() != Some(0.0) {
            let mut scope = Scope::default();
            scope
                .variable("slope", 0)
                .variable("x", 1)
                .constant("lower", line.lower)
                .constant("upper", line.upper);
            let held = scope.parse("clip(slope, where(x <= lower, 0, -inf), where(x >= upper, 0, inf))");
            let parts = [slope, Formula::variable(axis)];
            slope = held.expect("it is a formula").substituted(|variable| parts[variable].clone());
        }
        sum.plus(&slope.times(&slope).times(&Formula::constant(curvature)))
    })
}

/// Says what V is at a point where it, or its gradient, is not finite.
pub(crate) fn not_finite(problem: &Problem, point: usize, time: f64) -> Error {
    let grid = &problem.grid;
    let value = problem.potential.at(grid, point, time);
    let place = grid.place(point);
    let time = Short(time);
    let message = if value.is_finite() {
        format!("the potential or its gradient is not finite near {place}, t = {time:.6}")
    } else {
        format!("the potential is {value} at {place}, t = {time:.6}; it must be finite")
    };
    Error::new(Part::Potential, message)
}
