//! The steps for an effective Hamiltonian, which suit an average over all time, and its error.

mod balance;
mod coupled;
mod estimate;
mod lattice;
pub mod planner;
mod profile;
pub mod sampling;
mod steps;
