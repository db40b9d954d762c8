//! The paths along one axis: the momenta with which they start, and those that they can reach.

use std::cmp::Ordering;

use crate::error::{Error, Part};
use crate::plan::survey::findings::Findings;
use crate::problem::convex::{last_where, last_within};
use crate::problem::energy::Energy;
use crate::problem::equation::{Law, Problem};

/// The paths along one axis.
pub(super) struct AxisPaths {
    /// K along the axis.
    pub energy: Energy,
    /// The least and the greatest momentum at the start.
    pub start: (f64, f64),
    /// How far V can push a momentum in the whole run.
    pub push: f64,
    /// P.
    pub shift: f64,
    /// The farthest that a best path goes, beyond where the shift alone takes it.
    pub distance: f64,
    /// The length of the domain, or twice the longest way round its walls.
    pub across: f64,
    /// The size of the momenta that the data shows.
    pub typical: f64,
    /// Whether K overflows at the slopes of the initial data, which then counts as having jumps.
    pub overflows: bool,
}

/// The range of ∂u/∂xᵢ + Pᵢ at the start, from smooth data only.
fn initial_momenta(problem: &Problem, findings: &Findings, axis: usize) -> (f64, f64) {
    let along = findings.initial.axes[axis];
    let h = problem.grid.axes[axis].spacing();
    let shift = problem.shift[axis];
    if findings.initial.jump().is_some() || along.rise < -along.fall {
        (shift, shift)
    } else {
        (shift - along.fall / h, shift + along.rise / h)
    }
}

impl AxisPaths {
    /// The paths along `axis`, where K follows `law`.
    pub fn new(problem: &Problem, findings: &Findings, axis: usize, law: &Law) -> Result<Self, Error> {
        let line = &problem.grid.axes[axis];
        let duration = findings.data.span().width();
        let shift = problem.shift[axis];
        let push = findings.integral(|_, potential| potential.axes[axis].steepest()) / line.spacing();
        let start = initial_momenta(problem, findings, axis);
        if !(start.0.abs().max(start.1.abs()) + push).lt(&1e100) {
            let part = if push < 1e99 {
                if shift.abs() < 1e99 { Part::Initial } else { Part::Shift }
            } else {
                Part::Potential
            };
            return Err(Error::new(part, "slopes beyond 1e100 would overflow; rescale the problem"));
        }

        let is_infinite = |p: f64| matches!(law, Law::Hamiltonian(k) if k.value(&[p]) == f64::INFINITY);
        let overflows = !is_infinite(shift) && (is_infinite(start.0) || is_infinite(start.1));
        let start = if overflows { (shift, shift) } else { start };
        let typical_push = push.min(findings.potential.range * duration / line.length());
        let typical = if start == (0.0, 0.0) { (-typical_push, typical_push) } else { start };
        let way = findings.data.walls.map_or(0.0, |walls| walls.ways.cells) * line.spacing();
        let distance = if line.is_periodic() { 0.5 * line.length() } else { line.length() };
        Ok(Self {
            energy: Energy::new(law, typical, line.length() / duration)?,
            start,
            push,
            shift,
            distance: distance.max(way),
            across: line.length().max(2.0 * way),
            typical: typical.0.abs().max(typical.1.abs()),
            overflows,
        })
    }

    /// The greatest K between two `momenta`.
    pub fn greatest_energy(&self, momenta: (f64, f64)) -> f64 {
        self.energy.hamiltonian(momenta.0).max(self.energy.hamiltonian(momenta.1))
    }

    /// The momenta that V can push those of `start` to, if it adds no more than `budget` of energy.
    pub fn reachable(&self, start: (f64, f64), budget: f64) -> (f64, f64) {
        let limit = self.greatest_energy(start) + budget;
        // A NaN does not stop the search: the caller reports it.
        let within = |p: f64| self.energy.hamiltonian(p).partial_cmp(&limit) != Some(Ordering::Greater);
        (last_within(start.0, start.0 - self.push, within), last_within(start.1, start.1 + self.push, within))
    }

    /// The momenta at the start of those paths that are still the best after the time `elapsed`.
    pub fn surviving(&self, elapsed: f64) -> (f64, f64) {
        let cheapest = self.energy.velocity(self.shift);
        let is_slow = |p: f64| (self.energy.velocity(p) - cheapest).abs() * elapsed <= self.distance;
        let slowed = |p: f64| {
            let beyond =
                (0..=400).rev().map(|halvings| self.shift + (p - self.shift) * 0.5f64.powi(halvings));
            beyond
                .into_iter()
                .find(|&p| !is_slow(p))
                .map_or(p, |beyond| last_where(self.shift, beyond, is_slow))
        };
        let [low, high] = [self.start.0, self.start.1].map(|p| if is_slow(p) { p } else { slowed(p) });
        (low, high)
    }
}
