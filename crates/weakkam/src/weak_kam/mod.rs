//! The objects of weak KAM theory: effective Hamiltonians and minimising paths.

mod effective;
mod trace;

pub use effective::{Effective, EffectivePoint};
pub use trace::PathPoint;
