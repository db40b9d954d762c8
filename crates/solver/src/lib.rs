//! The mathematics of weakkam: ∂u/∂t + K(∇u + P) + V(t, x) = 0 on a grid.
//!
//! A [`Problem`] and a [`Method`] make a [`Plan`], which is plain data. A [`Stepper`] then advances
//! a [`State`] in place. Nothing here opens a file or prints.
//!
//! Each folder imports only those before it: `problem`, `scheme`, `plan`, `ranks`, `step`, `weak_kam`.
//!
//! This crate is a part of `weakkam`, whose interface is the stable one.

mod encoding;
mod error;
mod number;
mod plan;
mod problem;
mod ranks;
mod scheme;
mod step;
mod warning;
mod weak_kam;

pub use encoding::Encode;
pub use error::{Error, Part};
pub use number::Short;
pub use plan::bracket::{Bracket, Side};
pub use plan::choice::coverage::{Combination, Feature};
pub use plan::clock::{Clock, Leg};
pub use plan::data::Plan;
pub use plan::method::{Convolution, Method, Precision, Step};
pub use problem::communicator::{Communicator, Transport, parts};
pub use problem::compare::{distance, restrict};
pub use problem::equation::{Kinetic, Law, Problem, Series, Source};
pub use problem::frames::Timing;
pub use problem::grid::{AXIS_NAMES, Axis, Grid};
pub use problem::interpolate::resample;
pub use problem::neighbours::Neighbours;
pub use ranks::halo::neighbours;
pub use scheme::definition::{AutomaticStep, Drift, Scheme};
pub use step::exact::exact_drift;
pub use step::state::State;
pub use step::stepper::Stepper;
pub use step::values::Values;
pub use warning::{Remedy, Subject, TooLong, TooShort, Warning};
pub use weak_kam::averaging::planner::Averaging;
pub use weak_kam::averaging::sampling::Sampling;
pub use weak_kam::howard::{Cycle, Eigenpair, Ending, eigenpair, require_period};
pub use weak_kam::path::{Paths, Waypoint};
pub use weakkam_formula::Tables;
pub use weakkam_kernel::{Boundary, Buffer};
pub use weakkam_scheduler::{BlockCount, Field};
