//! Runs the convolutions of [`weakkam_kernel`] along the axes of a field, in place, on the current
//! rayon pool.
//!
//! A field is a flat slice with a `shape` that lists its fastest axis first. How lines are grouped
//! and cut follows from the shape and the data alone, so every thread count gives the same bits.

mod blocks;
mod drift;
mod field;
mod group;
mod layout;
mod lines;
mod origins;
mod panel;
mod parts;
mod sweep;
mod walls;
mod window;

pub use blocks::BlockCount;
pub use drift::{Before, for_each_run, sweep_all};
pub use field::Field;
pub use layout::{fewest_tasks, working_bytes};
pub use origins::map_lines;
pub use sweep::{Convolution, Sweep};
pub use window::{depths, spread_across};
