//! The least action along straight segments between nodes: the first semigroup of Bouillard, Faou and
//! Zavidovique, Math. Comp. 85 (2016) 85–117.

use super::definition::{AutomaticStep, Drift, Scheme, Stage, StepRule};

const RULE: StepRule = StepRule { factor: 1.5, exponent: 0.5, root: 4.0 };

pub(super) const SCHEME: Scheme = Scheme {
    name: "action",
    order: 2,
    stages: &[Stage::Drift { share: 1.0 }],
    own_drift: Some(Drift::LeastAction),
    automatic_step: AutomaticStep::RootOfSpacing,
    on_nodes: RULE,
    with_subgrid: RULE,
};
