//! A convex K of all the momenta at once, with its derivatives.

use weakkam_formula::{Formula, Input, Program};

use crate::problem::coupling::constant_hessian;
use crate::problem::scattered::scattered_vector;
use crate::problem::vector::{Vector, largest};

/// Where ∇K has no value, it is taken this far to both sides, as a share of the typical momentum.
const BESIDE_A_KINK: f64 = 1e-9;

/// K(p), with the momentum along axis `i` as variable `i`. It may be +inf or NaN at momenta that
/// cannot occur.
#[derive(Debug, Clone)]
pub(crate) struct Hamiltonian {
    pub formula: Formula,
    gradient: Vec<Formula>,
    /// The size of the momenta that are typical of the problem; above 0.
    pub scale: f64,
    /// The greatest speed at momenta of the size `scale`.
    pub speed: f64,
    /// Whether K − K(0) is proportional to p along every ray, as a norm is.
    pub is_conic: bool,
    /// The rows of K″, if K is quadratic.
    pub constant_hessian: Option<Vec<Vector>>,
    /// K, and then its gradient.
    first: Program,
    /// K, its gradient, and then the lower triangle of its Hessian by rows.
    second: Program,
}

fn is_conic(formula: &Formula, dimension: usize, scale: f64) -> bool {
    let rest = formula.value(&[0.0; 6]);
    let is_straight = |ray: usize| {
        let p = scattered_vector(ray, dimension, scale);
        let rise = |length: f64| formula.value(&p.map(|p| length * p)) - rest;
        [1e-3, 1e3, 1e9].into_iter().all(|length| {
            let expected = length * rise(1.0);
            (rise(length) - expected).abs() <= 1e-12 * (expected.abs() + (1.0 + length) * rest.abs())
        })
    };
    (0..32).all(is_straight)
}

impl Hamiltonian {
    pub fn new(formula: &Formula, dimension: usize, scale: f64) -> Self {
        let gradient: Vec<_> = (0..dimension).map(|axis| formula.derivative(axis)).collect();
        let mut formulas = [std::slice::from_ref(formula), &gradient].concat();
        let first = Program::joint(&formulas);
        for (row, slope) in gradient.iter().enumerate() {
            formulas.extend((0..=row).map(|column| slope.derivative(column)));
        }
        let mut hamiltonian = Self {
            formula: formula.clone(),
            gradient,
            scale,
            speed: 0.0,
            is_conic: is_conic(formula, dimension, scale),
            constant_hessian: constant_hessian(formula, dimension),
            first,
            second: Program::joint(&formulas),
        };
        let speeds =
            (0..16).map(|ray| largest(&hamiltonian.velocity(&scattered_vector(ray, dimension, scale))));
        hamiltonian.speed = speeds.filter(|speed| speed.is_finite()).fold(f64::MIN_POSITIVE, f64::max);
        hamiltonian
    }

    pub fn dimension(&self) -> usize {
        self.gradient.len()
    }

    /// K(p).
    pub fn value(&self, p: &[f64]) -> f64 {
        self.formula.value(p)
    }

    /// The component along `axis` of a momentum just to one `side` of another.
    fn beside(&self, p: f64, axis: usize, side: f64) -> f64 {
        p + side * BESIDE_A_KINK * (self.scale + p.abs()) * (1.0 + 0.37 * axis as f64)
    }

    /// ∇K(p). At a kink, such as that of |p| at 0, it lies between its values on the two sides.
    pub fn velocity(&self, p: &[f64]) -> Vector {
        let at = |p: &[f64]| -> Vector {
            std::array::from_fn(|axis| self.gradient.get(axis).map_or(0.0, |slope| slope.value(p)))
        };
        let velocity = at(p);
        if !velocity.iter().any(|v| v.is_nan()) {
            return velocity;
        }
        let [before, after] = [-1.0, 1.0].map(|side| {
            at(&std::array::from_fn::<_, 6, _>(|axis| {
                p.get(axis).map_or(0.0, |&p| self.beside(p, axis, side))
            }))
        });
        std::array::from_fn(|axis| 0.5 * (before[axis] + after[axis]))
    }

    /// Rows of K and then of ∇K, from one row of `momenta` along each axis. At a kink, ∇K lies between its sides.
    pub fn rows(&self, momenta: &[&[f64]], outputs: &mut [&mut [f64]]) {
        self.first.run_all(&|axis| Input::Row(momenta[axis]), outputs);
        let has_nan = |row: &&mut [f64]| row.iter().fold(false, |any, v| any | v.is_nan());
        if !outputs[1..].iter().any(has_nan) {
            return;
        }
        let [before, after] = [-1.0, 1.0].map(|side| {
            let moved =
                |(axis, row): (usize, &&[f64])| row.iter().map(|&p| self.beside(p, axis, side)).collect();
            let moved: Vec<Vec<f64>> = momenta.iter().enumerate().map(moved).collect();
            let mut results = vec![vec![0.0; outputs[0].len()]; outputs.len()];
            let mut rows: Vec<_> = results.iter_mut().map(Vec::as_mut_slice).collect();
            self.first.run_all(&|axis| Input::Row(&moved[axis]), &mut rows);
            results
        });
        for (output, (before, after)) in outputs.iter_mut().zip(before.iter().zip(&after)).skip(1) {
            for (v, (before, after)) in output.iter_mut().zip(before.iter().zip(after)) {
                *v = if v.is_nan() { 0.5 * (before + after) } else { *v };
            }
        }
    }

    /// Rows of K, its gradient and the lower triangle of its Hessian. At a kink they may be NaN.
    pub fn rows_with_hessian(&self, momenta: &[&[f64]], outputs: &mut [&mut [f64]]) {
        self.second.run_all(&|axis| Input::Row(momenta[axis]), outputs);
    }
}
