//! The scheme, the drift and the steps, and the table of what combines with what.
//!
//! The `algorithm` comes first. Its `stepping` says which step suits an epoch, and those steps make `legs`. The
//! result is in `decision`.

pub mod algorithm;
pub mod coverage;
pub mod decision;
pub mod legs;
pub mod stepping;
