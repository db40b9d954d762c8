//! Choosing the scheme and the step, with the notes, warnings and refusals that go with them.

use super::Plan;
use crate::clock::Clock;
use crate::energy::Energy;
use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::{Convolution, Method, Problem, Scheme, Source, Step};
use crate::survey::{self, Survey};
use crate::weno;

/// Below this many cells a drift, paths start so near a kink that subgrid is first order there.
const FEWEST_CELLS: f64 = 3.0;

impl Plan {
    /// Why "fourth" does not apply, if it does not.
    fn obstacle_to_fourth(
        &self,
        problem: &Problem,
        potential: &Survey,
        sketch: bool,
    ) -> Result<Option<String>, Error> {
        let grid = &problem.grid;
        Ok(match &problem.potential {
            _ if self.energies.is_empty() => Some("the Lagrangian couples the axes".into()),
            _ if self.curvatures().count() < grid.dimension() => Some("K is not quadratic".into()),
            _ if self.uniform => None,
            Source::Formula(formula) if !formula.is_smooth() => {
                Some("V is not smooth (it uses abs, min, max, where or the like)".into())
            }
            Source::Formula(formula) => survey::singular_point(problem, formula, self.clock.start, sketch)?
                .map(|point| format!("∇V is not finite at {}", grid.place(point))),
            Source::Array(_) => potential.jump().map(|_| "V is not smooth (its array has jumps)".into()),
        })
    }

    pub(super) fn choose_scheme(
        &mut self,
        problem: &Problem,
        method: &Method,
        potential: &Survey,
        sketch: bool,
    ) -> Result<(), Error> {
        let obstacle = || self.obstacle_to_fourth(problem, potential, sketch);
        let (scheme, reason) = match method.scheme {
            None => obstacle()?
                .map_or((Scheme::Fourth, Some("K is quadratic and V is smooth".into())), |why| {
                    (Scheme::Strang, Some(why))
                }),
            Some(Scheme::Fourth) => match obstacle()? {
                Some(why) => {
                    return Err(Error::new(
                        Part::Scheme,
                        format!("\"fourth\" needs a quadratic K and a smooth V, but {why}; use \"strang\""),
                    ));
                }
                None => (Scheme::Fourth, None),
            },
            Some(scheme) => (scheme, None),
        };
        self.scheme = scheme;
        self.subgrid = method.subgrid.unwrap_or(
            method.scheme.is_none() && !self.searches() && method.convolution == Convolution::Auto,
        );
        if let Some(reason) = reason {
            self.notes.push(format!("auto chose {}, because {reason}", self.name()));
        }
        if self.searches() {
            let cause =
                if scheme == Scheme::Action { "\"action\"" } else { "a Lagrangian that couples the axes" };
            self.notes.push(format!(
                "{cause} takes the slow path: a direct search over displacements, with no subgrid"
            ));
        }
        if self.subgrid && self.rough {
            self.notes.push("the initial data is rough, so the first drift stays on the grid".into());
        }
        Ok(())
    }

    /// Refuses by name what the scheme does not cover.
    pub(super) fn require_covered(
        &self,
        problem: &Problem,
        method: &Method,
        initial: &Survey,
    ) -> Result<(), Error> {
        let (weno, own_way) = (self.scheme == Scheme::Weno5, self.scheme == Scheme::Weno5 || self.searches());
        let subject = if self.energies.is_empty() && !weno {
            "a coupled Lagrangian".into()
        } else {
            format!("\"{}\"", self.scheme.name())
        };
        let has_hamiltonian = !self.energies.is_empty()
            && !self.energies.iter().any(|energy| matches!(energy, Energy::Lagrangian(_)));
        let refusals = [
            (own_way && self.subgrid, Part::Subgrid, format!("{subject} has no subgrid")),
            (
                own_way && method.convolution != Convolution::Auto,
                Part::Convolution,
                format!("{subject} uses no convolution; leave it at \"auto\""),
            ),
            (
                self.subgrid && method.convolution != Convolution::Auto,
                Part::Subgrid,
                "subgrid needs the convolution \"auto\"".into(),
            ),
            (
                weno && !problem.grid.axes.iter().all(|axis| axis.is_periodic()),
                Part::Boundary,
                "\"weno5\" needs periodic axes, not open ones".into(),
            ),
            (weno && initial.infinite, Part::Initial, "\"weno5\" needs finite initial data".into()),
            (
                weno && !has_hamiltonian,
                Part::Kinetic,
                "\"weno5\" needs a K for each axis; give `kinetic`, not a `lagrangian`".into(),
            ),
            (
                self.scheme == Scheme::Action && matches!(problem.potential, Source::Array(_)),
                Part::Scheme,
                "\"action\" needs V between the nodes, so the potential must be a formula, not an array"
                    .into(),
            ),
        ];
        refusals
            .into_iter()
            .find(|refusal| refusal.0)
            .map_or(Ok(()), |(_, part, message)| Err(Error::new(part, message)))
    }

    pub(super) fn choose_step(&mut self, problem: &Problem, method: &Method) -> Result<(), Error> {
        let Clock { start, end, .. } = self.clock;
        let best = self.best_step().min(end - start);
        self.clock = match (method.step, self.scheme) {
            (Step::Count(steps), _) => Clock::new(start, end, steps),
            (Step::AtMost(step), _) => Clock::at_most(start, end, step)?,
            (Step::Automatic, Scheme::Euler | Scheme::Action) => {
                Clock::at_most(start, end, problem.grid.spacing().sqrt())?
            }
            (Step::Automatic, Scheme::Weno5) => Clock::at_most(start, end, self.stable_step)?,
            (Step::Automatic, _) => Clock::at_most(start, end, best)?,
        };
        let (tau, automatic) = (self.clock.step(), method.step == Step::Automatic);
        if self.clock.time(1) <= start || self.clock.time(self.clock.steps - 1) >= end {
            return Err(Error::new(
                Part::Step,
                format!("a step of {} is lost to rounding at times as large as these", Short(tau)),
            ));
        }
        self.single_drift =
            self.uniform && automatic && matches!(self.scheme, Scheme::Strang | Scheme::Fourth);
        if self.single_drift {
            self.notes.push(
                "V does not depend on position, so each frame is one drift from the initial data".into(),
            );
        } else if self.scheme == Scheme::Weno5 {
            // Whatever the steps, their parts count towards the limit.
            Clock::at_most(start, end, self.stable_step)?;
            if tau > weno::MOST_PARTS * self.stable_step {
                let message = format!(
                    "\"weno5\" is stable only for steps up to {}, and cuts a step into no more than {} parts",
                    Short(self.stable_step),
                    weno::MOST_PARTS
                );
                return Err(Error::new(Part::Step, message));
            } else if tau > 1.3 * self.stable_step {
                self.notes.push(format!(
                    "each step is cut into parts of at most {}, to keep the CFL condition",
                    Short(self.stable_step)
                ));
            }
        } else {
            let cells =
                self.scales.iter().map(|scales| scales.cells(self.drift_time(tau))).fold(0.0, f64::max);
            let few = cells > 0.0
                && cells
                    < if self.subgrid {
                        FEWEST_CELLS
                    } else if self.uniform {
                        30.0
                    } else {
                        f64::INFINITY
                    };
            if few && tau < best / if self.subgrid { 2.0 } else { 3.0 } {
                let (tau, best) = (Short(tau), Short(best));
                self.warnings.push(format!("the step {tau} is so short that it costs accuracy: there is no CFL condition here, and each step adds the grid's error; use time.step = {best:.2}"));
            } else if few && self.subgrid && automatic {
                let cells = Short(cells);
                self.warnings.push(format!("V forces steps that are too short for this grid: paths move {cells:.2} cells in a drift, so kinks are less accurate; more points would help"));
            }
        }
        Ok(())
    }
}
