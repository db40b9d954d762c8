//! The finished plan: plain data, and what can be read off it.

use weakkam_formula::Formula;

use super::choice::algorithm::corrects_apart;
use super::choice::decision::Choice;
use super::choice::stepping::Stepping;
use super::diagnosis::precision::Rounding;
use super::diagnosis::setup::Setup;
use super::motion::dynamics::Dynamics;
use super::survey::findings::Data;
use crate::problem::equation::Problem;
use crate::problem::kinks::Compression;
use crate::problem::motion::Motion;
use crate::scheme::definition::AutomaticStep;
use crate::warning::Warning;

/// How a problem will be solved.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Plan {
    /// What the data is.
    pub data: Data,
    /// What paths will do.
    pub motion: Dynamics,
    /// The scheme, the drift and the steps.
    pub choice: Choice,
    /// What was chosen for the user, and why.
    pub notes: Vec<String>,
    warnings: Vec<Warning>,
    rounding: Rounding,
}

impl Plan {
    /// The plan that keeps the results in `setup`, with the `notes` and `warnings` of its diagnosis.
    pub(crate) fn of(setup: &Setup<'_>, notes: Vec<String>, warnings: Vec<Warning>) -> Self {
        Self {
            data: setup.findings.data.clone(),
            motion: setup.motion.clone(),
            choice: setup.choice.clone(),
            notes,
            warnings,
            rounding: Rounding::new(setup),
        }
    }

    pub(crate) fn stepping(&self) -> Stepping {
        Stepping::new(self.choice.scheme, self.choice.subgrid, &self.data, &self.motion)
    }

    /// Whether V is −inf anywhere, at any time.
    pub fn has_walls(&self) -> bool {
        self.data.walls.is_some()
    }

    /// Whether there are standing walls, and the true solution is finite wherever they leave a way from a source.
    pub fn reaches_all_connected_nodes(&self) -> bool {
        self.data.walls.is_some_and(|walls| !walls.may_move) && !self.motion.keeps_jumps
    }

    /// Whether viscosity spreads u over a cell or more in each of the longest drifts.
    pub(crate) fn diffuses_kinks(&self) -> bool {
        let drift = self.stepping().drift_share * self.choice.clock.longest_step();
        self.motion.epochs.iter().flat_map(|epoch| &epoch.scales).all(|scales| scales.is_diffused(drift))
    }

    /// The greatest speed along `axis` that is foreseen.
    pub(crate) fn top_speed(&self, axis: usize) -> f64 {
        self.motion.epochs.iter().map(|epoch| epoch.scales[axis].speeds.top).fold(0.0, f64::max)
    }

    /// A map of the momenta along `axis` that is densest on those that paths have in the end.
    pub(crate) fn compression(&self, problem: &Problem, axis: usize) -> Compression {
        self.motion.compression(problem, axis)
    }

    /// `time`, moved off the ends of the step from `t` over `tau` if V switches there.
    pub(crate) fn within_step(&self, time: f64, (t, tau): (f64, f64)) -> f64 {
        let inset = self.data.inset.min(0.25 * tau);
        let inside = time.max(t + inset).min(t + tau - inset);
        let lies_between = |switch: &Formula| switch.value(&[time; 7]) != switch.value(&[inside; 7]);
        if self.data.time_switches.iter().any(lies_between) { inside } else { time }
    }

    /// What may spoil the result.
    pub fn warnings(&self) -> Vec<Warning> {
        self.warnings.clone()
    }

    /// Whether the steps were given and are too long or too short, so that others would do better. The parts into
    /// which a CFL condition cuts a step do not count.
    pub fn has_harmful_steps(&self) -> bool {
        let is_of_steps =
            |warning: &Warning| matches!(warning, Warning::LongSteps { .. } | Warning::ShortSteps { .. });
        self.choice.scheme.automatic_step != AutomaticStep::Courant && self.warnings.iter().any(is_of_steps)
    }

    /// The scheme and whether it has subgrid, in words.
    pub fn name(&self) -> String {
        self.choice.name()
    }

    /// The best order in h that a run can have at its automatic steps.
    pub fn best_order(&self) -> f64 {
        self.choice.best_order(&self.data)
    }

    /// About the largest error that computing in single precision adds; 0 in double precision.
    pub fn single_rounding(&self) -> f64 {
        self.rounding.single
    }

    /// The order of magnitude of the scheme's own error. It serves only to judge rounding by.
    pub fn typical_error(&self) -> f64 {
        self.rounding.typical
    }

    /// Whether kicks are corrected, and by a term that does not depend on u.
    pub(crate) fn corrects_within_kicks(&self) -> bool {
        self.choice.scheme.corrects_kicks() && self.motion.energies.is_quadratic()
    }

    /// Whether kicks are corrected by a term that depends on u, which is then a move of its own.
    pub fn corrects_apart(&self) -> bool {
        corrects_apart(self.choice.scheme, &self.data, &self.motion)
    }

    /// Whether a drift minimises between nodes. Rough data is not interpolated; one drift later it
    /// is semiconcave.
    pub(crate) fn interpolates(&self, first_drift: bool) -> bool {
        self.choice.subgrid && !(first_drift && self.motion.rough)
    }

    /// A drift over `tau` along each axis that has a term of K to itself.
    pub(crate) fn motions<'a>(&'a self, problem: &'a Problem, tau: f64) -> impl Iterator<Item = Motion<'a>> {
        let parts = self.motion.energies.terms().iter().zip(&problem.grid.axes).zip(&problem.shift);
        parts.map(move |((energy, axis), &shift)| Motion { energy, axis, shift, tau })
    }
}
