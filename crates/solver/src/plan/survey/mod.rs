//! What the data is: the ranges, slopes and jumps of u₀ and V, the switches of V in time, and its walls.
//!
//! No field is made. One `pass` streams over every point, and the `measures` come from whole lines along each
//! axis. A V that changes is followed through a `timeline`. The result is in `findings`.

pub mod differences;
pub mod findings;
mod follower;
pub mod lines;
pub mod measures;
pub mod panel;
pub mod pass;
mod potential;
mod switches;
pub mod timeline;
mod uniform;
pub mod walls;
pub mod ways;
mod wells;
pub mod witness;
