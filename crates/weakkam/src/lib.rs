//! A batch engine for Hamilton–Jacobi equations ∂u/∂t + K(∇u + P) + V(t, x) = 0.
//!
//! A [`Job`] is a TOML description of a problem. [`Job::run`] solves it into an HDF5 file, which
//! [`Output`] reads back; [`Job::solve`] keeps the last field in memory instead. Both drive a
//! [`Simulation`], which a program can also step, read and change by itself.
//!
//! ```
//! use weakkam::{Job, Options};
//!
//! let mut job = Job::from_toml(
//!     r#"
//!     grid = { points = 512, upper = "2*pi" }
//!     equation = { potential = "1 - cos(x)", initial = "cos(x)" }
//!     time = { end = 1 }
//!     "#,
//! )?;
//! job.set("time.end=8")?;
//! let u = job.solve(&Options::default())?;
//! assert!((u[256] + 17.0).abs() < 1e-5);
//! # Ok::<(), weakkam::Error>(())
//! ```

mod accuracy;
mod batch;
mod destination;
mod error;
mod job;
mod machine;
mod options;
mod place;
mod random;
mod run;
mod simulation;
mod units;
mod version;
mod warning;
mod weak_kam;

pub use batch::{Campaign, Curve, Figure, Outcome, Report, Row, Shard};
pub use destination::{AxisInfo, Info, Output, Select};
pub use error::{Error, ErrorKind};
pub use job::Job;
/// The version of ndarray whose arrays a [`Job`] takes and a [`Simulation`] gives.
pub use ndarray;
pub use options::{Event, Existing, Options, Status, Summary};
pub use simulation::Simulation;
pub use units::{Bytes, parse_duration};
pub use version::VERSION;
pub use warning::warning_kinds;
pub use weak_kam::{Effective, EffectivePoint, PathPoint};
#[doc(hidden)]
pub use weakkam_solver::{Field, Short, Transport};
// These serve the Python package.
#[doc(hidden)]
pub use {
    destination::Solution,
    run::drift,
    weakkam_store::{Description, InMemory},
};
