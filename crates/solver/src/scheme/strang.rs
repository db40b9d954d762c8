//! A drift between two half kicks: Strang, SIAM J. Numer. Anal. 5 (1968) 506–517.

use super::definition::{AutomaticStep, Scheme, Stage, StepRule};

pub(super) const SCHEME: Scheme = Scheme {
    name: "strang",
    order: 2,
    stages: &[
        Stage::Kick { share: 0.5, at: 0.0 },
        Stage::Drift { share: 1.0 },
        Stage::Kick { share: 0.5, at: 1.0 },
    ],
    own_drift: None,
    automatic_step: AutomaticStep::Balanced,
    on_nodes: StepRule { factor: 1.5, exponent: 0.5, root: 4.0 },
    with_subgrid: StepRule { factor: 0.9, exponent: 0.75, root: 2.0 },
};
