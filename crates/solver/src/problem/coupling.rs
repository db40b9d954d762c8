//! What one formula in all the momenta or velocities really is: a sum over the axes, a quadratic, or
//! not convex. Each is told from its values, so that the spelling does not matter.

use weakkam_formula::Formula;

use crate::problem::scattered::scattered_vector;
use crate::problem::vector::{Vector, dot};

/// The share of its terms by which a sum may be off through rounding.
const ROUNDING: f64 = 1e-13;

/// Vectors in all directions, of sizes from 1e-9 to 1e9.
fn samples(dimension: usize) -> impl Iterator<Item = Vector> {
    (0..610).map(move |index| scattered_vector(index, dimension, 2f64.powi(index as i32 % 61 - 30)))
}

/// `formula` along one axis through the point `through`, in variable 0.
pub(crate) fn section(formula: &Formula, axis: usize, through: &[f64]) -> Formula {
    formula.substituted(|variable| {
        if variable == axis { Formula::variable(0) } else { Formula::constant(through[variable]) }
    })
}

/// The term of each axis, in variable 0, if `formula` is a sum of such terms.
pub(crate) fn terms(formula: &Formula, dimension: usize) -> Option<Vec<Formula>> {
    if dimension == 1 {
        return Some(vec![formula.clone()]);
    }
    let base = std::iter::once([0.0; 6]).chain(samples(dimension)).find(|p| formula.value(p).is_finite())?;
    let rest = formula.value(&base);
    let term = |axis: usize| {
        section(formula, axis, &base).plus(&Formula::constant(if axis == 0 { 0.0 } else { -rest }))
    };
    let terms: Vec<_> = (0..dimension).map(term).collect();
    let adds_up = |p: Vector| {
        let parts = terms.iter().zip(p).map(|(term, p)| term.value(&[p]));
        let sum: f64 = parts.clone().sum();
        let size = parts.map(f64::abs).sum::<f64>() + dimension as f64 * rest.abs();
        let whole = formula.value(&p);
        if sum.is_finite() { (whole - sum).abs() <= ROUNDING * size } else { !whole.is_finite() }
    };
    samples(dimension).all(adds_up).then_some(terms)
}

/// The inverse of a symmetric matrix by Gauss–Jordan elimination, if it is positive definite.
fn inverse(mut matrix: Vec<Vector>) -> Option<Vec<Vector>> {
    let diagonal: Vec<f64> = matrix.iter().enumerate().map(|(axis, row)| row[axis]).collect();
    for (axis, diagonal) in diagonal.into_iter().enumerate() {
        let pivot = Some(matrix[axis][axis]).filter(|&pivot| pivot > 1e-9 * diagonal && pivot > 0.0)?;
        matrix[axis][axis] = 1.0;
        let scaled = matrix[axis].map(|entry| entry / pivot);
        for row in &mut matrix {
            let factor = std::mem::take(&mut row[axis]);
            *row = std::array::from_fn(|column| row[column] - factor * scaled[column]);
        }
        matrix[axis] = scaled;
    }
    Some(matrix)
}

/// The function v·`matrix`·v/2 + `linear`·v + `constant`.
struct Quadratic {
    matrix: Vec<Vector>,
    linear: Vec<f64>,
    constant: f64,
}

fn as_quadratic(formula: &Formula, dimension: usize) -> Option<Quadratic> {
    // Off 0, where a spelling such as hypot(vx, vy)^2 has no derivatives.
    let base = scattered_vector(0, dimension, 1.0);
    let gradient: Vec<_> = (0..dimension).map(|axis| formula.derivative(axis)).collect();
    let row = |slope: &Formula| -> Vector { std::array::from_fn(|axis| slope.derivative(axis).value(&base)) };
    let matrix: Vec<_> = gradient.iter().map(row).collect();
    let linear = |(slope, row): (&Formula, &Vector)| {
        let at_rest = slope.value(&[0.0; 6]);
        if at_rest.is_finite() { at_rest } else { slope.value(&base) - dot(row, &base) }
    };
    let linear: Vec<_> = gradient.iter().zip(&matrix).map(linear).collect();
    let constant = formula.value(&[0.0; 6]);
    let matches = |v: Vector| {
        let square: f64 = matrix.iter().zip(v).map(|(row, along)| 0.5 * along * dot(row, &v)).sum();
        let size: f64 = (0..dimension)
            .map(|axis| {
                (matrix[axis][axis].abs() * (v[axis].abs() + 1.0) + linear[axis].abs()) * v[axis].abs()
            })
            .sum();
        (formula.value(&v) - square - dot(&linear, &v) - constant).abs() <= ROUNDING * (size + constant.abs())
    };
    samples(dimension).all(matches).then_some(Quadratic { matrix, linear, constant })
}

/// The rows of the second derivative of `formula`, if that is constant.
pub(crate) fn constant_hessian(formula: &Formula, dimension: usize) -> Option<Vec<Vector>> {
    as_quadratic(formula, dimension).map(|quadratic| quadratic.matrix)
}

/// The Legendre transform of `formula`, if that is a quadratic with a positive definite matrix.
pub(crate) fn quadratic_transform(formula: &Formula, dimension: usize) -> Option<Formula> {
    let Quadratic { matrix, linear, constant } = as_quadratic(formula, dimension)?;
    let excess = |axis: usize| Formula::variable(axis).plus(&Formula::constant(-linear[axis]));
    let mut transform = Formula::constant(-constant);
    for (axis, row) in inverse(matrix)?.iter().enumerate() {
        for (other, entry) in row[..=axis].iter().enumerate() {
            let weight = Formula::constant(if other == axis { 0.5 * entry } else { *entry });
            transform = transform.plus(&weight.times(&excess(axis)).times(&excess(other)));
        }
    }
    Some(transform)
}

/// A point at which `formula` is above a chord. The chords are scattered, long and short, about the
/// `point` of each index.
pub(crate) fn concavity(formula: &Formula, point: impl Fn(usize) -> Vector) -> Option<Vector> {
    (0..6000).find_map(|chord| {
        let first = point(chord);
        let other = point(chord * 16 + 7);
        let share = 0.25f64.powi(chord as i32 % 3);
        let along =
            |share: f64| -> Vector { std::array::from_fn(|i| first[i] + share * (other[i] - first[i])) };
        let middle = along(0.5 * share);
        let [a, b, value] = [first, along(share), middle].map(|point| formula.value(&point));
        let above = value - 0.5 * (a + b);
        // Terms can cancel, as in (px − py)², so rounding goes by the values around the chord too.
        let size = || a.abs() + b.abs() + formula.value(&other).abs().min(1e3 * (a.abs() + b.abs()));
        (above > 0.0 && above > 1e-12 * size()).then_some(middle)
    })
}
