//! The plan: plain data, and what can be read off it.

use weakkam_formula::Formula;

use super::clock::Clock;
use super::epoch::Stepping;
use super::method::{Convolution, Precision};
use super::pace::Pace;
use super::uniform::UniformPotential;
use super::walls::Walls;
use crate::problem::energy::Energies;
use crate::problem::equation::{Problem, Source};
use crate::problem::kinks::Compression;
use crate::problem::motion::Motion;
use crate::scheme::definition::{AutomaticStep, Drift, Scheme};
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
    /// What may spoil the result.
    pub(crate) warnings: Vec<Warning>,
}

/// What the data is.
#[derive(Debug, Clone)]
pub struct Data {
    /// Whether V is the same everywhere.
    pub uniform: bool,
    /// Whether V leaps within a cell or two.
    pub potential_jumps: bool,
    /// Whether u₀ does.
    pub initial_jumps: bool,
    /// `None` if V is finite everywhere.
    pub(crate) walls: Option<Walls>,
    /// What kicks apply: V, less any part that is integrated apart.
    pub(crate) kicked: Source,
    /// The greatest of that at the start. The best paths stay near it, so single precision counts V from there.
    pub(crate) highest_potential: f64,
    /// The part that is integrated apart, which depends on t alone.
    pub(crate) uniform_part: Option<UniformPotential>,
    /// How far inside a step its first and last kick take V, to be on their own side of a switch.
    pub(super) inset: f64,
    /// The switches of V in t alone.
    pub(super) time_switches: Vec<Formula>,
    /// The time of the initial data.
    pub(crate) start: f64,
}

/// What paths will do.
#[derive(Debug, Clone)]
pub struct Dynamics {
    /// About the size of u's differences, and of what one move adds to them. Single precision rounds at this size.
    pub(super) magnitude: f64,
    /// With viscosity, drifts soften their minimum by this: 2ν/m, for K = m|p|²/2.
    pub(crate) temperature: Option<f64>,
    pub(crate) energies: Energies,
    pub(crate) pace: Pace,
    /// Whether the initial data must not be interpolated.
    pub rough: bool,
    /// Neighbours that differ by this much are never interpolated between.
    pub(crate) jump_threshold: f64,
    /// Whether a finite speed keeps the jumps of the initial data.
    pub(super) keeps_jumps: bool,
    /// How fast V changes as a path sees it.
    pub(crate) rate: f64,
    /// The longest step that weno5 takes at once.
    pub(crate) stable_step: f64,
}

/// The scheme, the drift and the steps.
#[derive(Debug, Clone)]
pub struct Choice {
    /// The scheme.
    pub scheme: Scheme,
    /// How its drifts are taken.
    pub drift: Drift,
    /// Whether drifts minimise between nodes too.
    pub subgrid: bool,
    /// The convolution.
    pub convolution: Convolution,
    /// The precision of the states that it is made for.
    pub precision: Precision,
    /// The steps.
    pub clock: Clock,
    /// Whether one drift from the initial data is exact in time, and is all that is planned.
    pub single_drift: bool,
}

impl Plan {
    pub(crate) fn stepping(&self) -> Stepping {
        Stepping {
            scheme: self.choice.scheme,
            subgrid: self.choice.subgrid,
            keeps_jumps: self.motion.keeps_jumps,
            span: self.choice.clock.end() - self.data.start,
            drift_share: if self.data.uniform { 1.0 } else { self.choice.scheme.drift_share() },
        }
    }

    /// Whether V is −inf anywhere, at any time.
    pub fn has_walls(&self) -> bool {
        self.data.walls.is_some()
    }

    /// Whether viscosity spreads u over a cell or more in each of the longest drifts.
    pub fn diffuses_kinks(&self) -> bool {
        let drift = self.stepping().drift_share * self.choice.clock.longest_step();
        self.motion.pace.epochs.iter().flat_map(|epoch| &epoch.scales).all(|scales| scales.is_diffused(drift))
    }

    /// The greatest speed along `axis` that is foreseen.
    pub(crate) fn top_speed(&self, axis: usize) -> f64 {
        self.motion.pace.epochs.iter().map(|epoch| epoch.scales[axis].speeds.top).fold(0.0, f64::max)
    }

    /// A map of the momenta along `axis` that is densest on those that paths have in the end.
    pub(crate) fn compression(&self, problem: &Problem, axis: usize) -> Compression {
        let last = self.motion.pace.epochs.last().map_or(0.0, |epoch| epoch.scales[axis].speeds.momentum);
        let centre = problem.shift[axis];
        let scale = [last, centre.abs(), 1.0].into_iter().find(|&size| size > 0.0);
        Compression { centre, scale: scale.expect("1 is positive") }
    }

    /// `time`, moved off the ends of the step from `t` over `tau` if V switches there.
    pub(crate) fn within_step(&self, time: f64, (t, tau): (f64, f64)) -> f64 {
        let inset = self.data.inset.min(0.25 * tau);
        let inside = time.max(t + inset).min(t + tau - inset);
        let lies_between = |switch: &Formula| switch.value(&[time; 7]) != switch.value(&[inside; 7]);
        if self.data.time_switches.iter().any(lies_between) { inside } else { time }
    }

    /// For each axis along which rough data is carried by whole cells: by how many it is off at the end.
    pub fn transport_errors(&self, problem: &Problem) -> Vec<Option<f64>> {
        let span = self.choice.clock.end() - self.data.start;
        let along = |motion: Motion<'_>| {
            let [low, high] = motion.allowed();
            motion
                .transport(0.0)
                .filter(|_| self.motion.rough)
                .map(|cells| (cells as f64 - 0.5 * (low + high)).abs())
        };
        self.motions(problem, span).map(along).collect()
    }

    /// What may spoil the result.
    pub fn warnings(&self) -> Vec<Warning> {
        self.warnings.clone()
    }

    /// Whether it warns of steps that were given, and are too long or too short.
    pub fn has_harmful_steps(&self) -> bool {
        self.choice.scheme.automatic_step != AutomaticStep::Courant
            && self
                .warnings
                .iter()
                .any(|warning| matches!(warning, Warning::LongSteps { .. } | Warning::ShortSteps { .. }))
    }

    /// The scheme and whether it has subgrid, in words.
    pub fn name(&self) -> String {
        format!("{}{}", self.choice.scheme.name, if self.choice.subgrid { " + subgrid" } else { "" })
    }

    /// The best order in h that a run can have at its automatic steps.
    pub fn best_order(&self) -> f64 {
        match self.choice.scheme.automatic_step {
            AutomaticStep::RootOfSpacing => 0.5,
            AutomaticStep::Courant => 1.0,
            AutomaticStep::Balanced if self.data.potential_jumps || self.has_walls() => 1.0,
            AutomaticStep::Balanced if self.choice.subgrid || self.data.uniform => 2.0,
            AutomaticStep::Balanced => 1.5,
        }
    }

    /// Whether kicks are corrected, and by a term that does not depend on u.
    pub(crate) fn corrects_within_kicks(&self) -> bool {
        self.choice.scheme.corrects_kicks() && self.motion.energies.is_quadratic()
    }

    /// Whether they are corrected by one that does, which is then a move of its own.
    pub fn corrects_apart(&self) -> bool {
        self.choice.scheme.corrects_kicks() && !self.motion.energies.is_quadratic() && !self.data.uniform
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
