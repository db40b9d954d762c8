//! Aligned memory that is reused from call to call.

/// The values in a cache line of 64 bytes.
pub(crate) const CACHE_LINE: usize = 8;

/// Reusable values that start on a cache line, so that whole vectors load in one access.
#[derive(Debug, Default, Clone)]
pub struct Buffer(Vec<f64>);

impl Buffer {
    /// Room for `len` values, holding whatever an earlier use left there.
    #[inline]
    pub fn take(&mut self, len: usize) -> &mut [f64] {
        if self.0.len() < len + CACHE_LINE {
            self.0.resize(len + CACHE_LINE, 0.0);
        }
        let skip = self.0.as_ptr().align_offset(CACHE_LINE * size_of::<f64>()).min(CACHE_LINE);
        &mut self.0[skip..skip + len]
    }
}
