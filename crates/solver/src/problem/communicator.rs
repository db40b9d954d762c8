//! The processes that share one run. Each holds a slab of planes along the slowest axis.
//!
//! Before anything that they do together, they agree on whether one of them has failed. A process that
//! fails anywhere takes part in the next agreement, whatever it was for, so all stop and none waits for ever.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytemuck::{Pod, cast_slice, cast_slice_mut, pod_collect_to_vec};

use crate::error::{Error, Part};
use crate::problem::grid::Grid;

/// How processes reach one another. All call the same method at the same point.
pub trait Transport: Send + Sync {
    /// This process's number, from 0, and how many there are.
    fn place(&self) -> (usize, usize);

    /// Fills `all` with every process's `own` in turn. All give equally many values.
    fn gather(&self, own: &[f64], all: &mut [f64]);

    /// Sends to and receives from the processes named, itself included. Messages between two
    /// processes arrive in the order listed.
    fn exchange(&self, sends: &[(usize, &[f64])], receives: Vec<(usize, &mut [f64])>);
}

/// The processes of a run; by default, this one alone.
#[derive(Clone, Default)]
pub struct Communicator {
    transport: Option<Arc<dyn Transport>>,
    /// Whether the processes have agreed that one of them has failed.
    broken: Arc<AtomicBool>,
}

impl std::fmt::Debug for Communicator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "rank {} of {}", self.rank(), self.size())
    }
}

impl Communicator {
    /// The processes that `transport` joins.
    pub fn new(transport: Arc<dyn Transport>) -> Self {
        Self {
            transport: Some(transport).filter(|transport| transport.place().1 > 1),
            broken: Arc::default(),
        }
    }

    /// This process's number.
    pub fn rank(&self) -> usize {
        self.transport.as_ref().map_or(0, |transport| transport.place().0)
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        self.transport.as_ref().map_or(1, |transport| transport.place().1)
    }

    /// The part of `count` things that falls to `rank`.
    pub fn share(&self, count: usize, rank: usize) -> Range<usize> {
        rank * count / self.size()..(rank + 1) * count / self.size()
    }

    /// The planes of `grid` that `rank` holds.
    pub fn planes(&self, grid: &Grid, rank: usize) -> Range<usize> {
        self.share(grid.axes[grid.dimension() - 1].points, rank)
    }

    /// The points of `grid` that `rank` holds.
    pub fn points(&self, grid: &Grid, rank: usize) -> Range<usize> {
        let planes = self.planes(grid, rank);
        let plane = grid.stride(grid.dimension() - 1);
        planes.start * plane..planes.end * plane
    }

    fn gather_unchecked(&self, own: &[f64]) -> Vec<f64> {
        let mut all = own.repeat(self.size());
        if let Some(transport) = &self.transport {
            transport.gather(own, &mut all);
        }
        all
    }

    /// Waits for all the others, and fails if one of them has.
    pub fn agree_on_failure(&self) -> Result<(), Error> {
        if self.transport.is_some()
            && (self.broken.load(Relaxed) || self.gather_unchecked(&[0.0]).contains(&1.0))
        {
            self.broken.store(true, Relaxed);
            return Err(Error::new(Part::Solution, "another rank failed"));
        }
        Ok(())
    }

    /// Every process's `own`, in turn.
    pub fn gather(&self, own: &[f64]) -> Result<Vec<f64>, Error> {
        self.agree_on_failure().map(|()| self.gather_unchecked(own))
    }

    /// See [`Transport::exchange`]. A process alone has nothing to exchange.
    pub fn exchange<T: Pod>(
        &self,
        sends: &[(usize, &[T])],
        receives: Vec<(usize, &mut [T])>,
    ) -> Result<(), Error> {
        self.agree_on_failure()?;
        let Some(transport) = &self.transport else { return Ok(()) };
        if size_of::<T>() == size_of::<f64>() {
            let sends: Vec<_> = sends.iter().map(|&(rank, values)| (rank, cast_slice(values))).collect();
            let receives = receives.into_iter().map(|(rank, values)| (rank, cast_slice_mut(values)));
            transport.exchange(&sends, receives.collect());
            return Ok(());
        }
        // Only doubles can be sent, so smaller values are packed into them.
        let packed: Vec<Vec<f64>> = sends.iter().map(|(_, values)| pod_collect_to_vec(values)).collect();
        let room = |values: &[T]| vec![0.0; size_of_val(values).div_ceil(size_of::<f64>())];
        let mut arrived: Vec<Vec<f64>> = receives.iter().map(|(_, values)| room(values)).collect();
        let sends: Vec<_> = sends.iter().zip(&packed).map(|(send, words)| (send.0, &words[..])).collect();
        let rooms = receives.iter().zip(&mut arrived).map(|(receive, words)| (receive.0, &mut words[..]));
        transport.exchange(&sends, rooms.collect());
        for ((_, values), words) in receives.into_iter().zip(&arrived) {
            values.copy_from_slice(&cast_slice(words)[..values.len()]);
        }
        Ok(())
    }

    /// Ends the work, with this process's `failure` if it had one. Every process gets the rank and the
    /// failure of the first that failed by itself, and not on hearing of another's.
    pub fn conclude(&self, failure: Option<&[u8]>) -> Option<(usize, Vec<u8>)> {
        let heard = self.broken.load(Relaxed);
        if !heard {
            self.gather_unchecked(&[failure.is_some().into()]);
        }
        let own = failure.filter(|_| !heard).unwrap_or_default();
        let lengths = self.gather_unchecked(&[own.len() as f64]);
        let rank = lengths.iter().position(|&len| len > 0.0)?;
        let len = lengths[rank] as usize;
        // Only doubles can be sent, and all must send equally many.
        let padded: Vec<f64> = (0..len).map(|at| own.get(at).map_or(0.0, |&byte| byte.into())).collect();
        let all = self.gather_unchecked(&padded);
        Some((rank, all[rank * len..][..len].iter().map(|&byte| byte as u8).collect()))
    }
}

/// `values` cut into one part for each process.
pub fn parts<T>(mut values: &mut [T], lengths: impl Iterator<Item = usize>) -> Vec<(usize, &mut [T])> {
    lengths.map(|len| values.split_off_mut(..len).expect("the parts fit")).enumerate().collect()
}
