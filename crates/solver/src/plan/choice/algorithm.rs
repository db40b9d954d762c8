//! Choosing the scheme and the drift, and refusing what they do not cover.

use super::coverage::{Combination, Feature};
use super::stepping::Stepping;
use crate::error::Error;
use crate::plan::method::Method;
use crate::plan::motion::dynamics::Dynamics;
use crate::plan::survey::findings::{Data, Findings};
use crate::plan::survey::lines::Readable;
use crate::plan::survey::pass::Pass;
use crate::problem::energy::{Energies, Energy};
use crate::problem::equation::{Problem, Source};
use crate::problem::hamiltonian::Hamiltonian;
use crate::problem::kinks::leaps;
use crate::problem::potential::force;
use crate::scheme::definition::{Drift, Scheme};

/// How a step is taken, whatever its length.
#[derive(Debug, Clone)]
pub(crate) struct Algorithm {
    /// The scheme and subgrid, with what else their steps depend on.
    pub stepping: Stepping,
    pub drift: Drift,
    /// Why the scheme was chosen, if the job left that open.
    pub reason: Option<String>,
}

impl Algorithm {
    /// Chooses what `method` leaves open, or refuses by name what is not covered.
    pub fn new(
        problem: &Problem,
        method: &Method,
        findings: &Findings,
        motion: &Dynamics,
    ) -> Result<Self, Error> {
        let combination = combination(problem, method, findings, motion)?;
        combination.require_covered()?;
        let subgrid = method.has_subgrid(&problem.kinetic, problem.grid.dimension());
        let stepping = |scheme: Scheme| Stepping::new(scheme, subgrid, &findings.data, motion);
        let obstacle = || {
            combination
                .obstacle_to(Scheme::PREFERRED)
                .or_else(|| drawback(stepping(Scheme::PREFERRED), motion))
        };
        let (scheme, reason) = match method.scheme {
            Some(scheme) => (scheme, None),
            None => match obstacle() {
                Some(obstacle) => (Scheme::GENERAL, Some(obstacle)),
                None if motion.energies.is_quadratic() => {
                    (Scheme::PREFERRED, Some("K is quadratic and V is smooth"))
                }
                None => (Scheme::PREFERRED, Some("K and V are smooth")),
            },
        };
        let drift = scheme.own_drift.unwrap_or(match motion.energies {
            Energies::PerAxis(_) => Drift::Sweeps,
            Energies::Hamiltonian(..) if subgrid => Drift::Characteristics,
            Energies::Hamiltonian(..) | Energies::Lagrangian => Drift::Nodes,
        });
        Ok(Self { stepping: stepping(scheme), drift, reason: reason.map(String::from) })
    }
}

/// Whether `scheme` corrects its kicks by a term that depends on u, which is then a move of its own.
pub(crate) fn corrects_apart(scheme: Scheme, data: &Data, motion: &Dynamics) -> bool {
    scheme.corrects_kicks() && !motion.energies.is_quadratic() && !data.uniform
}

/// What the job asks for, with what the survey has shown of it.
fn combination(
    problem: &Problem,
    method: &Method,
    findings: &Findings,
    motion: &Dynamics,
) -> Result<Combination, Error> {
    let has_walls = findings.data.walls.is_some();
    let terms = motion.energies.terms();
    let combination = Combination::new(&problem.grid, &problem.kinetic, method)
        .with(Feature::PotentialArray, !matches!(problem.potential, Source::Formula(_)))
        .with(Feature::Ranks, has_walls && problem.communicator.size() > 1)
        .with(Feature::Viscosity, problem.viscosity > 0.0)
        .with(Feature::OtherKinetic, motion.energies.isotropic_curvature().is_none())
        .with(Feature::InfiniteData, findings.initial.has(f64::INFINITY))
        .with(Feature::Lagrangian, terms.iter().any(|term| matches!(term, Energy::Lagrangian(_))));
    // Looking for kinks can take a pass over the grid, so it is done only if the scheme minds them.
    let minds_kinks = method.scheme.unwrap_or(Scheme::PREFERRED).corrects_kicks();
    Ok(if has_walls {
        combination.because(Feature::Walls, "V has walls")
    } else if minds_kinks && has_kinked_kinetic(problem, motion) {
        combination.because(Feature::KinkedKinetic, "K has a kink")
    } else if minds_kinks && let Some(cause) = roughness(problem, findings)? {
        combination.because(Feature::RoughPotential, &cause)
    } else {
        combination
    })
}

/// Whether the velocity leaps at some momentum.
pub(crate) fn has_kinked_kinetic(problem: &Problem, motion: &Dynamics) -> bool {
    let in_a_term = |(axis, term): (usize, &Energy)| {
        term.curvature().is_none() && leaps(|p| term.velocity(p), motion.compression(problem, axis))
    };
    motion.energies.terms().iter().enumerate().any(in_a_term)
        || motion.energies.coupled().is_some_and(Hamiltonian::has_kink)
}

/// Why V has no gradient to correct a kick with, if it has none.
fn roughness(problem: &Problem, findings: &Findings) -> Result<Option<String>, Error> {
    let grid = &problem.grid;
    let formula = match &findings.data.kicked {
        _ if findings.data.uniform => return Ok(None),
        Source::Formula(formula) => formula,
        Source::Array(_) | Source::Series(_) => {
            return Ok(findings.potential.jump().map(|_| "V is not smooth (its array has jumps)".into()));
        }
    };
    if formula.switches().iter().any(|switch| switch.uses_other_than(grid.dimension())) {
        return Ok(Some("V is not smooth (it uses abs, min, max, where or the like)".into()));
    }
    if formula.is_entire() {
        return Ok(None);
    }
    let squared_gradient = force(formula, grid, (0..grid.dimension()).map(|axis| (1.0, [axis; 2])).collect());
    for time in findings.times_seen() {
        let pass = Pass::new(problem, Readable::Formula(&squared_gradient), time, findings.subsampled)?;
        if let Some(point) = pass.first_not_finite() {
            return Ok(Some(format!("∇V is not finite at {}", grid.place(point))));
        }
    }
    Ok(None)
}

/// Why the `preferred` scheme would do worse than the general one, though it applies.
fn drawback(preferred: Stepping, motion: &Dynamics) -> Option<&'static str> {
    let steps = |scheme: Scheme| {
        Stepping { scheme, drift_share: scheme.drift_share(), ..preferred }.best_count(&motion.epochs)
    };
    if motion.energies.is_quadratic() {
        None
    } else if !preferred.subgrid {
        Some("it stays monotone with a K that is not quadratic")
    } else if motion.keeps_jumps {
        Some("a finite speed keeps the jumps of the initial data")
    } else {
        (steps(Scheme::PREFERRED) > steps(Scheme::GENERAL)).then_some("K bends sharply")
    }
}
