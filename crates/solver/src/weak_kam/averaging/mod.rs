//! The steps for an effective Hamiltonian, which suit an average over all time, and its error.
//!
//! The survey, the motion and the algorithm are found as for a run, and make the `basis`. The steps come from
//! another `model` of error.

mod balance;
mod basis;
mod channel;
mod coupled;
mod estimate;
mod lattice;
mod limits;
mod model;
pub mod planner;
mod profile;
pub mod sampling;
