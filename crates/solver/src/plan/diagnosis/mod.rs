//! The warnings and the notes, for runs and for H̄ alike.
//!
//! Each diagnosis is a function of a `setup`, and changes nothing. `checks` lists those that apply to a run, and
//! those that apply to H̄.

pub mod checks;
mod data;
mod kinetic;
pub mod notes;
pub mod precision;
mod resolution;
mod run_steps;
pub mod setup;
pub mod steps;
pub mod walls;
