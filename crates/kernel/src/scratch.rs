//! Working memory that the caller owns.

use crate::buffer::Buffer;
use crate::cells::Room;
use crate::prefetch::Prefetcher;
use crate::reach::Reach;
use crate::sieve::Sieve;

/// Working memory for any call on any kernel. It grows to fit, and its contents never matter.
#[derive(Debug, Default, Clone)]
pub struct Scratch {
    /// The sources of a part of a line that wraps around.
    pub(crate) part: Buffer,
    pub(crate) work: Work,
}

impl Scratch {
    /// Lets the next convolutions bring `runs` runs of `len` values, `stride` apart from `start`,
    /// into the cache as they go. It is only a hint: nothing is read, and any address will do.
    #[doc(hidden)]
    pub fn load_meanwhile<T>(&mut self, start: *const T, runs: usize, len: usize, stride: usize) {
        let size = size_of::<T>();
        self.work.prefetcher = Prefetcher::new(start.addr(), runs, len * size, stride.wrapping_mul(size));
    }
}

#[derive(Debug, Default, Clone)]
pub(crate) struct Work {
    pub prefetcher: Prefetcher,
    /// Least and greatest slope around each tile of sources.
    pub slopes: Vec<(f64, f64)>,
    /// The displacements at which each of those tiles can win.
    pub bands: Vec<Reach>,
    pub room: Room,
    /// Interleaved lines and their results, laid one after another for the envelope.
    pub lane_in: Buffer,
    pub lane_out: Buffer,
    /// One of those lines and its result, if they have to be converted to double precision.
    pub double_in: Buffer,
    pub double_out: Buffer,
    pub sieve: Sieve,
    /// The lower envelope, in the order of the outputs.
    pub winners: Vec<Winner>,
}

/// A source on the lower envelope.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Winner {
    pub source: isize,
    /// The first output that it wins.
    pub from: isize,
}
