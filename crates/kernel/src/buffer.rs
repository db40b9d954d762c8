//! Aligned memory that is reused from call to call.

/// Reusable values that start on a cache line, so that whole vectors load in one access.
#[derive(Debug, Default, Clone)]
pub struct Buffer(Vec<f64>);

impl Buffer {
    /// Room for `len` values, holding whatever an earlier use left there.
    #[inline]
    pub fn take(&mut self, len: usize) -> &mut [f64] {
        if self.0.len() < len + 8 {
            self.0.resize(len + 8, 0.0);
        }
        let skip = self.0.as_ptr().align_offset(64).min(8);
        &mut self.0[skip..skip + len]
    }
}
