//! Frames as HDF5 chunks, filtered here so that any number of threads can do it.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use crate::encoding::{Encoding, Quality};

/// The most values in a chunk: 1 MiB of doubles, which fits HDF5's default cache.
pub(crate) const LARGEST_CHUNK: usize = 1 << 17;

/// The values in a chunk of a *column*, a dataset such as `/t` that has one for each frame or member. Damage costs a
/// whole chunk, so it is small.
pub(crate) const COLUMN_CHUNK: usize = 64;
/// Its size with its checksum.
pub(crate) const COLUMN_CHUNK_BYTES: u64 = 8 * COLUMN_CHUNK as u64 + 4;

/// A frame cut into near-cubes, so that a slice along any axis reads only a layer of them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Chunking {
    pub(crate) shape: Vec<usize>,
    pub(crate) chunk: Vec<usize>,
}

impl Chunking {
    /// The chunks for frames of this shape.
    pub fn new(shape: &[usize]) -> Self {
        let mut chunk = shape.to_vec();
        while chunk.iter().product::<usize>() > LARGEST_CHUNK {
            // Rows along x stay longer than the other sides, because they are copied whole.
            let weight = |&axis: &usize| chunk[axis] * if axis == 0 { 1 } else { 3 };
            let axis = (0..chunk.len()).filter(|&axis| chunk[axis] > 1).max_by_key(weight).unwrap_or(0);
            chunk[axis] = chunk[axis].div_ceil(2);
        }
        Self::with_chunk(shape, chunk)
    }

    /// The chunks for all the `frames` of one member of an ensemble, with time as one more axis. They are one chunk if
    /// they fit, and otherwise each frame is cut as a run's is.
    pub fn of_member(shape: &[usize], frames: usize) -> Self {
        let of_frame = Self::new(shape);
        let together =
            if shape.iter().product::<usize>().saturating_mul(frames) <= LARGEST_CHUNK { frames } else { 1 };
        Self { shape: [shape, &[frames]].concat(), chunk: [&of_frame.chunk[..], &[together]].concat() }
    }

    /// Frames of `shape`, cut into chunks of the shape `chunk`.
    pub fn with_chunk(shape: &[usize], chunk: Vec<usize>) -> Self {
        Self { shape: shape.to_vec(), chunk }
    }

    /// The shape of a chunk.
    pub fn chunk(&self) -> &[usize] {
        &self.chunk
    }

    /// The chunks in a frame.
    pub fn count(&self) -> usize {
        self.shape.iter().zip(&self.chunk).map(|(points, side)| points.div_ceil(*side)).product()
    }

    /// The values in a chunk. Those at the far edges are padded to it.
    pub fn values(&self) -> usize {
        self.chunk.iter().product()
    }

    /// The first point of a chunk along each axis.
    pub(crate) fn corner(&self, mut index: usize) -> Vec<usize> {
        let along = |(points, side): (&usize, &usize)| {
            let corner = index % points.div_ceil(*side) * side;
            index /= points.div_ceil(*side);
            corner
        };
        self.shape.iter().zip(&self.chunk).map(along).collect()
    }

    /// The layers along the slowest axis that a chunk has a part of.
    pub fn planes(&self, index: usize) -> Range<usize> {
        let slowest = self.shape.len() - 1;
        let first = self.corner(index)[slowest];
        first..(first + self.chunk[slowest]).min(self.shape[slowest])
    }

    /// The rows of a chunk that lie on the grid: where each starts in the chunk, and its points.
    pub fn rows(&self, index: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
        let corner = self.corner(index);
        let len = self.chunk[0].min(self.shape[0] - corner[0]);
        (0..self.values() / self.chunk[0]).filter_map(move |row| {
            let mut rest = row;
            let mut first = corner[0];
            let mut stride = self.shape[0];
            for ((corner, side), points) in corner.iter().zip(&self.chunk).zip(&self.shape).skip(1) {
                let at = Some(corner + rest % side).filter(|at| at < points)?;
                rest /= side;
                first += at * stride;
                stride *= points;
            }
            Some((row * self.chunk[0], first..first + len))
        })
    }

    /// Makes `bytes` the stored form of a chunk. `fill` writes the values from a flat index on.
    pub fn encode(
        &self,
        index: usize,
        encoding: Encoding,
        mut fill: impl FnMut(usize, &mut [f64]),
        bytes: &mut Vec<u8>,
    ) -> Quality {
        let mut quality = Quality::default();
        let mut row = vec![0.0; self.chunk[0]];
        let width = encoding.width();
        bytes.clear();
        bytes.reserve_exact(self.values() * width + 4);
        for (at, points) in self.rows(index) {
            let row = &mut row[..points.len()];
            fill(points.start, row);
            quality = quality.merged(encoding.round(points.start, row));
            bytes.resize(at * width, 0);
            encoding.append(row, bytes);
        }
        bytes.resize(self.values() * width, 0);
        encoding.compress(bytes);
        let checksum = dispatch!(Level::new(), _simd => fletcher32(bytes));
        bytes.extend(checksum.to_le_bytes());
        quality
    }
}

/// HDF5's Fletcher checksum: the sum of the big-endian 16-bit words and the sum of its partial
/// sums, modulo 65535. Each lane sums its own words, and a lane's place says how often they count.
#[inline(always)]
fn fletcher32(bytes: &[u8]) -> u32 {
    const LANES: usize = 32;
    // Not 0 unless every word is, as in ones' complement.
    let reduce = |sum: u64| if sum == 0 { 0 } else { (sum - 1) % 65535 + 1 };
    let mut low = 0u64;
    let mut high = 0u64;
    let (rounds, tail) = bytes.as_chunks::<{ 2 * LANES }>();
    for block in rounds.chunks(256) {
        let mut sums = [0u32; LANES];
        let mut sums_of_sums = [0u32; LANES];
        for round in block {
            for (lane, word) in round.as_chunks::<2>().0.iter().enumerate() {
                sums[lane] = sums[lane].wrapping_add(u16::from_be_bytes(*word).into());
                sums_of_sums[lane] = sums_of_sums[lane].wrapping_add(sums[lane]);
            }
        }
        high += low * (block.len() * LANES) as u64;
        for lane in 0..LANES {
            low += u64::from(sums[lane]);
            high += LANES as u64 * u64::from(sums_of_sums[lane]) - lane as u64 * u64::from(sums[lane]);
        }
        low = reduce(low);
        high = reduce(high);
    }
    for word in tail.chunks(2) {
        low += u64::from(word[0]) << 8 | u64::from(*word.get(1).unwrap_or(&0));
        high += low;
    }
    (reduce(high) << 16 | reduce(low)) as u32
}
