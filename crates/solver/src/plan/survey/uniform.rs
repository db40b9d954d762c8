//! The part of V that depends on t alone. It lowers u by its integral, and so limits no step.

use weakkam_formula::{Formula, Input, Interval, Program};

use super::timeline::{Lapses, Timeline};
use crate::plan::quadrature::{Chebyshev, TERMS, chebyshev_points};
use crate::problem::grid::Grid;

/// The share of its own size to which the part in t alone is integrated: as near rounding as a series can tell.
const TOLERANCE: f64 = 1e-13;
/// How often a stretch is halved where planning left it unresolved.
const DEEPEST: u32 = 12;

/// The part of V in t alone, ready to be integrated.
#[derive(Debug, Clone)]
pub(crate) struct UniformPotential {
    constant: Option<f64>,
    program: Program,
    /// The ends of the panels on which the formula is smooth and resolved.
    breaks: Vec<f64>,
    inset: f64,
}

impl UniformPotential {
    /// Prepares `formula` for the times in `span`. Also returns where it could not be followed.
    pub(super) fn new(formula: &Formula, grid: &Grid, span: Interval) -> (Self, Lapses) {
        let constant = formula.as_constant();
        let timeline = match constant {
            Some(_) => Timeline::steady(span),
            None => Timeline::new(formula, formula, grid, span, &[0], TOLERANCE),
        };
        let breaks = timeline.panels.iter().map(|panel| panel.during.high).collect();
        (Self { constant, program: Program::new(formula), breaks, inset: timeline.inset }, timeline.lapses)
    }

    /// The integral from `t` over `tau`, or a time at which the formula is not finite.
    pub fn integral(&self, t: f64, tau: f64) -> Result<f64, f64> {
        if let Some(value) = self.constant {
            return Ok(value * tau);
        }
        let later = &self.breaks[self.breaks.partition_point(|&time| time <= t)..];
        let mut sum = 0.0;
        let mut from = t;
        for to in later.iter().copied().take_while(|&time| time < t + tau).chain([t + tau]) {
            sum += self.over(from, to, DEEPEST)?;
            from = to;
        }
        Ok(sum)
    }

    fn over(&self, start: f64, end: f64, halvings: u32) -> Result<f64, f64> {
        let times = chebyshev_points(start, end, self.inset);
        let mut values = [0.0; TERMS];
        self.program.run(&|_| Input::Row(&times), &mut values);
        if let Some(index) = values.iter().position(|value| !value.is_finite()) {
            return Err(times[index]);
        }
        let series = Chebyshev::through(&values);
        // Rounding of the times alone can leave a tail near the tolerance, and quadrature gains on a tail.
        if halvings == 0 || series.tail() <= 1e4 * TOLERANCE * Interval::around(values).magnitude() {
            return Ok(series.mean() * (end - start));
        }
        let middle = 0.5 * (start + end);
        Ok(self.over(start, middle, halvings - 1)? + self.over(middle, end, halvings - 1)?)
    }
}
