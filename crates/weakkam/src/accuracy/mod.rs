//! How wrong a finished run may be, and whether a finer grid must follow it.
//!
//! The error is estimated from *twins*: runs of the same problem on half the points, with longer steps. Where
//! the nodes cannot see the data, two more runs *bracket* it.

mod estimate;
mod sources;
mod tolerance;
mod twin;
mod verdict;

pub(crate) use estimate::estimate_error;
pub(crate) use verdict::{Accuracy, Verdict, judge};
