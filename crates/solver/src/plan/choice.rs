//! Choosing the scheme and the step, with the notes, warnings and refusals that go with them.

use super::Plan;
use super::resolution::is_piecewise_in_space;
use super::survey::{self, Survey};
use crate::clock::{Clock, Leg};
use crate::drift::Drift;
use crate::energy::Energy;
use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::{Convolution, Method, Problem, Scheme, Source, Step};
use crate::weno;

impl Plan {
    /// Why "fourth" does not apply, if it does not.
    fn obstacle_to_fourth(
        &self,
        problem: &Problem,
        potential: &Survey,
        sketch: bool,
    ) -> Result<Option<String>, Error> {
        let grid = &problem.grid;
        Ok(match &self.kicked {
            _ if self.energies.is_empty() => Some("the Lagrangian couples the axes".into()),
            _ if self.curvatures().count() < grid.dimension() => Some("K is not quadratic".into()),
            _ if self.uniform => None,
            Source::Formula(formula) if is_piecewise_in_space(formula, grid) => {
                Some("V is not smooth (it uses abs, min, max, where or the like)".into())
            }
            Source::Formula(formula) => {
                let mut times = vec![self.start];
                times.extend(
                    potential.extremes.iter().map(|&(time, _)| time).filter(|&time| time != self.start),
                );
                let mut singular = None;
                for time in times {
                    singular = singular.or(survey::singular_point(problem, formula, time, sketch)?);
                }
                singular.map(|point| format!("∇V is not finite at {}", grid.place(point)))
            }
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
        self.subgrid = method.has_subgrid(&problem.kinetic);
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

    /// The steps that suit the problem and the scheme.
    fn automatic_clock(&self, problem: &Problem) -> Result<Clock, Error> {
        let stepping = self.stepping();
        self.pace.clock(stepping, |epoch| match self.scheme {
            Scheme::Strang | Scheme::Fourth => epoch.best_step(stepping),
            Scheme::Euler | Scheme::Action => epoch.resolving_step.min(problem.grid.spacing().sqrt()),
            Scheme::Weno5 => (0.5 * epoch.resolving_step).min(self.stable_step),
        })
    }

    /// Sets the clock: the `given` one, or else as `method` says.
    pub(super) fn choose_steps(
        &mut self,
        problem: &Problem,
        method: &Method,
        given: Option<Clock>,
    ) -> Result<(), Error> {
        let (start, end) = (self.start, self.clock.end());
        self.clock = match (given, method.step) {
            (Some(clock), _) => clock,
            (None, Step::Count(steps)) => Leg::new(start, end, steps).into(),
            (None, Step::AtMost(step)) => Leg::at_most(start, end, step)?.into(),
            (None, Step::Automatic) => self.automatic_clock(problem)?,
        };
        let is_lost = |leg: &Leg| leg.time(1) <= leg.start || leg.time(leg.steps - 1) >= leg.end;
        if let Some(leg) = self.clock.legs().find(is_lost) {
            return Err(Error::new(
                Part::Step,
                format!("a step of {} is lost to rounding at times as large as these", Short(leg.step())),
            ));
        }
        if self.clock.legs().len() > 1 {
            let shortest = self.clock.legs().map(|leg| leg.step()).fold(f64::INFINITY, f64::min);
            self.notes.push(format!(
                "the steps follow the problem in {} legs, from {} to {} long",
                self.clock.legs().len(),
                Short(shortest),
                Short(self.clock.longest_step())
            ));
        }
        let splits = matches!(self.scheme, Scheme::Strang | Scheme::Fourth);
        self.single_drift = self.uniform && method.step == Step::Automatic && splits;
        if self.single_drift {
            self.notes.push(
                "V does not depend on position, so each frame is one drift from the initial data".into(),
            );
        } else if self.scheme == Scheme::Weno5 {
            self.require_stable()?;
        } else {
            let stepping = self.stepping();
            let is_best = splits && self.automatic_clock(problem).is_ok_and(|best| best == self.clock);
            let harm = if is_best { None } else { self.pace.harm(&self.clock, stepping) };
            if let Some(harm) = harm.or_else(|| self.pace.shortcoming(&self.clock, stepping)) {
                self.measurable_warnings += usize::from(harm.is_measurable);
                self.warnings.push(harm.warning);
            }
        }
        Ok(())
    }

    /// Refuses steps that weno5 cannot cut into stable parts.
    fn require_stable(&mut self) -> Result<(), Error> {
        // Whatever the steps, their parts count towards the limit.
        Leg::at_most(self.start, self.clock.end(), self.stable_step)?;
        let tau = self.clock.longest_step();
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
        let parts = self
            .clock
            .legs()
            .map(|leg| Leg { steps: leg.steps * (leg.step() / self.stable_step).ceil() as u64, ..leg });
        self.warnings.extend(
            self.pace
                .too_long(&Clock::new(parts), self.stepping())
                .map(|cause| format!("{cause}; leave the step automatic")),
        );
        Ok(())
    }

    /// Refuses a drift that cannot be made, before any work.
    pub(super) fn require_drifts(&self, problem: &Problem) -> Result<(), Error> {
        if self.scheme == Scheme::Weno5 || self.searches() {
            return Ok(());
        }
        let tau = self.stepping().drift_share * self.clock.longest_step();
        if let Some(motion) =
            self.motions(problem, tau).find(|motion| !self.subgrid && !motion.reaches_a_node())
        {
            let [slowest, fastest] = motion.energy.velocities().map(Short);
            let message = format!(
                "K allows only speeds from {slowest} to {fastest}, and none of them leads from a node to a node in a time of {}; use method.subgrid = true or another step",
                Short(tau)
            );
            return Err(Error::new(Part::Step, message));
        }
        Drift::new(problem, self, (self.start, tau), true).sweeps(problem, self).map(drop)
    }
}
