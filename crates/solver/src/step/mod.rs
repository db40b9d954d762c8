//! Taking the steps of a plan. Nothing here chooses.

pub mod kick;
pub mod moves;
mod origins;
mod search;
pub mod state;
pub mod stepper;
mod sweeps;
mod weno;
