//! Being one of several ranks that `mpirun` or `srun` started.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use weakkam::{Error, ErrorKind};

/// What a launcher says of the processes that it started.
struct Launch {
    rank: usize,
    size: usize,
    /// Whether it set them up for MPI. Slurm also starts tasks that have nothing to do with one another.
    for_mpi: bool,
}

/// The launch of which this process is a part, if it has several.
fn announced() -> Option<Launch> {
    let number = |name: &str| std::env::var(name).ok()?.trim().parse().ok();
    let launch = |rank: &str, size: &str, for_mpi: bool| {
        Some(Launch { rank: number(rank).unwrap_or(0), size: number(size)?, for_mpi })
    };
    let has_pmi = number("PMIX_RANK").or(number("PMI_RANK")).is_some();
    launch("PMI_RANK", "PMI_SIZE", true)
        .or(launch("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", true))
        .or(launch("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", has_pmi))
        .filter(|launch| launch.size > 1)
}

/// The refusal of a `launch` whose processes cannot work together. Only the first of them gives it.
fn refusal(launch: &Launch, cause: &str) -> Error {
    SILENT.store(launch.rank > 0, Relaxed);
    if launch.rank > 0 {
        // A launcher kills the other ranks when one fails, so the first gets time to say why.
        std::thread::sleep(std::time::Duration::from_millis(500));
    }
    Error::new(ErrorKind::Input, format!("{cause}; if each task has a job of its own, add --alone"))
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
    let Some(launch) = announced().filter(|launch| launch.for_mpi) else { return work(options) };
    let cause = format!(
        "this weakkam was built without MPI, so {} ranks would each run the whole job; build it with `--features mpi`, or start one process",
        launch.size
    );
    Err(refusal(&launch, &cause))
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

    /// Makes a panic on any thread end all ranks. Unwinding would reach `MPI_Finalize`, and wait there for
    /// ranks that are waiting for this one.
    fn abort_on_panic() {
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            SimpleCommunicator::world().abort(crate::exit::Exit::Failed as i32);
        }));
    }

    /// Does `work` as one rank of the launcher's, or as the only process.
    pub fn join<T>(
        options: &mut Options,
        work: impl FnOnce(&mut Options) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let Some(launch) = super::announced() else { return work(options) };
        // The calls come from a thread of the pool, one at a time.
        let Some((universe, threading)) = mpi::initialize_with_threading(mpi::Threading::Serialized) else {
            return Err(Error::new(ErrorKind::Failure, "cannot start MPI"));
        };
        if threading < mpi::Threading::Serialized {
            return Err(Error::new(ErrorKind::Failure, "this MPI library does not allow threads"));
        }
        let world = universe.world();
        if world.size() as usize != launch.size {
            let cause = if launch.for_mpi {
                "the launcher does not belong to the MPI library that weakkam was built with"
            } else {
                "srun has not joined its tasks by MPI; give it --mpi=pmi2 or --mpi=pmix"
            };
            return Err(super::refusal(&launch, cause));
        }
        super::SILENT.store(world.rank() > 0, super::Relaxed);
        abort_on_panic();

        let gather_on_machine = |own: &[u64]| {
            let machine = world.split_shared(0);
            let mut all = own.repeat(machine.size() as usize);
            machine.all_gather_into(own, &mut all[..]);
            all
        };
        options.share(std::sync::Arc::new(World(world.rank() as usize, launch.size)), gather_on_machine);
        let result = work(options);
        // MPI ends with `universe`, and cannot be called after that.
        drop(std::panic::take_hook());
        result
    }

    #[cfg(test)]
    mod tests {
        use std::process::{Command, Stdio};
        use std::time::{Duration, Instant};

        use super::*;

        /// The test starts itself as two ranks, through the launcher in `MPIRUN`.
        #[test]
        fn a_panic_on_one_rank_ends_the_others() {
            if let Some(launch) = crate::ranks::announced() {
                let _ = join(&mut Options::default(), |_| {
                    assert_eq!(launch.rank, 0, "rank 1 panics on purpose");
                    SimpleCommunicator::world().barrier();
                    Ok(())
                });
                return;
            }
            let launcher = std::env::var("MPIRUN").unwrap_or("mpirun".into());
            let mut words = launcher.split_whitespace();
            let mut ranks = Command::new(words.next().unwrap())
                .args(words)
                .args(["-n", "2"])
                .arg(std::env::current_exe().unwrap())
                .args(["a_panic_on_one_rank", "--nocapture"])
                .stdout(Stdio::null())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap();
            let began = Instant::now();
            while ranks.try_wait().unwrap().is_none() && began.elapsed() < Duration::from_secs(60) {
                std::thread::sleep(Duration::from_millis(20));
            }
            let _ = ranks.kill();
            let ended = ranks.wait_with_output().unwrap();
            assert_eq!(ended.status.code(), Some(1), "{}", String::from_utf8_lossy(&ended.stderr));
        }
    }
}
