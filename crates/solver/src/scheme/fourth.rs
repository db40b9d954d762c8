//! The forward splitting 4A of Chin, Phys. Lett. A 226 (1997) 344–348. Kicks and drifts alone need a
//! backward step to pass second order; this one corrects its middle kick instead.

use super::definition::{AutomaticStep, Scheme, Stage, StepRule};

pub(super) const SCHEME: Scheme = Scheme {
    name: "fourth",
    order: 4,
    stages: &[
        Stage::Kick { share: 1.0 / 6.0, at: 0.0 },
        Stage::Drift { share: 0.5 },
        Stage::CorrectedKick { share: 2.0 / 3.0, at: 0.5, divisor: 48.0 },
        Stage::Drift { share: 0.5 },
        Stage::Kick { share: 1.0 / 6.0, at: 1.0 },
    ],
    own_drift: None,
    automatic_step: AutomaticStep::Balanced,
    on_nodes: StepRule { factor: 2.0, exponent: 1.0 / 3.0, root: 6.0 },
    with_subgrid: StepRule { factor: 2.0, exponent: 0.5, root: 4.0 },
};
