//! Runs the convolutions of [`weakkam_kernel`] along the axes of a field, in place, on the current
//! rayon pool.
//!
//! A field is a flat slice with a `shape` that lists its fastest axis first. How lines are grouped
//! and cut follows from the shape and the data alone, so every thread count gives the same bits.

mod carry;
mod field;
mod layout;
mod panel;
mod paper;
mod sweep;
mod window;

pub use carry::{displacements, map_lines};
pub use field::Field;
pub use layout::{fewest_tasks, working_bytes};
pub use paper::BlockCount;
pub use sweep::{Before, Convolution, Sweep, for_each_run, sweep_all};
pub use window::{depths, spread_across};
