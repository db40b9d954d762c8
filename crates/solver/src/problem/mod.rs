//! What is to be solved: the grid, K, V and u₀, and the processes that share them.

pub mod communicator;
pub mod compare;
pub mod concave;
pub mod convex;
pub mod energy;
pub mod equation;
pub mod gradient;
pub mod grid;
pub mod hamiltonian;
pub mod interpolate;
pub mod motion;
pub mod potential;
pub mod scattered;
