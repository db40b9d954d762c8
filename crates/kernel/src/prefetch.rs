//! Prefetches the next input into the cache while this one is convolved.
//!
//! A core has room for only a few dozen requests, and stalls if it is given more at once. Spread
//! over a convolution they cost nothing, and the wait for memory hides behind the arithmetic.

/// Asks for `len` values from `start` to be brought into the cache. Any address will do.
#[inline(always)]
pub fn prefetch<T>(start: *const T, len: usize) {
    #[cfg(target_arch = "x86_64")]
    for at in (0..len).step_by(crate::buffer::CACHE_LINE / size_of::<T>()) {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // SAFETY: a prefetch reads nothing and cannot fault, and SSE is part of x86-64.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(start.wrapping_add(at).cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (start, len);
}

/// Runs of bytes that are still to be prefetched.
#[derive(Debug, Default, Clone, Copy)]
pub(crate) struct Prefetcher {
    /// The address of the next run.
    at: usize,
    runs: usize,
    len: usize,
    stride: usize,
    /// How many more bytes have been written than prefetched.
    backlog: usize,
}

impl Prefetcher {
    pub fn new(at: usize, runs: usize, len: usize, stride: usize) -> Self {
        Self { at, runs, len, stride, backlog: 0 }
    }

    /// Prefetches as many bytes as have been `written`, in whole runs.
    #[inline(always)]
    pub fn advance(&mut self, written: usize) {
        if self.runs == 0 {
            return;
        }
        self.backlog += written;
        while self.backlog >= self.len && self.runs > 0 {
            prefetch(std::ptr::without_provenance::<u8>(self.at), self.len);
            self.at = self.at.wrapping_add(self.stride);
            self.backlog -= self.len;
            self.runs -= 1;
        }
    }
}
