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

mod ahead;
mod band;
mod blocks;
mod convolve;
mod envelope;
mod kernel;
mod lines;
mod naive;
mod pieces;
mod rule;
mod scratch;
mod sieve;
mod spread;
mod transpose;

#[doc(hidden)]
pub use ahead::prefetch;
pub use blocks::Share;
pub use kernel::{Kernel, Parabola, Reach};
pub use lines::{Boundary, LANES, Lines};
pub use scratch::{Buffer, Scratch};
pub use spread::Spread;
pub use transpose::{deinterleave, interleave};

#[cfg(test)]
mod tests;
