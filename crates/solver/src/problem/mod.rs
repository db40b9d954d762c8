//! What is to be solved: the grid, K, V and u₀, and the processes that share them.

pub mod cells;
pub mod communicator;
pub mod compare;
pub mod concave;
pub mod convex;
pub mod cost;
pub mod coupling;
pub mod energy;
pub mod equation;
pub mod frames;
pub mod gradient;
pub mod grid;
pub mod hamiltonian;
pub mod interpolate;
pub mod kinks;
pub mod legendre;
pub mod motion;
pub mod neighbours;
pub mod potential;
pub mod region;
pub mod scattered;
pub mod sight;
pub mod slope;
pub mod vector;
pub mod walls;
