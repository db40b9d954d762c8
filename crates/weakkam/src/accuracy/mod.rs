//! How wrong a finished run may be, and whether a finer grid must follow it.

mod estimate;
mod sources;
mod stagger;
mod tolerance;
mod twin;

pub(crate) use estimate::{Estimate, estimate, estimate_bytes};
pub(crate) use tolerance::{Next, decide};

use crate::job::Spec;
use crate::run::Options;

/// What is known of the error of a result.
#[derive(Debug, Clone, Default)]
pub(crate) struct Accuracy {
    /// The estimate of the largest error of u at the end.
    pub estimate: Option<f64>,
    /// `None` if the job has no tolerance.
    pub tolerance_met: Option<bool>,
    /// Why there is no estimate, or why the tolerance is not met.
    pub warning: Option<String>,
}

/// Whether a run of `spec` ends with an estimate.
pub(crate) fn is_wanted(spec: &Spec, options: &Options) -> bool {
    options.estimate || spec.tolerance.is_some()
}
