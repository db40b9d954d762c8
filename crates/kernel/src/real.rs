//! The two float types that lines can have.
//!
//! Kernels, reaches and the envelope always work in double precision. Only the band, which does nearly all the
//! work, computes in the type of the lines.

use fearless_simd::{SimdFloatElement, f32x16, f64x8, prelude::*};

use crate::square::{self, Rows};

/// `f64` or `f32`.
pub trait Real: SimdFloatElement + bytemuck::Pod + Into<f64> + Send + Sync {
    /// As many values as fill a cache line.
    type Vector<S: Simd>: SimdFloat<S, Element = Self>;
    /// The values in such a vector, and the lines that are interleaved.
    const LANES: usize;
    /// +inf.
    const INFINITY: Self;
    /// The distance from 1 to the next number.
    const EPSILON: f64;
    /// Stands for +inf where `0·HUGE` must still be 0.
    const HUGE: f64;
    /// A share that is small, and yet well above rounding.
    const SLIVER: f64;

    /// The nearest to `value`.
    fn of(value: f64) -> Self;

    /// This value in double precision.
    #[inline(always)]
    fn wide(self) -> f64 {
        self.into()
    }

    /// Transposes a square of vectors, where each takes several registers.
    fn transpose_in_parts<S: Simd>(simd: S, from: Rows<&[Self]>, to: Rows<&mut [Self]>);
}

impl Real for f64 {
    type Vector<S: Simd> = f64x8<S>;
    const LANES: usize = 8;
    const INFINITY: Self = Self::INFINITY;
    const EPSILON: f64 = Self::EPSILON;
    const HUGE: f64 = 1e300;
    const SLIVER: f64 = 1e-9;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn transpose_in_parts<S: Simd>(simd: S, from: Rows<&[Self]>, to: Rows<&mut [Self]>) {
        square::by_pairs(simd, from, to);
    }
}

impl Real for f32 {
    type Vector<S: Simd> = f32x16<S>;
    const LANES: usize = 16;
    const INFINITY: Self = Self::INFINITY;
    const EPSILON: f64 = Self::EPSILON as f64;
    const HUGE: f64 = 1e37;
    const SLIVER: f64 = 1e-6;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as Self
    }

    #[inline(always)]
    fn transpose_in_parts<S: Simd>(simd: S, from: Rows<&[Self]>, to: Rows<&mut [Self]>) {
        square::by_quads(simd, from, to);
    }
}

pub(crate) type Vector<T, S> = <T as Real>::Vector<S>;

/// The vector of `values` from `at` on.
#[inline(always)]
pub(crate) fn load<S: Simd, T: Real>(simd: S, values: &[T], at: usize) -> Vector<T, S> {
    SimdBase::from_slice(simd, &values[at..at + T::LANES])
}

#[inline(always)]
pub(crate) fn splat<S: Simd, T: Real>(simd: S, value: f64) -> Vector<T, S> {
    SimdBase::splat(simd, T::of(value))
}
