//! The cost k(d) = τ·K*(d/τ) − P·d of a drift, where K* is one formula in all the velocities.

use weakkam_formula::{Formula, Input, Interval, Program};

use super::displacements::ConvexCost;
use crate::problem::cost::{Plane, real};
use crate::problem::equation::Problem;
use crate::problem::region::{Cells, Region};
use crate::problem::vector::{Vector, dot};

/// A tangent plane is taken this many cells off its displacement. Kinks of K* often pass through whole
/// displacements, and the derivative of a formula means little on one.
const OFF_A_KINK: Vector = [1.0e-7, 1.414e-7, 1.732e-7, 2.236e-7, 2.646e-7, 3.317e-7];
/// The roundings by which a plane is lowered, so that it stays below k.
const ROUNDINGS: f64 = 16.0;

pub(super) struct LagrangianCost {
    formula: Formula,
    program: Program,
    gradient: Vec<Formula>,
    spacing: Vec<f64>,
    shift: Vec<f64>,
    tau: f64,
}

impl LagrangianCost {
    pub fn new(problem: &Problem, formula: &Formula, tau: f64) -> Self {
        Self {
            formula: formula.clone(),
            program: Program::new(formula),
            gradient: (0..problem.grid.dimension()).map(|axis| formula.derivative(axis)).collect(),
            spacing: problem.grid.axes.iter().map(|line| line.spacing()).collect(),
            shift: problem.shift.clone(),
            tau,
        }
    }

    fn velocity(&self, d: &Vector) -> Vector {
        std::array::from_fn(|axis| self.spacing.get(axis).map_or(0.0, |spacing| d[axis] * spacing / self.tau))
    }

    /// k at the velocity `v`, where K* has the value `lagrangian`.
    fn cost(&self, v: &Vector, lagrangian: f64) -> f64 {
        let cost = self.tau * (lagrangian - dot(&self.shift, v));
        if cost.is_finite() { cost } else { f64::INFINITY }
    }

    /// A plane below k that touches it beside `d`. Where k is +inf, it is the plane at −inf.
    pub fn plane(&self, d: &Vector) -> Plane {
        let beside: Vector = std::array::from_fn(|axis| d[axis] + OFF_A_KINK[axis]);
        let v = self.velocity(&beside);
        let slope: Vector = std::array::from_fn(|axis| match self.gradient.get(axis) {
            Some(derivative) => (derivative.value(&v) - self.shift[axis]) * self.spacing[axis],
            None => 0.0,
        });
        let rise: f64 = slope.iter().zip(&beside).map(|(slope, cells)| (slope * cells).abs()).sum();
        let offset =
            self.cost(&v, self.formula.value(&v)) - dot(&slope, &beside) - ROUNDINGS * f64::EPSILON * rise;
        match offset.is_finite() {
            true => Plane { slope, offset, is_limit: false },
            false => Plane { offset: f64::NEG_INFINITY, ..Plane::default() },
        }
    }

    /// A lower bound on k over `region` by interval arithmetic. It finds where K* is +inf, which no plane shows.
    pub fn interval_bound(&self, region: &Region) -> f64 {
        let [low, high] = [region.low, region.high].map(|d| self.velocity(&real(&d)));
        let gain: f64 =
            self.shift.iter().enumerate().map(|(axis, p)| (p * low[axis]).max(p * high[axis])).sum();
        let velocities: [_; 6] = std::array::from_fn(|axis| Interval::between(low[axis], high[axis]));
        self.tau * (self.formula.bounds(&velocities).low - gain)
    }

    /// Writes k over `region` to `costs`, x the fastest.
    pub fn fill(&self, region: &Region, costs: &mut [f64]) {
        let velocities: Vec<Vector> = region.cells().map(|d| self.velocity(&real(&d))).collect();
        let row = |axis: usize| velocities.iter().map(|v| v[axis]).collect();
        let rows: Vec<Vec<f64>> = (0..self.spacing.len()).map(row).collect();
        let costs = &mut costs[..velocities.len()];
        self.program.run(&|axis| rows.get(axis).map_or(Input::Scalar(0.0), |row| Input::Row(row)), costs);
        costs.iter_mut().zip(&velocities).for_each(|(cost, v)| *cost = self.cost(v, *cost));
    }
}

impl ConvexCost for LagrangianCost {
    fn at(&self, d: &Cells) -> f64 {
        let v = self.velocity(&real(d));
        self.cost(&v, self.formula.value(&v))
    }

    fn bound(&self, region: &Region) -> f64 {
        let centre = std::array::from_fn(|axis| 0.5 * (region.low[axis] + region.high[axis]) as f64);
        self.plane(&centre).bound(region).max(self.interval_bound(region))
    }
}
