//! Weak KAM theory on the grid: the effective Hamiltonian, and minimising paths.

pub mod averaging;
pub mod howard;
pub mod path;
