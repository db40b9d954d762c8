//! Why a problem cannot be solved as asked.

/// The part of a problem or method that an [`Error`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Part {
    /// K or K*.
    Kinetic,
    /// P.
    Shift,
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
}

pub(crate) fn allocate(len: usize) -> Result<crate::Field, Error> {
    let refused =
        |cause| Error::new(Part::Solution, format!("cannot allocate a field of {len} values: {cause}"));
    crate::Field::zeros(len).map_err(refused)
}
