//! A drift, then a kick: the fully discrete scheme of Bouillard, Faou and Zavidovique, Math. Comp. 85
//! (2016) 85–117.

use super::definition::{AutomaticStep, Scheme, Stage, StepRule};

const RULE: StepRule = StepRule { factor: 1.0, exponent: 2.0 / 3.0, root: 3.0 };

pub(super) const SCHEME: Scheme = Scheme {
    name: "euler",
    order: 1,
    stages: &[Stage::Drift { share: 1.0 }, Stage::Kick { share: 1.0, at: 0.0 }],
    own_drift: None,
    automatic_step: AutomaticStep::RootOfSpacing,
    on_nodes: RULE,
    with_subgrid: RULE,
};
