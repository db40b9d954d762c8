//! Why a problem cannot be solved as asked.

use weakkam_kernel::Real;
use weakkam_scheduler::Field;

use crate::number::Short;

/// The part of a problem or method that an [`Error`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// K or K*.
    Kinetic,
    /// P.
    Shift,
    /// ν.
    Viscosity,
    /// V.
    Potential,
    /// u₀.
    Initial,
    /// The boundaries.
    Boundary,
    /// The scheme.
    Scheme,
    /// Subgrid.
    Subgrid,
    /// The convolution.
    Convolution,
    /// The tolerance η of the blocks.
    Eta,
    /// The precision.
    Precision,
    /// The largest error that is asked for.
    Tolerance,
    /// The fields that are stored.
    Fields,
    /// What the caller asks for beside the job, such as an estimate or the end of a path.
    Request,
    /// The step or the number of steps.
    Step,
    /// The period of V in time.
    Period,
    /// The solution itself, or the memory for it.
    Solution,
}

/// A refusal, with the part at fault.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    /// The part at fault.
    pub part: Part,
    /// The cause.
    pub message: String,
    /// Whether K is refused for being concave along every axis, so that −u solves a convex problem.
    pub is_concave: bool,
}

impl Error {
    /// An error about `part`.
    pub fn new(part: Part, message: impl Into<String>) -> Self {
        Self { part, message: message.into(), is_concave: false }
    }

    /// The error for a solution that has left the range of `f64`.
    pub(crate) fn overflow(time: f64) -> Self {
        Self::new(Part::Solution, format!("the solution overflows at t = {:.6}", Short(time)))
    }
}

pub(crate) fn allocate<T: Real>(len: usize) -> Result<Field<T>, Error> {
    let refused =
        |cause| Error::new(Part::Solution, format!("cannot allocate a field of {len} values: {cause}"));
    Field::zeros(len).map_err(refused)
}
