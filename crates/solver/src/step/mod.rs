//! Taking the steps of a plan. Nothing here chooses. `slab` has the contract that every move keeps.

mod action;
mod correction;
mod coupled;
mod displacements;
pub mod exact;
mod kick;
mod lagrangian;
pub mod operations;
mod origins;
mod passages;
mod recent;
mod slab;
pub mod state;
pub mod stepper;
mod storage;
mod sweeps;
pub mod values;
mod walls;
mod weno;
