//! What the data and K may do to the result, whatever the steps.

use super::data::Plan;
use super::survey::{self, Survey};
use crate::number::Short;
use crate::problem::energy::Energy;
use crate::problem::equation::Problem;
use crate::problem::grid::{AXIS_NAMES, Axis};

impl Plan {
    pub(super) fn warn_of_data(
        &mut self,
        problem: &Problem,
        initial: &Survey,
        potential: &Survey,
        subsampled: bool,
    ) {
        for (name, survey) in [("initial data", initial), ("potential", potential)] {
            for (along, axis) in survey.axes.iter().zip(AXIS_NAMES) {
                let is_discontinuous = along.seam > 1e-6 * survey.range && along.seam > 1.5 * along.jump;
                if !is_discontinuous {
                    continue;
                }
                let jump = Short(along.seam);
                self.measurable_warnings += 1;
                self.warnings.push(format!("the {name} jumps by {jump} across the periodic boundary in {axis}; check grid.upper, or make the axis open"));
            }
        }
        if subsampled && problem.held().len() > survey::MOST_SUBSAMPLED {
            self.notes.push("this plan saw only a sample of so large a grid; the run sees all of it, and its steps may differ a little".into());
        }
        let spreads = |energy: &Energy| energy.velocities()[0] < energy.velocities()[1];
        if initial.all_infinite && !subsampled {
            self.warnings.push("the initial data is +inf everywhere, and so is the solution; does each source lie on a node?".into());
        } else if self.keeps_jumps && !self.single_drift && self.energies.terms().iter().any(spreads) {
            self.warnings.push("with a finite speed, the edge of rough data moves by whole cells in each step, and so can lag".into());
        }
        let cannot_rest = |(energy, axis): (&Energy, &Axis)| {
            let [slowest, fastest] = energy.velocities();
            !axis.is_periodic() && (slowest > 0.0 || fastest < 0.0)
        };
        if let Some(axis) = self.energies.terms().iter().zip(&problem.grid.axes).position(cannot_rest) {
            self.warnings.push(format!(
                "K lets no path rest along {}, so +inf flows in from an open end, by up to a cell too far in each step",
                AXIS_NAMES[axis]
            ));
        }
    }
}
