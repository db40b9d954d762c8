//! Choosing the scheme and the drift, and saying why.

use super::coverage::{Combination, Feature};
use super::data::Plan;
use super::epoch::Stepping;
use super::method::Method;
use super::resolution::is_piecewise_in_space;
use super::survey::{self, Survey};
use crate::error::Error;
use crate::problem::energy::{Energies, Energy};
use crate::problem::equation::{Problem, Source};
use crate::problem::hamiltonian::Hamiltonian;
use crate::problem::kinks::leaps;
use crate::scheme::definition::{Drift, Scheme};

impl Plan {
    /// Why V has no gradient to correct a kick with, if it has none.
    fn roughness(
        &self,
        problem: &Problem,
        potential: &Survey,
        subsampled: bool,
    ) -> Result<Option<String>, Error> {
        let grid = &problem.grid;
        match &self.data.kicked {
            _ if self.data.uniform => Ok(None),
            Source::Array(_) | Source::Series(_) => {
                Ok(potential.jump().map(|_| "V is not smooth (its array has jumps)".into()))
            }
            Source::Formula(formula) if is_piecewise_in_space(formula, grid) => {
                Ok(Some("V is not smooth (it uses abs, min, max, where or the like)".into()))
            }
            Source::Formula(formula) => {
                let later =
                    potential.extremes.iter().map(|&(time, _)| time).filter(|&time| time != self.data.start);
                for time in std::iter::once(self.data.start).chain(later) {
                    if let Some(point) = survey::singular_point(problem, formula, time, subsampled)? {
                        return Ok(Some(format!("∇V is not finite at {}", grid.place(point))));
                    }
                }
                Ok(None)
            }
        }
    }

    /// Whether the velocity leaps at some momentum.
    fn has_kink(&self, problem: &Problem) -> bool {
        let in_a_term = |(axis, term): (usize, &Energy)| {
            term.curvature().is_none() && leaps(|p| term.velocity(p), self.compression(problem, axis))
        };
        self.motion.energies.terms().iter().enumerate().any(in_a_term)
            || self.motion.energies.coupled().is_some_and(Hamiltonian::has_kink)
    }

    /// Why the preferred scheme would do worse than the general one, though it applies.
    fn drawback(&self) -> Option<&'static str> {
        let steps = |scheme: Scheme| -> f64 {
            let stepping = Stepping { scheme, drift_share: scheme.drift_share(), ..self.stepping() };
            self.motion.pace.epochs.iter().map(|epoch| epoch.during.width() / epoch.best_step(stepping)).sum()
        };
        if self.motion.energies.is_quadratic() {
            None
        } else if !self.choice.subgrid {
            Some("it stays monotone with a K that is not quadratic")
        } else if self.motion.keeps_jumps {
            Some("a finite speed keeps the jumps of the initial data")
        } else {
            (steps(Scheme::PREFERRED) > steps(Scheme::GENERAL)).then_some("K bends sharply")
        }
    }

    /// What the job asks for, with what the surveys have shown of it.
    fn combination(
        &self,
        problem: &Problem,
        method: &Method,
        initial: &Survey,
        potential: &Survey,
        subsampled: bool,
    ) -> Result<Combination, Error> {
        let terms = self.motion.energies.terms();
        let mut combination = Combination::new(&problem.grid, &problem.kinetic, method)
            .with(Feature::PotentialArray, !matches!(problem.potential, Source::Formula(_)))
            .with(Feature::Ranks, self.data.walls.is_some() && problem.communicator.size() > 1)
            .with(Feature::Viscosity, problem.viscosity > 0.0)
            .with(Feature::OtherKinetic, self.motion.energies.isotropic_curvature().is_none())
            .with(Feature::InfiniteData, initial.infinite)
            .with(Feature::Lagrangian, terms.iter().any(|term| matches!(term, Energy::Lagrangian(_))));
        if self.data.walls.is_some() {
            combination = combination.because(Feature::Walls, "V has walls");
        } else if method.scheme.unwrap_or(Scheme::PREFERRED).corrects_kicks() {
            // These can take a pass over the grid, so they are asked only if they matter.
            if self.has_kink(problem) {
                combination = combination.because(Feature::KinkedKinetic, "K has a kink");
            } else if let Some(cause) = self.roughness(problem, potential, subsampled)? {
                combination = combination.because(Feature::RoughPotential, &cause);
            }
        }
        Ok(combination)
    }

    /// Sets the scheme, the drift and subgrid, or refuses by name what is not covered.
    pub(super) fn choose_scheme(
        &mut self,
        problem: &Problem,
        method: &Method,
        initial: &Survey,
        potential: &Survey,
        subsampled: bool,
    ) -> Result<(), Error> {
        let combination = self.combination(problem, method, initial, potential, subsampled)?;
        combination.require_covered()?;
        self.choice.subgrid = method.has_subgrid(&problem.kinetic, problem.grid.dimension());
        if let Some(scheme) = method.scheme {
            self.choice.scheme = scheme;
        } else {
            let obstacle = combination.obstacle_to(Scheme::PREFERRED).or_else(|| self.drawback());
            self.choice.scheme = if obstacle.is_some() { Scheme::GENERAL } else { Scheme::PREFERRED };
            let is_quadratic = self.motion.energies.is_quadratic();
            let reason = obstacle.unwrap_or(if is_quadratic {
                "K is quadratic and V is smooth"
            } else {
                "K and V are smooth"
            });
            self.notes.push(format!("auto chose {}, because {reason}", self.name()));
        }

        self.choice.drift = self.choice.scheme.own_drift.unwrap_or(match self.motion.energies {
            Energies::PerAxis(_) => Drift::Sweeps,
            Energies::Hamiltonian(..) if self.choice.subgrid => Drift::Characteristics,
            Energies::Hamiltonian(..) => Drift::Nodes,
            Energies::Lagrangian => Drift::Search,
        });
        let searcher = match self.choice.drift {
            Drift::Search => Some("a Lagrangian that couples the axes".into()),
            Drift::LeastAction => Some(format!("\"{}\"", self.choice.scheme.name)),
            Drift::Sweeps | Drift::Characteristics | Drift::Nodes | Drift::Weno => None,
        };
        if let Some(searcher) = searcher {
            self.notes.push(format!(
                "{searcher} takes the slow path: a direct search over displacements, with no subgrid"
            ));
        }
        if self.choice.subgrid && self.motion.rough {
            self.notes.push("the initial data is rough, so the first drift stays on the grid".into());
        }
        Ok(())
    }
}
