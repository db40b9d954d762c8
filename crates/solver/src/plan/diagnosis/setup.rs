//! What a diagnosis looks at.

use crate::plan::choice::decision::Choice;
use crate::plan::choice::stepping::Stepping;
use crate::plan::motion::dynamics::Dynamics;
use crate::plan::survey::findings::Findings;
use crate::problem::equation::Problem;

/// A problem, with the results of the survey, the motion and the choice.
pub(crate) struct Setup<'a> {
    pub problem: &'a Problem,
    pub findings: &'a Findings,
    pub motion: &'a Dynamics,
    pub choice: Choice,
}

impl Setup<'_> {
    pub fn stepping(&self) -> Stepping {
        Stepping::new(self.choice.scheme, self.choice.subgrid, &self.findings.data, self.motion)
    }
}
