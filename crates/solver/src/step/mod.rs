//! Taking the steps of a plan. Nothing here chooses.

mod correction;
mod coupled;
pub mod exact;
pub mod kick;
pub mod moves;
mod origins;
mod recent;
mod search;
pub mod state;
pub mod stepper;
mod sweeps;
pub mod values;
mod walls;
mod weno;
