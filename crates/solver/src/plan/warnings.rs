//! What the data and K may do to the result, whatever the steps.

use weakkam_formula::Interval;

use super::data::Plan;
use super::survey::{self, Survey};
use super::walls;
use crate::problem::cost::{Cost, MOST_PERIODS};
use crate::problem::energy::Energy;
use crate::problem::equation::Problem;
use crate::problem::grid::{AXIS_NAMES, Axis};
use crate::scheme::definition::Drift;
use crate::warning::{Subject, Warning};

/// V looks like a wall if its least value is this many times the size of its greatest.
const WALL_LIKE_DEPTH: f64 = 100.0;
/// Steps are absurd from this many for each cell across the grid.
const ABSURD_STEPS: f64 = 4.0;

impl Plan {
    pub(super) fn warn_of_data(
        &mut self,
        problem: &Problem,
        initial: &Survey,
        potential: &Survey,
        subsampled: bool,
    ) {
        for (subject, survey) in [(Subject::Initial, initial), (Subject::Potential, potential)] {
            for (along, axis) in survey.axes.iter().zip(AXIS_NAMES) {
                let is_discontinuous = along.seam > 1e-6 * survey.range && along.seam > 1.5 * along.jump;
                if !is_discontinuous {
                    continue;
                }
                self.warnings.push(Warning::PeriodicJump { subject, height: along.seam, axis });
            }
        }
        if subsampled && problem.held().len() > survey::MOST_SUBSAMPLED {
            self.notes.push("this plan saw only a sample of so large a grid; the run sees all of it, and its steps may differ a little".into());
        }
        let spreads = |energy: &Energy| energy.velocities()[0] < energy.velocities()[1];
        if initial.all_infinite && !subsampled {
            self.warnings.push(Warning::NoFiniteData);
        } else if self.motion.keeps_jumps
            && !self.choice.single_drift
            && self.motion.energies.sections().iter().any(spreads)
        {
            self.warnings.push(Warning::LaggingEdge);
        }
        let may_rest = self.motion.energies.coupled().is_some_and(|hamiltonian| hamiltonian.allows([0.0; 6]));
        let cannot_rest = |(energy, axis): (&Energy, &Axis)| {
            let [slowest, fastest] = energy.velocities();
            (!axis.is_periodic() || self.data.walls.is_some())
                && !may_rest
                && (slowest > 0.0 || fastest < 0.0)
        };
        if let Some(axis) =
            self.motion.energies.sections().iter().zip(&problem.grid.axes).position(cannot_rest)
        {
            let from_a_wall = problem.grid.axes[axis].is_periodic();
            self.warnings.push(Warning::InfiniteInflow { axis: AXIS_NAMES[axis], from_a_wall });
        }
        self.warn_of_coupling(problem);
    }

    /// What the drift of a K that couples the axes cannot follow.
    fn warn_of_coupling(&mut self, problem: &Problem) {
        let Some(hamiltonian) =
            self.motion.energies.coupled().filter(|_| self.choice.drift != Drift::LeastAction)
        else {
            return;
        };
        let uses_nodes = self.motion.rough || !self.choice.subgrid || self.data.walls.is_some();
        if uses_nodes && hamiltonian.is_degenerate() {
            self.warnings.push(Warning::DegenerateKinetic);
        }
        let tau = self.stepping().drift_share * self.choice.clock.longest_step();
        let Ok(window) = Cost::new(problem, hamiltonian, tau).window(&problem.grid) else { return };
        let is_cut_short = |(axis, line): (usize, &Axis)| {
            let spreads = self.motion.pace.epochs.iter().map(|epoch| epoch.scales[axis].cells(tau));
            let most = MOST_PERIODS as usize * line.points;
            window.width(axis) > 2 * most && spreads.fold(0.0, f64::max) > most as f64
        };
        if problem.grid.axes.iter().enumerate().any(is_cut_short) {
            self.warnings.push(Warning::TooManyPeriods { limit: MOST_PERIODS as usize });
        }
    }

    /// What walls do that the user may not have meant.
    pub(super) fn warn_of_walls(&mut self, problem: &Problem, initial: &Survey, potential: &Survey) {
        if self.data.walls.is_none() {
            return;
        }
        self.notes.push(
            "among walls the error is of first order, and the steps suit the speeds at time.end".into(),
        );
        if !initial.all_infinite && walls::cover_all_data(problem, self.data.start) {
            self.warnings.push(Warning::WallsCoverData);
        }
        let times = std::iter::once(self.data.start)
            .chain(potential.extremes.iter().map(|&(time, _)| time).filter(|&time| time != self.data.start));
        if let Some(point) = times.into_iter().find_map(|time| walls::gap(problem, time)) {
            self.warnings.push(Warning::LeakyWall { place: problem.grid.place(point) });
        }
    }

    /// The advice to make a wall of it, if V leaps so far down that it forces absurd steps.
    pub(super) fn hint_at_walls(&self, problem: &Problem, potential: &Survey) -> Option<Warning> {
        let stepping = self.stepping();
        let steps: f64 = self
            .motion
            .pace
            .epochs
            .iter()
            .map(|epoch| epoch.during.width() / epoch.best_step(stepping))
            .sum();
        let cells = problem.grid.axes.iter().map(Axis::cells).max()? as f64;
        let values =
            Interval::around(potential.extremes.iter().flat_map(|(_, values)| [values.low, values.high]));
        let is_wall_like = self.data.potential_jumps && -values.low > WALL_LIKE_DEPTH * values.high.abs();
        (is_wall_like && steps > ABSURD_STEPS * cells)
            .then_some(Warning::WallLikePotential { depth: values.low, steps })
    }
}
