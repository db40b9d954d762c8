//! Asks the memory for the next input while this one is convolved.
//!
//! A core has room for only a few dozen requests, and stalls if it is given more at once. Spread
//! over a convolution they cost nothing, and the wait for memory hides behind the arithmetic.

/// Asks for `len` values from `start` to be brought into the cache. Any address will do.
#[inline(always)]
pub fn prefetch(start: *const f64, len: usize) {
    #[cfg(target_arch = "x86_64")]
    for at in (0..len).step_by(8) {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // SAFETY: a prefetch reads nothing and cannot fault, and SSE is part of x86-64.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(start.wrapping_add(at).cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (start, len);
}

/// Runs of values that are still to be asked for.
#[derive(Debug, Default, Clone, Copy)]
pub(crate) struct Prefetcher {
    /// The address of the next run.
    at: usize,
    runs: usize,
    len: usize,
    stride: usize,
    /// Values written since a run was last asked for.
    credit: usize,
}

impl Prefetcher {
    pub fn new(start: *const f64, runs: usize, len: usize, stride: usize) -> Self {
        Self { at: start.addr(), runs, len, stride, credit: 0 }
    }

    /// Asks for as many values as have been `written`.
    #[inline(always)]
    pub fn advance(&mut self, written: usize) {
        if self.runs == 0 {
            return;
        }
        self.credit += written;
        while self.credit >= self.len && self.runs > 0 {
            prefetch(std::ptr::without_provenance(self.at), self.len);
            self.at = self.at.wrapping_add(self.stride.wrapping_mul(size_of::<f64>()));
            self.credit = self.credit - self.len;
            self.runs = self.runs - 1;
        }
    }
}
