//! Frames that lie in the slabs of several processes.
//!
//! Each chunk is encoded by a process that holds it, or a part of it. The first process gets only the stored form, and
//! writes it, so the output is an ordinary file and nobody holds a whole field.

use std::ops::Range;

use weakkam_solver::{Communicator, Problem};
use weakkam_store::Chunking;

use crate::error::Error;
use crate::job::Lattice;

/// What writes the values of a field within one row, from a point on. This process must hold them.
pub(super) type Fill<'a> = &'a (dyn Fn(usize, &mut [f64]) + Sync);

/// Fills the rows of a chunk from what [`Slabs::collect`] gave.
pub(super) fn rows_from(mut values: &[f64]) -> impl FnMut(usize, &mut [f64]) {
    move |_, row| row.copy_from_slice(values.split_off(..row.len()).expect("every row was collected"))
}

/// Which process holds which of the stored nodes.
pub(super) struct Slabs {
    pub communicator: Communicator,
    pub shape: Vec<usize>,
    /// The planes of each process. After thinning, some may have none.
    planes: Vec<Range<usize>>,
}

impl Slabs {
    pub fn new(problem: &Problem, nodes: &Lattice) -> Self {
        let communicator = problem.communicator.clone();
        let planes =
            (0..communicator.size()).map(|rank| nodes.planes_among(communicator.planes(&problem.grid, rank)));
        Self { shape: nodes.grid.shape(), planes: planes.collect(), communicator }
    }

    /// The slabs of all the nodes that are solved on, as a checkpoint or an input array has them.
    pub fn whole(problem: &Problem) -> Self {
        Self::new(problem, &Lattice::new(&problem.grid, 1, &vec![1; problem.grid.dimension()]))
    }

    /// The processes that hold a part of a chunk.
    pub fn holders(&self, chunking: &Chunking, chunk: usize) -> Vec<usize> {
        let planes = chunking.planes(chunk);
        let first = self.planes.partition_point(|own| own.end <= planes.start);
        let ranks = (first..self.planes.len()).take_while(|&rank| self.planes[rank].start < planes.end);
        ranks.filter(|&rank| !self.planes[rank].is_empty()).collect()
    }

    /// For each process, the chunks that it encodes. The holders of a layer of chunks take turns.
    pub fn deal(&self, chunking: &Chunking) -> Vec<Vec<usize>> {
        let mut dealt = vec![Vec::new(); self.planes.len()];
        for chunk in 0..chunking.count() {
            let holders = self.holders(chunking, chunk);
            dealt[holders[chunk % holders.len()]].push(chunk);
        }
        dealt
    }

    /// The parts of the rows of a chunk that `rank` holds.
    fn rows(&self, chunking: &Chunking, chunk: usize, rank: usize) -> impl Iterator<Item = Range<usize>> {
        let plane: usize = self.shape[..self.shape.len() - 1].iter().product();
        let held = self.planes[rank].start * plane..self.planes[rank].end * plane;
        let parts =
            chunking.rows(chunk).map(move |(_, row)| row.start.max(held.start)..row.end.min(held.end));
        parts.filter(|part| !part.is_empty())
    }

    /// Brings each of the `wanted` chunks to the process that comes with it. Returns the values of those for this
    /// one, row after row. All processes must call this together.
    pub fn collect(
        &self,
        chunking: &Chunking,
        wanted: &[(usize, usize)],
        fill: Fill<'_>,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let own_rank = self.communicator.rank();
        let mut outgoing = Vec::new();
        for &(chunk, taker) in
            wanted.iter().filter(|(chunk, _)| self.holders(chunking, *chunk).contains(&own_rank))
        {
            let mut values = Vec::new();
            for row in self.rows(chunking, chunk, own_rank) {
                let start = values.len();
                values.resize(start + row.len(), 0.0);
                fill(row.start, &mut values[start..]);
            }
            outgoing.push((taker, values));
        }
        if self.communicator.size() == 1 {
            return Ok(outgoing.into_iter().map(|(_, values)| values).collect());
        }

        let taken = || wanted.iter().filter(|(_, taker)| *taker == own_rank).map(|(chunk, _)| *chunk);
        let room = |chunk: usize| vec![0.0; chunking.rows(chunk).map(|(_, row)| row.len()).sum()];
        let mut collected: Vec<Vec<f64>> = taken().map(room).collect();
        let mut receives = Vec::new();
        for (chunk, values) in taken().zip(&mut collected) {
            let mut rest = &mut values[..];
            for holder in self.holders(chunking, chunk) {
                let len: usize = self.rows(chunking, chunk, holder).map(|row| row.len()).sum();
                receives.push((holder, rest.split_off_mut(..len).expect("the parts make the chunk")));
            }
        }
        let sends: Vec<_> = outgoing.iter().map(|(taker, values)| (*taker, &values[..])).collect();
        self.communicator.exchange(&sends, receives).map_err(Error::failure)?;
        Ok(collected)
    }
}
