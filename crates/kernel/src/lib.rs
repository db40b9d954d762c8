//! Min-plus convolution of a line `u` with a convex kernel `k`:
//! `out[x] = min over y of u[y] + k[x − y]`.
//!
//! A [`Kernel`] is immutable and can be shared between threads. Every call takes an input, an
//! output and a [`Scratch`] that the caller owns; once the scratch has grown, no call allocates.
//!
//! ```
//! use weakkam_kernel::{Boundary, Kernel, Lines, Scratch};
//!
//! // k[d] = d² for d from −2 to 2, and +inf beyond.
//! let kernel = Kernel::from_costs(-2, vec![4.0, 1.0, 0.0, 1.0, 4.0]);
//! let u = [9.0, 9.0, 0.0, 9.0, 9.0, 9.0];
//! let mut out = [0.0; 6];
//! kernel.convolve(Lines::one(&u, Boundary::Open), &mut out, &mut Scratch::default());
//! assert_eq!(out, [4.0, 1.0, 0.0, 1.0, 4.0, 9.0]);
//! ```
//!
//! Values may be +inf. NaN and −inf give meaningless results, but no panic.

mod band;
mod blocks;
mod buffer;
mod cells;
mod convolve;
mod envelope;
mod kernel;
mod lines;
mod naive;
mod pieces;
mod prefetch;
mod reach;
mod real;
mod rule;
mod scratch;
mod sieve;
mod soft;
mod spread;
mod square;
mod transpose;
mod wanted;

pub use blocks::Share;
pub use kernel::{Kernel, Parabola};
pub use lines::{Boundary, LANES, Lines};
pub use reach::Reach;
pub use scratch::Scratch;

// These serve the scheduler, which packs lines into panels and cuts long ones into parts.
#[doc(hidden)]
pub use buffer::Buffer;
#[doc(hidden)]
pub use prefetch::prefetch;
#[doc(hidden)]
pub use real::Real;
#[doc(hidden)]
pub use soft::{SoftScratch, Softening};
#[doc(hidden)]
pub use spread::Spread;
#[doc(hidden)]
pub use transpose::{deinterleave, interleave};

#[cfg(test)]
mod tests;
