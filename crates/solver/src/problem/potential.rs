//! What follows from V: its force, and the error where it is not finite.

use weakkam_formula::{Formula, Scope};

use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::equation::Problem;
use crate::problem::gradient::gradient;
use crate::problem::grid::Grid;

/// ∂V/∂(axis), but 0 where it presses paths against an open end. A path that rests on the end is not bent.
pub(crate) fn bending_slope(potential: &Formula, grid: &Grid, axis: usize) -> Formula {
    let slope = potential.derivative(axis);
    let line = grid.axes[axis];
    if line.is_periodic() || slope.as_constant() == Some(0.0) {
        return slope;
    }
    let mut scope = Scope::default();
    scope.variable("slope", 0).variable("x", 1).constant("lower", line.lower).constant("upper", line.upper);
    let held = scope.parse("clip(slope, where(x <= lower, 0, -inf), where(x >= upper, 0, inf))");
    let parts = [slope, Formula::variable(axis)];
    held.expect("it is a formula").substituted(|variable| parts[variable].clone())
}

/// Writes ∂V/∂(axis) of an array at the points from `first` on, but 0 where it presses paths against an open end.
pub(crate) fn bending_slopes(potential: &[f64], grid: &Grid, axis: usize, first: usize, slopes: &mut [f64]) {
    let line = grid.axes[axis];
    let stride = grid.stride(axis);
    gradient(grid, potential, axis, first, slopes);
    for (point, slope) in (first..).zip(slopes).filter(|_| !line.is_periodic()) {
        let end = if *slope < 0.0 { 0 } else { line.points - 1 };
        if point / stride % line.points == end {
            *slope = 0.0;
        }
    }
}

/// A quadratic form, such as ∇VᵀK″∇V, of the slopes that bend paths. Each term has a coefficient and two axes.
pub(crate) fn force(potential: &Formula, grid: &Grid, form: Vec<(f64, [usize; 2])>) -> Formula {
    form.into_iter().fold(Formula::constant(0.0), |sum, (coefficient, axes)| {
        let [first, second] = axes.map(|axis| bending_slope(potential, grid, axis));
        sum.plus(&first.times(&second).times(&Formula::constant(coefficient)))
    })
}

/// V, with 0 on its walls.
pub(crate) fn between_walls(potential: &Formula) -> Formula {
    let zeroed = Scope::default().variable("V", 0).parse("where(V == -inf, 0, V)");
    zeroed.expect("it is a formula").substituted(|_| potential.clone())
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
        format!(
            "the potential is {value} at {place}, t = {time:.6}; it must be finite, except on a wall such as \
             where(x < 0, -inf, 0)"
        )
    };
    Error::new(Part::Potential, message)
}
