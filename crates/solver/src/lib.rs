//! The mathematics of weakkam: ∂u/∂t + K(∇u + P) + V(t, x) = 0 on a grid.
//!
//! A [`Problem`] and a [`Method`] make a [`Plan`], which is plain data. A [`Stepper`] then advances
//! a [`State`] in place. Nothing here opens a file or prints.
//!
//! This crate is a part of `weakkam`, whose interface is the stable one.

mod clock;
mod compare;
mod concave;
mod convex;
mod drift;
mod encoding;
mod energy;
mod error;
mod gradient;
mod grid;
mod howard;
mod interpolate;
mod kick;
mod number;
mod path;
mod plan;
mod problem;
mod quadrature;
mod search;
mod slab;
mod state;
mod stepper;
mod team;
mod weno;

pub use clock::{Clock, Leg};
pub use compare::{common_spike, distance, restrict};
pub use encoding::Encode;
pub use error::{Error, Part};
pub use gradient::gradient;
pub use grid::{AXIS_NAMES, Axis, Grid};
pub use howard::{Cycle, Eigenpair, eigenpair, require_period};
pub use interpolate::resample;
pub use number::Short;
pub use path::{Paths, Waypoint};
pub use plan::{Averaging, Plan, Sampling};
pub use problem::{Convolution, Kinetic, Law, Method, Problem, Scheme, Source, Step};
pub use slab::parts;
pub use state::State;
pub use stepper::Stepper;
pub use team::{Team, Transport};
pub use weakkam_formula::Tables;
pub use weakkam_kernel::Boundary;
pub use weakkam_scheduler::{BlockCount, Field};
