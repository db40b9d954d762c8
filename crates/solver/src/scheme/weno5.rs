//! Fifth-order WENO differences with third-order Runge–Kutta, as a check by an unrelated method: Jiang
//! and Peng, SIAM J. Sci. Comput. 21 (2000) 2126–2143.

use super::definition::{AutomaticStep, Drift, Scheme, Stage, StepRule};

/// The Courant number that steps are planned for.
pub(crate) const COURANT: f64 = 0.7;
/// The most parts that a step is planned to be cut into; a run can be stopped only between steps.
pub(crate) const MOST_PARTS: f64 = 1e5;

const RULE: StepRule = StepRule { factor: 1.0, exponent: 2.0 / 3.0, root: 3.0 };

pub(super) const SCHEME: Scheme = Scheme {
    name: "weno5",
    order: 3,
    stages: &[Stage::Drift { share: 1.0 }],
    own_drift: Some(Drift::Weno),
    automatic_step: AutomaticStep::Courant,
    on_nodes: RULE,
    with_subgrid: RULE,
};
