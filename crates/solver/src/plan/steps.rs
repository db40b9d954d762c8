//! Choosing the steps, with the notes, warnings and refusals that go with them.

use super::clock::{Clock, Leg};
use super::data::Plan;
use super::method::{Method, Step};
use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::equation::Problem;
use crate::scheme::definition::AutomaticStep;
use crate::scheme::weno5::MOST_PARTS;
use crate::warning::{Remedy, Warning};

impl Plan {
    /// The steps that suit the problem and the scheme.
    fn automatic_clock(&self, problem: &Problem) -> Result<Clock, Error> {
        let stepping = self.stepping();
        self.motion.pace.clock(stepping, |epoch| match self.choice.scheme.automatic_step {
            AutomaticStep::Balanced => epoch.best_step(stepping),
            AutomaticStep::RootOfSpacing => epoch.resolving_step.min(problem.grid.spacing().sqrt()),
            AutomaticStep::Courant => (0.5 * epoch.resolving_step).min(self.motion.stable_step),
        })
    }

    /// Sets the clock: the `given` one, or else as `method` says.
    pub(super) fn choose_steps(
        &mut self,
        problem: &Problem,
        method: &Method,
        given: Option<Clock>,
    ) -> Result<(), Error> {
        let start = self.data.start;
        let end = self.choice.clock.end();
        self.choice.clock = match (given, method.step) {
            (Some(clock), _) => clock,
            (None, Step::Count(steps)) => Leg::new(start, end, steps).into(),
            (None, Step::AtMost(step)) => Leg::at_most(start, end, step)?.into(),
            (None, Step::Automatic) => self.automatic_clock(problem)?,
        };
        let is_lost = |leg: &Leg| leg.time(1) <= leg.start || leg.time(leg.steps - 1) >= leg.end;
        if let Some(leg) = self.choice.clock.legs().find(is_lost) {
            return Err(Error::new(
                Part::Step,
                format!("a step of {} is lost to rounding at times as large as these", Short(leg.step())),
            ));
        }
        if self.choice.clock.legs().len() > 1 {
            let shortest = self.choice.clock.legs().map(|leg| leg.step()).fold(f64::INFINITY, f64::min);
            self.notes.push(format!(
                "the steps follow the problem in {} legs, from {} to {} long",
                self.choice.clock.legs().len(),
                Short(shortest),
                Short(self.choice.clock.longest_step())
            ));
        }
        self.choice.single_drift =
            self.data.uniform && method.step == Step::Automatic && self.choice.scheme.is_balanced();
        if self.choice.single_drift {
            self.notes.push(
                "V does not depend on position, so each frame is one drift from the initial data".into(),
            );
        } else if self.choice.scheme.automatic_step == AutomaticStep::Courant {
            self.require_stable()?;
        } else {
            let stepping = self.stepping();
            let is_best = self.choice.scheme.is_balanced()
                && self.automatic_clock(problem).is_ok_and(|best| best == self.choice.clock);
            let harm = if is_best { None } else { self.motion.pace.harm(&self.choice.clock, stepping) };
            self.warnings.extend(harm.or_else(|| self.motion.pace.shortcoming(&self.choice.clock, stepping)));
        }
        Ok(())
    }

    /// Refuses steps that weno5 cannot cut into stable parts.
    fn require_stable(&mut self) -> Result<(), Error> {
        // Whatever the steps, their parts count towards the limit.
        Leg::at_most(self.data.start, self.choice.clock.end(), self.motion.stable_step)?;
        let tau = self.choice.clock.longest_step();
        if tau > MOST_PARTS * self.motion.stable_step {
            let message = format!(
                "\"weno5\" is stable only for steps up to {}, and cuts a step into no more than {} parts",
                Short(self.motion.stable_step),
                MOST_PARTS
            );
            return Err(Error::new(Part::Step, message));
        } else if tau > 1.3 * self.motion.stable_step {
            self.notes.push(format!(
                "each step is cut into parts of at most {}, to keep the CFL condition",
                Short(self.motion.stable_step)
            ));
        }
        let parts = self.choice.clock.legs().map(|leg| Leg {
            steps: leg.steps * (leg.step() / self.motion.stable_step).ceil() as u64,
            ..leg
        });
        self.warnings.extend(
            self.motion
                .pace
                .too_long(&Clock::new(parts), self.stepping())
                .map(|(step, cause)| Warning::LongSteps { step, cause, remedy: Remedy::Automatic }),
        );
        Ok(())
    }
}
