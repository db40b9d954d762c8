//! A quadratic u₀ stays quadratic if K and V are, and its coefficients obey a Riccati equation.
//!
//! That is the solution on the whole space. Open ends only take paths away, so it is a lower bound in the box,
//! and it is exact wherever its best path stays inside.

use super::bound_from;
use crate::space::domain::Domain;
use crate::space::norm::Norm;
use crate::space::sample::Known;
use crate::space::vector::{Vector, combination, product};

/// The steps of Runge–Kutta at the finer resolution.
const STEPS: usize = 1000;

/// A path counts as inside if, traced back, it leaves the ends at this speed. That covers the error of the trace.
const CLEARANCE_SPEED: f64 = 0.02;

/// xᵀ·hessian·x/2 + slope·x + level
#[derive(Clone, Copy)]
pub struct Quadric {
    pub hessian: [Vector; 3],
    pub slope: Vector,
    pub level: f64,
}

impl Quadric {
    fn at(&self, x: Vector) -> f64 {
        0.5 * x.dot(product(&self.hessian, x)) + self.slope.dot(x) + self.level
    }

    fn plus(&self, factor: f64, other: &Self) -> Self {
        Self {
            hessian: [0, 1, 2].map(|i| self.hessian[i] + other.hessian[i] * factor),
            slope: self.slope + other.slope * factor,
            level: self.level + other.level * factor,
        }
    }
}

/// K is half the square of the norm, and V is the potential times 1 + modulation·sin(frequency·t).
#[derive(Clone)]
pub struct Riccati {
    pub domain: Domain,
    pub norm: Norm,
    pub shift: Vector,
    pub potential: Quadric,
    pub modulation: f64,
    pub frequency: f64,
    pub initial: Quadric,
    pub end: f64,
}

impl Riccati {
    pub fn solution(self) -> impl Fn(Vector) -> Known {
        let history = self.history(STEPS);
        let coarse = self.history(STEPS / 2)[STEPS / 2];
        move |x| {
            let value = history[STEPS].at(x);
            let greatest = if self.stays_inside(&history, x) { value } else { f64::MAX };
            Known { least: value, greatest, error: bound_from(value, coarse.at(x)) }
        }
    }

    fn velocity(&self, momentum: Vector) -> Vector {
        self.norm.velocity(product(&self.norm.rows, momentum))
    }

    /// ∂u/∂t = −K(∇u + P) − V
    fn rate(&self, t: f64, u: &Quadric) -> Quadric {
        let momentum = u.slope + self.shift;
        let minus_kinetic = Quadric {
            hessian: u.hessian.map(|row| combination(&u.hessian, self.velocity(row)) * -1.0),
            slope: product(&u.hessian, self.velocity(momentum)) * -1.0,
            level: -0.5 * momentum.dot(self.velocity(momentum)),
        };
        minus_kinetic.plus(-1.0 - self.modulation * (self.frequency * t).sin(), &self.potential)
    }

    /// u at the start and after each step.
    fn history(&self, steps: usize) -> Vec<Quadric> {
        let dt = self.end / steps as f64;
        let mut history = vec![self.initial];
        for step in 0..steps {
            let t = step as f64 * dt;
            let u = history[step];
            let first = self.rate(t, &u);
            let second = self.rate(t + 0.5 * dt, &u.plus(0.5 * dt, &first));
            let third = self.rate(t + 0.5 * dt, &u.plus(0.5 * dt, &second));
            let fourth = self.rate(t + dt, &u.plus(dt, &third));
            let sum = first.plus(2.0, &second).plus(2.0, &third).plus(1.0, &fourth);
            history.push(u.plus(dt / 6.0, &sum));
        }
        history
    }

    /// Whether the best path to x stays in the box. It is traced back by the midpoint rule.
    fn stays_inside(&self, history: &[Quadric], mut x: Vector) -> bool {
        /// One step of the trace spans this many of the history.
        const STRIDE: usize = 4;
        let dt = self.end * STRIDE as f64 / STEPS as f64;
        let velocity = |u: &Quadric, x| self.velocity(product(&u.hessian, x) + u.slope + self.shift);
        let mut clearance = 0.0;
        (STRIDE..=STEPS).rev().step_by(STRIDE).all(|step| {
            let halfway = x - velocity(&history[step], x) * (0.5 * dt);
            x = x - velocity(&history[step - STRIDE / 2], halfway) * dt;
            clearance += CLEARANCE_SPEED * dt;
            self.domain.overstep(x).0 < -clearance
        })
    }
}
