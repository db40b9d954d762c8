//! The transform of Cole and Hopf, for K = m|p|²/2 and V = 0 with the viscosity ν.
//!
//! With the temperature T = 2ν/m, exp(−u/T) obeys the heat equation in a frame that moves at the velocity mP.
//! Its kernel is a product over orthogonal directions, so waves along them need only integrals over one angle.

use std::f64::consts::TAU;

use super::bound_from;
use crate::quadrature::composite_gauss;
use crate::space::sample::Known;
use crate::space::vector::Vector;
use crate::space::wave::Wave;

/// The integrand is cut off where it has fallen by e to this power.
const TAIL: f64 = 30.0;

/// The panels of the finer quadrature on the shortest length of the integrand.
const PANELS: f64 = 8.0;

#[derive(Clone)]
pub struct ColeHopf {
    /// m
    pub mobility: f64,
    pub viscosity: f64,
    pub shift: Vector,
    /// Their wave vectors are orthogonal.
    pub waves: Vec<Wave>,
    pub data: Data,
    pub end: f64,
}

/// How u₀ is made from the waves.
#[derive(Clone, Copy)]
pub enum Data {
    Sum,
    /// 0 where all the waves, which are square, are high, and this height elsewhere.
    Pit {
        height: f64,
    },
}

impl ColeHopf {
    pub fn at(&self, x: Vector) -> Known {
        let fine = self.value(x, PANELS);
        Known::within(fine, bound_from(fine, self.value(x, 0.5 * PANELS)))
    }

    fn temperature(&self) -> f64 {
        2.0 * self.viscosity / self.mobility
    }

    fn value(&self, x: Vector, panels: f64) -> f64 {
        let temperature = self.temperature();
        let foot = x - self.shift * (self.mobility * self.end);
        let weight = match self.data {
            Data::Sum => {
                let factor = |wave: &Wave| {
                    let range = 2.0 * wave.height / temperature;
                    self.smoothed(wave, foot, range, panels, |value| (-value / temperature).exp())
                };
                self.waves.iter().map(factor).product()
            }
            Data::Pit { height } => {
                let range = height / temperature;
                let share = |wave| self.smoothed(wave, foot, range, panels, |value| f64::from(value > 0.0));
                let inside: f64 = self.waves.iter().map(share).product();
                inside + (1.0 - inside) * (-range).exp()
            }
        };
        -temperature * f64::ln(weight) - 0.5 * self.mobility * self.shift.dot(self.shift) * self.end
    }

    /// The heat kernel applied to a function of a wave's value. The logarithm of that function varies by at
    /// most `range`.
    fn smoothed(
        &self,
        wave: &Wave,
        x: Vector,
        range: f64,
        panels: f64,
        function: impl Fn(f64) -> f64,
    ) -> f64 {
        let deviation = (2.0 * self.viscosity * self.end).sqrt() * wave.vector.length();
        let middle = wave.angle(x);
        let reach = deviation * (2.0 * (range + TAIL)).sqrt();
        let length = deviation.min(2.0 / (1.0 + range).sqrt());
        let breaks = wave.breaks(middle - reach, middle + reach);
        let rule = composite_gauss(&breaks, middle - reach, middle + reach, length / panels);
        let kernel = |angle: f64| (-0.5 * ((angle - middle) / deviation).powi(2)).exp();
        let terms = rule.iter().map(|&(angle, weight)| weight * kernel(angle) * function(wave.at(angle)));
        terms.sum::<f64>() / (deviation * TAU.sqrt())
    }
}
