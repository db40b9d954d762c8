//! Every choice of scheme, drift and steps, made and checked before any work. Nothing here steps.
//!
//! `planner` has the order of the work, and `data` its result.

mod analysis;
mod choice;
pub mod clock;
mod coupled;
pub mod coverage;
pub mod data;
mod differences;
pub mod epoch;
pub mod kernels;
pub mod method;
mod open_ends;
pub mod pace;
mod planner;
mod precision;
pub mod quadrature;
mod resolution;
pub mod scales;
mod steps;
mod survey;
mod switches;
mod timeline;
pub mod uniform;
pub mod walls;
mod warnings;
mod wells;
mod witness;
