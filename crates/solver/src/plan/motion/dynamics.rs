//! What paths will do, from the findings of the survey.

use super::epoch::{Epoch, epochs};
use super::kinetics::Kinetics;
use super::phases::phases;
use super::rough;
use crate::error::Error;
use crate::plan::survey::findings::Findings;
use crate::problem::concave;
use crate::problem::energy::Energies;
use crate::problem::equation::Problem;
use crate::problem::kinks::Compression;
use crate::scheme::weno5::COURANT;

/// What paths will do.
#[derive(Debug, Clone)]
pub struct Dynamics {
    /// K.
    pub(crate) energies: Energies,
    /// In order, without gaps.
    pub(crate) epochs: Vec<Epoch>,
    /// The integral over time of V's range: how much V can do to u.
    pub(crate) action: f64,
    /// About how much u varies at the end.
    pub(crate) variation: f64,
    /// With viscosity, drifts soften their minimum by this: 2ν/m, for K = m|p|²/2.
    pub(crate) temperature: Option<f64>,
    /// Whether the initial data must not be interpolated.
    pub rough: bool,
    /// What the smooth parts of u₀ lose by not being interpolated, in rough data or beside a wall.
    pub(crate) first_drift_error: f64,
    /// Neighbours that differ by this much are never interpolated between.
    pub(crate) jump_threshold: f64,
    /// Whether a finite speed keeps the jumps of the initial data.
    pub(crate) keeps_jumps: bool,
    /// How fast V changes as a path sees it.
    pub(crate) rate: f64,
    /// The longest step that weno5 takes at once.
    pub(crate) stable_step: f64,
}

/// The longest step that keeps the CFL condition in all `epochs`.
fn courant_step(epochs: &[Epoch]) -> f64 {
    let crossings = |epoch: &Epoch| -> f64 {
        epoch.scales.iter().map(|scales| scales.speeds.top / scales.spacing + scales.rate()).sum()
    };
    COURANT / epochs.iter().map(crossings).fold(0.0, f64::max)
}

impl Dynamics {
    /// Fails if K is not convex wherever paths can go.
    pub(crate) fn new(problem: &Problem, findings: &Findings) -> Result<Self, Error> {
        let is_infinite = findings.initial.has(f64::INFINITY);
        // Where u₀ is +inf, −u₀ is no initial data.
        let accepts = |opposite: &Problem| !is_infinite && Kinetics::new(opposite, findings).is_ok();
        let kinetics =
            Kinetics::new(problem, findings).map_err(|error| concave::diagnose(error, problem, accepts))?;
        let rough = kinetics.has_jumps || rough::misleads_subgrid(problem, findings, &kinetics);
        let phases = phases(problem, findings, &kinetics, rough);

        let duration = findings.data.span().width();
        let action = findings.integral(|panel, potential| potential.range.max(panel.amplitude));
        let negligible = problem.grid.attainable_accuracy() * action / duration;
        let epochs = epochs(problem, findings, &phases, negligible);

        let energies = kinetics.into_energies(&problem.kinetic);
        let jumps_can_last = rough::jumps_can_last(problem, findings, &energies);
        let jump_threshold =
            rough::jump_threshold(problem, findings, &phases[0].speeds).filter(|_| jumps_can_last);
        let temperature = energies.isotropic_curvature().map(|m| 2.0 * problem.viscosity / m);
        Ok(Self {
            first_drift_error: if rough || findings.data.walls.is_some() {
                rough::error_on_nodes(problem, findings, &energies)
            } else {
                0.0
            },
            energies,
            action,
            variation: phases[phases.len() - 1].variation,
            temperature: temperature.filter(|&temperature| temperature > 0.0),
            rough,
            jump_threshold: jump_threshold.unwrap_or(f64::INFINITY),
            keeps_jumps: jump_threshold.is_some() || (jumps_can_last && is_infinite),
            rate: epochs.iter().map(Epoch::rate).fold(0.0, f64::max),
            stable_step: courant_step(&epochs).min(duration / 16.0),
            epochs,
        })
    }

    /// A map of the momenta along `axis` that is densest on those that paths have in the end.
    pub(crate) fn compression(&self, problem: &Problem, axis: usize) -> Compression {
        let last = self.epochs.last().map_or(0.0, |epoch| epoch.scales[axis].speeds.momentum);
        let centre = problem.shift[axis];
        let scale = [last, centre.abs(), 1.0].into_iter().find(|&size| size > 0.0);
        Compression { centre, scale: scale.expect("1 is positive") }
    }
}
