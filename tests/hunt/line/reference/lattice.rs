//! A dynamic programme for K = |p|, whose paths have any speed up to 1 at the cost −P·v − V.
//!
//! On a fine lattice with the step equal to the spacing, a path moves by one cell or stays, so the
//! greatest speed is exact. The error is of second order for smooth data, and first at breaks.

use crate::grid::Grid;
use crate::line::problem::{Initial, Problem, Term};
use crate::quadrature::{gauss, subdivided};

/// Nodes times steps on the finest lattice: about a tenth of a second.
const UPDATES: f64 = 3e7;

/// A moving term is evaluated anew in each step, which makes an update this many times dearer.
const COST_OF_MOTION: f64 = 6.0;

/// The first step tries this many speeds each way. With few, every lattice can miss a steep well alike.
const VELOCITIES: i32 = 37;

/// u at the end from three lattices, the finest first.
pub fn solutions(problem: &Problem) -> Vec<Vec<f64>> {
    let moves = problem.potential.iter().any(|term| term.speed != 0.0);
    let updates = if moves { UPDATES / COST_OF_MOTION } else { UPDATES };
    let cells = (updates * problem.grid.width() / problem.end).sqrt();
    let finest = (cells as usize / problem.grid.cells()).max(5);
    // Lattices that were nested could share their error at a break between nodes.
    [finest, finest / 2 + 1, finest / 3 + 1].map(|factor| solve(problem, factor)).into()
}

/// The weights of a term's profile at the two ends of a straight path, in the integral of the term.
fn weights(term: &Term, knots: &[f64], from: f64, to: f64) -> [f64; 2] {
    let mut weights = [0.0; 2];
    for pair in subdivided(knots, from, to, 0.3 / (1.0 + term.amplitude.frequency)).windows(2) {
        for (t, weight) in gauss(pair[0], pair[1]) {
            let amplitude = weight * (term.amplitude.at)(t, t);
            weights[0] += amplitude * (to - t) / (to - from);
            weights[1] += amplitude * (t - from) / (to - from);
        }
    }
    weights
}

fn profile(term: &Term, t: f64, x: f64) -> f64 {
    (term.profile.at)(x - term.speed * t, x).0
}

/// u after a first step of any length, whose paths can start between nodes.
fn first_step(problem: &Problem, lattice: &Grid, knots: &[f64], until: f64) -> Vec<f64> {
    let terms: Vec<_> =
        problem.potential.iter().map(|term| (term, weights(term, knots, 0.0, until))).collect();
    let cost = |from: f64, to: f64| {
        let integrals =
            terms.iter().map(|(term, w)| w[0] * profile(term, 0.0, from) + w[1] * profile(term, until, to));
        -problem.shift * (to - from) - integrals.sum::<f64>()
    };
    let mut u = vec![f64::INFINITY; lattice.points];
    let sources = match &problem.initial {
        Initial::Sources(sources) => sources.clone(),
        Initial::Function(initial) => {
            for (node, u) in u.iter_mut().enumerate() {
                let x = lattice.node(node);
                for from in
                    (-VELOCITIES..=VELOCITIES).map(|i| x - until * f64::from(i) / f64::from(VELOCITIES))
                {
                    let from = if lattice.periodic { from } else { from.clamp(lattice.lower, lattice.upper) };
                    *u = u.min(initial.least_at(from) + cost(from, x));
                }
            }
            initial.breaks.iter().map(|&x| (x, initial.least_at(x))).collect()
        }
    };
    for (from, value) in sources {
        for (node, x) in lattice.nodes_between(from - until, from + until) {
            u[node] = u[node].min(value + cost(from, x));
        }
    }
    u
}

fn solve(problem: &Problem, factor: usize) -> Vec<f64> {
    let lattice = problem.grid.refined(factor);
    let points = lattice.points;
    let dt = lattice.spacing();
    let knots = problem.knots();
    let steps = (problem.end / dt) as usize - 1;
    let start = problem.end - steps as f64 * dt;
    let sample = |term: &Term, t: f64| (0..points).map(|node| profile(term, t, lattice.node(node))).collect();
    let mut profiles: Vec<Vec<f64>> = problem.potential.iter().map(|term| sample(term, start)).collect();
    let mut u = first_step(problem, &lattice, &knots, start);
    // u less the first end's share of V, with a ghost node on each side.
    let mut leaving = vec![f64::INFINITY; points + 2];
    let toll = problem.shift * dt;
    for t in (0..steps).map(|step| start + step as f64 * dt) {
        let weights: Vec<_> = problem.potential.iter().map(|term| weights(term, &knots, t, t + dt)).collect();
        for (profile, weights) in profiles.iter().zip(&weights) {
            subtract(&mut u, weights[0], profile);
        }
        leaving[1..=points].copy_from_slice(&u);
        if lattice.periodic {
            leaving[0] = u[points - 1];
            leaving[points + 1] = u[0];
        }
        for (u, from) in u.iter_mut().zip(leaving.windows(3)) {
            *u = (from[0] - toll).min(from[1]).min(from[2] + toll);
        }
        for ((term, profile), weights) in problem.potential.iter().zip(&mut profiles).zip(&weights) {
            if term.speed != 0.0 {
                *profile = sample(term, t + dt);
            }
            subtract(&mut u, weights[1], profile);
        }
    }
    u.into_iter().step_by(factor).collect()
}

fn subtract(u: &mut [f64], weight: f64, profile: &[f64]) {
    for (u, value) in u.iter_mut().zip(profile) {
        *u -= weight * value;
    }
}
