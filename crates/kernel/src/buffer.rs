//! Aligned memory that is reused from call to call.

use crate::real::Real;

/// The bytes in a cache line.
pub(crate) const CACHE_LINE: usize = 64;

/// Reusable values that start on a cache line, so that whole vectors load in one access.
#[derive(Debug, Default, Clone)]
pub struct Buffer(Vec<f64>);

impl Buffer {
    /// Room for `len` values, holding whatever an earlier use left there.
    #[inline]
    pub fn take(&mut self, len: usize) -> &mut [f64] {
        self.take_as(len)
    }

    /// [`Buffer::take`] for either float type.
    #[inline]
    pub fn take_as<T: Real>(&mut self, len: usize) -> &mut [T] {
        let doubles = (len * size_of::<T>() + CACHE_LINE).div_ceil(size_of::<f64>());
        if self.0.len() < doubles {
            self.0.resize(doubles, 0.0);
        }
        let values: &mut [T] = bytemuck::cast_slice_mut(&mut self.0);
        let skip = values.as_ptr().align_offset(CACHE_LINE).min(T::LANES);
        &mut values[skip..skip + len]
    }
}
