//! Sweeps whose lines run through the slabs of several processes.

pub mod halo;
pub mod slab;
