//! A convex K of all the momenta at once, with its derivatives.

use weakkam_formula::{Formula, Input, Program};

/// A momentum or a velocity. The components past the grid's axes are 0.
pub(crate) type Vector = [f64; 6];

/// K(p), with the momentum along axis `i` as variable `i`. At a kink its gradient is a subgradient or NaN,
/// and K itself may be +inf or NaN at momenta that cannot occur.
#[derive(Debug, Clone)]
pub(crate) struct Hamiltonian {
    pub formula: Formula,
    pub gradient: Vec<Formula>,
    /// The size of the momenta that are typical of the problem; above 0.
    pub scale: f64,
    /// K, and then its gradient.
    program: Program,
}

impl Hamiltonian {
    pub fn new(formula: &Formula, dimension: usize, scale: f64) -> Self {
        let gradient: Vec<_> = (0..dimension).map(|axis| formula.derivative(axis)).collect();
        let program = Program::joint(&[std::slice::from_ref(formula), &gradient].concat());
        Self { formula: formula.clone(), gradient, scale, program }
    }

    pub fn dimension(&self) -> usize {
        self.gradient.len()
    }

    /// K(p).
    pub fn value(&self, p: &[f64]) -> f64 {
        self.formula.value(p)
    }

    /// ∇K(p).
    pub fn velocity(&self, p: &[f64]) -> Vector {
        std::array::from_fn(|axis| self.gradient.get(axis).map_or(0.0, |slope| slope.value(p)))
    }

    /// Evaluates on one row of `momenta` for each axis. The first output takes K, and the others ∇K.
    pub fn rows(&self, momenta: &[&[f64]], outputs: &mut [&mut [f64]]) {
        self.program.run_all(&|axis| Input::Row(momenta[axis]), outputs);
    }
}
