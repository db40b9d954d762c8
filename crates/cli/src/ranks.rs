//! Being one of several ranks that `mpirun` or `srun` started.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

#[cfg(not(feature = "mpi"))]
use weakkam::Error;

/// The rank of this process and the number of ranks, as launchers announce them.
fn announced() -> Option<(usize, usize)> {
    let number = |name: &str| std::env::var(name).ok()?.trim().parse().ok();
    let names = [
        ("PMI_RANK", "PMI_SIZE"),
        ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
        ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ];
    names
        .into_iter()
        .find_map(|(rank, size)| Some((number(rank).unwrap_or(0), number(size)?)))
        .filter(|&(_, size)| size > 1)
}

static SILENT: AtomicBool = AtomicBool::new(false);

/// Whether this process should print. Of the ranks of one run, only the first does.
pub fn speaks() -> bool {
    !SILENT.load(Relaxed)
}

/// Does `work` as the only process, since this build has no MPI.
#[cfg(not(feature = "mpi"))]
pub fn join<T>(
    options: &mut weakkam::Options,
    work: impl FnOnce(&mut weakkam::Options) -> Result<T, Error>,
) -> Result<T, Error> {
    let Some((rank, size)) = announced() else { return work(options) };
    SILENT.store(rank > 0, Relaxed);
    // A launcher kills the other ranks when one fails, so the first gets time to say why.
    std::thread::sleep(std::time::Duration::from_millis(if rank == 0 { 0 } else { 500 }));
    let message = format!(
        "this weakkam was built without MPI, so {size} ranks would each run the whole job; build it with `--features mpi`, or start one process"
    );
    Err(Error::new(weakkam::ErrorKind::Input, message))
}

#[cfg(feature = "mpi")]
pub use with_mpi::join;

#[cfg(feature = "mpi")]
mod with_mpi {
    use mpi::topology::SimpleCommunicator;
    use mpi::traits::*;
    use weakkam::{Error, ErrorKind, Options, Transport};

    /// Values in one message, well below the limit of MPI's 32-bit counts.
    const LONGEST_MESSAGE: usize = 1 << 27;

    struct World(usize, usize);

    impl Transport for World {
        fn place(&self) -> (usize, usize) {
            (self.0, self.1)
        }

        fn gather(&self, own: &[f64], all: &mut [f64]) {
            SimpleCommunicator::world().all_gather_into(own, all);
        }

        fn exchange(&self, sends: &[(usize, &[f64])], receives: Vec<(usize, &mut [f64])>) {
            let world = SimpleCommunicator::world();
            mpi::request::scope(|scope| {
                let mut requests = Vec::new();
                for (rank, values) in receives {
                    let from = world.process_at_rank(rank as i32);
                    requests.extend(
                        values
                            .chunks_mut(LONGEST_MESSAGE)
                            .map(|part| from.immediate_receive_into(scope, part)),
                    );
                }
                for &(rank, values) in sends {
                    let to = world.process_at_rank(rank as i32);
                    requests
                        .extend(values.chunks(LONGEST_MESSAGE).map(|part| to.immediate_send(scope, part)));
                }
                requests.into_iter().for_each(|request| request.wait_without_status());
            });
        }
    }

    /// Does `work` as one rank of the launcher's, or as the only process.
    pub fn join<T>(
        options: &mut Options,
        work: impl FnOnce(&mut Options) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let Some((_, size)) = super::announced() else { return work(options) };
        let refuse = |cause: &str| Err(Error::new(ErrorKind::Failure, cause));
        // The calls come from a thread of the pool, one at a time.
        let Some((universe, threading)) = mpi::initialize_with_threading(mpi::Threading::Serialized) else {
            return refuse("cannot start MPI");
        };
        let world = universe.world();
        if threading < mpi::Threading::Serialized {
            return refuse("this MPI library does not allow threads");
        } else if world.size() as usize != size {
            return refuse("the launcher does not belong to the MPI library that weakkam was built with");
        }
        super::SILENT.store(world.rank() > 0, super::Relaxed);
        let neighbours = world.split_shared(0).size() as usize;
        options.share(std::sync::Arc::new(World(world.rank() as usize, size)), neighbours);
        work(options)
    }
}
