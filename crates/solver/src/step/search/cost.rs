//! The kinetic cost k(d) = τ·K*(d/τ) − P·d of a displacement, and lower bounds on it over a block.

use std::cell::Cell;

use weakkam_formula::{Formula, Interval};

use super::block::{Block, Displacement};
use crate::plan::data::Plan;
use crate::problem::equation::{Kinetic, Problem};
use crate::problem::motion::Motion;

/// The term of one axis, where K is a sum over the axes.
struct Term<'a> {
    motion: Motion<'a>,
    allowed: [f64; 2],
    cheapest: f64,
}

impl Term<'_> {
    /// The least cost from `low` to `high` cells.
    fn least(&self, low: f64, high: f64) -> f64 {
        let low = low.max(self.allowed[0]);
        let high = high.min(self.allowed[1]);
        if low > high { f64::INFINITY } else { self.motion.cost(self.cheapest.max(low).min(high)) }
    }
}

enum Form<'a> {
    PerAxis(Vec<Term<'a>>),
    Coupled(&'a Formula),
}

/// k over one step. It is convex in real displacements, and +inf where K* is not a finite number.
pub(super) struct Cost<'a> {
    problem: &'a Problem,
    tau: f64,
    form: Form<'a>,
    evaluations: Cell<u64>,
}

fn real(d: Displacement) -> [f64; 6] {
    d.map(|cells| cells as f64)
}

impl<'a> Cost<'a> {
    pub fn new(problem: &'a Problem, plan: &'a Plan, tau: f64) -> Self {
        let term =
            |motion: Motion<'a>| Term { motion, allowed: motion.allowed(), cheapest: motion.cheapest() };
        let form = match &problem.kinetic {
            Kinetic::PerAxis(_) => Form::PerAxis(plan.motions(problem, tau).map(term).collect()),
            Kinetic::Coupled(lagrangian) => Form::Coupled(lagrangian),
            Kinetic::Hamiltonian(_) => unreachable!("a K that is given by its momenta is never searched"),
        };
        Self { problem, tau, form, evaluations: Cell::new(0) }
    }

    /// How often k has been evaluated: a measure of work that does not depend on timing.
    pub fn evaluations(&self) -> u64 {
        self.evaluations.get()
    }

    /// Where k is least along `axis`, if that is known without a search.
    pub fn cheapest(&self, axis: usize) -> Option<f64> {
        match &self.form {
            Form::PerAxis(terms) => Some(terms[axis].cheapest),
            Form::Coupled(_) => None,
        }
    }

    fn velocity(&self, d: [f64; 6]) -> [f64; 6] {
        let axes = &self.problem.grid.axes;
        std::array::from_fn(|i| axes.get(i).map_or(0.0, |axis| d[i] * axis.spacing() / self.tau))
    }

    pub fn at(&self, d: Displacement) -> f64 {
        self.between_nodes(real(d))
    }

    pub fn between_nodes(&self, d: [f64; 6]) -> f64 {
        self.evaluations.set(self.evaluations() + 1);
        let cost: f64 = match &self.form {
            Form::PerAxis(terms) => terms.iter().zip(d).map(|(term, d)| term.least(d, d)).sum(),
            Form::Coupled(lagrangian) => {
                let velocity = self.velocity(d);
                let shift: f64 = self.problem.shift.iter().zip(velocity).map(|(p, v)| p * v).sum();
                self.tau * (lagrangian.value(&velocity) - shift)
            }
        };
        if cost.is_finite() { cost } else { f64::INFINITY }
    }

    /// Whether k is proved to be infinite or above `ceiling` at every real displacement in `block`.
    /// `middle` is k at its centre.
    pub fn exceeds(&self, block: &Block, middle: f64, ceiling: f64) -> bool {
        let is_above = |bound: f64| bound > ceiling || bound == f64::INFINITY;
        if !is_above(middle) {
            return false;
        }
        let [low, high] = [block.low, block.high].map(real);
        // A cell on the edge of k's domain has its mirror image in some corner inside the domain.
        let from_corner = |corner| self.convex_bound(block, real(corner), self.at(corner));
        match &self.form {
            Form::PerAxis(terms) => {
                is_above(terms.iter().enumerate().map(|(i, term)| term.least(low[i], high[i])).sum())
            }
            // Intervals find where K* is infinite or NaN, of which its values at points say nothing.
            // Convexity is the sharper where terms cancel, as along a slanted valley.
            Form::Coupled(lagrangian) => {
                is_above(self.interval_bound(lagrangian, low, high))
                    || is_above(self.convex_bound(block, block.centre(), middle))
                    || (block.is_cell() && block.corners().any(|corner| is_above(from_corner(corner))))
            }
        }
    }

    fn interval_bound(&self, lagrangian: &Formula, low: [f64; 6], high: [f64; 6]) -> f64 {
        let [low, high] = [low, high].map(|d| self.velocity(d));
        let shifts = self.problem.shift.iter().enumerate();
        let shift: f64 = shifts.map(|(i, p)| (p * low[i]).max(p * high[i])).sum();
        let velocities: [_; 6] = std::array::from_fn(|i| Interval::between(low[i], high[i]));
        self.tau * (lagrangian.bounds(&velocities).low - shift)
    }

    /// If d′ is the mirror image of d in `pivot`, then k(d) ≥ 2·k(pivot) − k(d′). Over the mirror
    /// image of the block, a convex k is greatest at a corner.
    fn convex_bound(&self, block: &Block, pivot: [f64; 6], at_pivot: f64) -> f64 {
        if !at_pivot.is_finite() {
            return f64::NEG_INFINITY;
        }
        let mirrored = |corner: Displacement| std::array::from_fn(|i| 2.0 * pivot[i] - corner[i] as f64);
        let costs = block.corners().map(|corner| self.between_nodes(mirrored(corner)));
        let greatest = costs.fold(at_pivot, f64::max);
        at_pivot - (greatest - at_pivot)
    }
}
