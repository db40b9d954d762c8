//! H̄ for a potential that is one wave, by quadrature.
//!
//! The corrector depends on the wave's angle alone, so the momentum is P + q·k with a q of mean 0. H̄ is the
//! least energy E at which such a q can keep K(P + q·k) + V ≤ E at every angle.

use std::f64::consts::TAU;

use super::{argmin, bound_from};
use crate::quadrature::composite_gauss;
use crate::space::sample::Known;
use crate::space::vector::Vector;
use crate::space::wave::Wave;

/// The panels of the finer quadrature in a period.
const PANELS: f64 = 64.0;

/// The least K on the line of momenta lies within this distance of P, for the norms and shifts that are drawn.
const HUGE_MOMENTUM: f64 = 1e3;

/// H̄ for the convex K `kinetic`.
pub fn hbar(kinetic: impl Fn(Vector) -> f64, shift: Vector, potential: &Wave) -> Known {
    let direction = potential.vector.direction();
    let on_line = |q: f64| kinetic(shift + direction * q);
    let rest = argmin(-HUGE_MOMENTUM, HUGE_MOMENTUM, on_line);
    // How far q can go from its rest towards 0, and beyond, before K exceeds an energy.
    let room = |energy: f64| threshold(|distance| on_line(rest - distance * rest.signum()) > energy);
    let least_energy = on_line(rest) + potential.height;
    let level = |panels: f64| {
        let rule = composite_gauss(&potential.breaks(0.0, TAU), 0.0, TAU, TAU / panels);
        let mean_room = |energy: f64| {
            rule.iter().map(|&(angle, weight)| weight * room(energy - potential.at(angle))).sum::<f64>() / TAU
        };
        least_energy + threshold(|excess| mean_room(least_energy + excess) >= rest.abs())
    };
    let fine = level(PANELS);
    Known::within(fine, bound_from(fine, level(0.5 * PANELS)))
}

/// The least positive number from which a test holds, or a huge one if it never does.
fn threshold(holds: impl Fn(f64) -> bool) -> f64 {
    let mut low = 0.0;
    let mut high = 1.0;
    while !holds(high) && high < HUGE_MOMENTUM * HUGE_MOMENTUM {
        high *= 2.0;
    }
    for _ in 0..40 {
        let middle = 0.5 * (low + high);
        if holds(middle) { high = middle } else { low = middle }
    }
    high
}
