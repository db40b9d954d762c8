//! The CPUs that this process may use, and threads on them.

use super::memory::{share_one_malloc_arena, within_ulimits};
use crate::error::Error;
use crate::units::Bytes;

/// The most threads that may be asked for.
pub(crate) const MOST_THREADS: usize = 4096;

/// The stack of a thread, in bytes: formulas are walked recursively.
const STACK: usize = 8 << 20;

/// Address space that a thread takes beside its stack: guard pages, a stack for signals and its queue.
const BESIDE_STACK: usize = 256 << 10;

/// CPUs by their numbers, a bit each.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct CpuSet(pub [u64; Self::WORDS]);

impl CpuSet {
    /// Room for the 1024 CPUs of Linux's affinity mask.
    pub const WORDS: usize = 16;

    fn of(cpus: impl IntoIterator<Item = usize>) -> Self {
        let mut set = Self::default();
        for cpu in cpus.into_iter().take_while(|&cpu| cpu < 64 * Self::WORDS) {
            set.0[cpu / 64] |= 1 << (cpu % 64);
        }
        set
    }

    /// The CPUs on which this process may run.
    pub fn own() -> Self {
        #[cfg(target_os = "linux")]
        if let Ok(affinity) = rustix::thread::sched_getaffinity(None) {
            return Self::of((0..rustix::thread::CpuSet::MAX_CPU).filter(|&cpu| affinity.is_set(cpu)));
        }
        Self::of(0..available_cpus())
    }

    fn contains(&self, cpu: usize) -> bool {
        self.0[cpu / 64] >> (cpu % 64) & 1 == 1
    }

    fn cpus(&self) -> impl Iterator<Item = usize> {
        (0..64 * Self::WORDS).filter(|&cpu| self.contains(cpu))
    }

    /// How many CPUs fall to this set, if each is divided among those of `all` that hold it.
    fn share_among(&self, all: &[Self]) -> usize {
        let holders = |cpu: usize| all.iter().filter(|set| set.contains(cpu)).count().max(1);
        let share: f64 = self.cpus().map(|cpu| 1.0 / holders(cpu) as f64).sum();
        // Three thirds must make a whole.
        (share + 1e-6) as usize
    }
}

/// The least of this process's affinity and its container's quota.
fn available_cpus() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The CPUs that this process was given: by its affinity, its container, and Slurm.
pub(crate) fn default_threads() -> usize {
    let granted = std::env::var("SLURM_CPUS_PER_TASK")
        .ok()
        .and_then(|count| count.trim().parse().ok())
        .filter(|&count| count > 0);
    available_cpus().min(granted.unwrap_or(usize::MAX))
}

/// The threads for this process, given the CPUs of all the `ranks` on this machine, its own among them.
pub(crate) fn threads_among(ranks: &[CpuSet]) -> usize {
    let own = CpuSet::own();
    let mut threads = default_threads().min(own.share_among(ranks));
    // Fewer CPUs than the affinity allows are a container's quota, which all its ranks draw on.
    if available_cpus() < own.cpus().count() {
        threads = threads.min(available_cpus() / ranks.len());
    }
    threads.max(1)
}

/// Refuses threads whose stacks a `ulimit` has no room for, since their start could abort the process.
fn require_room(threads: usize) -> Result<(), Error> {
    let Some(left) = within_ulimits() else { return Ok(()) };
    share_one_malloc_arena();
    // One more stack stands for what is allocated before a run can check its memory.
    let need = ((threads + 1) * (STACK + BESIDE_STACK)) as u64;
    if need <= left.bytes {
        return Ok(());
    }
    Err(Error::input(format!("the threads need {} of memory for their stacks, but {left}", Bytes(need)))
        .noting("raise the limit, or use fewer --threads"))
}

/// Runs `work` on a pool of its own.
pub(crate) fn with_threads<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> Result<T, Error> {
    thread_pool(threads)?.install(work)
}

/// A pool of so many threads; by default, one for each CPU.
pub(crate) fn thread_pool(threads: Option<usize>) -> Result<rayon::ThreadPool, Error> {
    let threads = threads.unwrap_or_else(default_threads);
    if !(1..=MOST_THREADS).contains(&threads) {
        return Err(Error::input(format!(
            "the number of threads must be from 1 to {MOST_THREADS}, not {threads}"
        )));
    }
    require_room(threads)?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK).build();
    pool.map_err(|cause| Error::failure(format!("cannot start {threads} threads: {cause}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_divide_the_cpus_that_they_have_in_common() {
        let shares = |ranks: &[std::ops::Range<usize>]| {
            let all: Vec<_> = ranks.iter().cloned().map(CpuSet::of).collect();
            all.iter().map(|own| own.share_among(&all)).collect::<Vec<_>>()
        };
        // A cpuset of a few CPUs on a large machine.
        assert_eq!(shares(&[60..69, 60..69, 60..69]), [3, 3, 3]);
        // Each bound to its own, and two bound to each socket.
        assert_eq!(shares(&[0..4, 4..16]), [4, 12]);
        assert_eq!(shares(&[0..64, 0..64, 64..128, 64..128]), [32; 4]);
    }
}
