//! What this machine has to give: threads, memory, disk and time.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use rustix::process::{Resource, getrlimit};
use rustix::time::{ClockId, clock_gettime};

use crate::error::Error;

/// The most threads that may be asked for.
pub(crate) const MOST_THREADS: usize = 4096;

/// The CPUs that this process was given: by its affinity, its container, and Slurm.
pub(crate) fn default_threads() -> usize {
    let granted = std::env::var("SLURM_CPUS_PER_TASK")
        .ok()
        .and_then(|count| count.trim().parse().ok())
        .filter(|&count| count > 0);
    std::thread::available_parallelism().map_or(1, usize::from).min(granted.unwrap_or(usize::MAX))
}

/// The threads for one of `neighbours` processes on this machine: its own CPUs if it was bound to
/// some, and otherwise its share of them all.
pub(crate) fn threads_among(neighbours: usize) -> usize {
    let listed = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let all = listed.lines().filter(|line| line.starts_with("processor")).count();
    let own = default_threads();
    own.min(all.max(own) / neighbours.max(1)).max(1)
}

/// Runs `work` on a pool of its own.
pub(crate) fn with_threads<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> Result<T, Error> {
    let threads = threads.unwrap_or_else(default_threads);
    if !(1..=MOST_THREADS).contains(&threads) {
        return Err(Error::input(format!(
            "the number of threads must be from 1 to {MOST_THREADS}, not {threads}"
        )));
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(8 << 20).build();
    pool.map_err(|cause| Error::failure(format!("cannot start {threads} threads: {cause}")))?.install(work)
}

/// The number after `key` in a file of such lines; with no key, the file's first.
fn figure(path: &Path, key: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

/// The memory that can still be had, by the files of the system under `root`. The tightest of this
/// process's control groups and their parents counts; their file cache is given up on demand.
fn memory_under(root: &Path) -> Option<u64> {
    let system = figure(&root.join("proc/meminfo"), "MemAvailable:").map(|kibibytes| kibibytes * 1024);
    let groups = fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    let left = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, limit, used) = match controllers {
            "" => ("sys/fs/cgroup", "memory.max", "anon "),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss ")
            }
            _ => return None,
        };
        let folders =
            Path::new(group.trim_start_matches('/')).ancestors().map(|group| root.join(mount).join(group));
        folders
            .filter_map(|folder| {
                Some(
                    figure(&folder.join(limit), "")?
                        .saturating_sub(figure(&folder.join("memory.stat"), used).unwrap_or(0)),
                )
            })
            .min()
    });
    left.chain(system).min()
}

/// The memory that this process can still take, if the system says.
pub(crate) fn available_memory() -> Option<u64> {
    memory_under(Path::new("/")).into_iter().chain(getrlimit(Resource::As).current).min()
}

/// The folder that holds `path`.
pub(crate) fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// `path` with more at the end of its name.
pub(crate) fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The bytes free on the disk that holds, or will hold, `path`.
pub(crate) fn free_space(path: &Path) -> Option<u64> {
    let disk = path.ancestors().find_map(|path| rustix::fs::statvfs(folder(path)).ok())?;
    (disk.f_blocks > 0).then(|| disk.f_bavail.saturating_mul(disk.f_frsize))
}

/// Replaces a small file in one step.
pub(crate) fn replace_file(path: &Path, contents: &[u8]) -> Result<(), Error> {
    let draft = beside(path, &format!(".{}.partial", std::process::id()));
    fs::write(&draft, contents).and_then(|()| fs::rename(&draft, path)).map_err(|cause| {
        let _ = fs::remove_file(&draft);
        Error::io(path, cause)
    })
}

/// The sole right to write a file. The lock is on a file beside it, since readers lock the file
/// itself. The system releases it when its process dies.
pub(crate) struct Lock {
    path: PathBuf,
    _file: File,
}

impl Lock {
    /// Takes the lock of `target`; if another has it, waits for it or gives `None`.
    pub fn take(target: &Path, wait: bool) -> Result<Option<Self>, Error> {
        let path = beside(&fs::canonicalize(target).unwrap_or(target.into()), ".lock");
        loop {
            let file = File::options()
                .create(true)
                .append(true)
                .open(&path)
                .map_err(|cause| Error::io(target, cause))?;
            match if wait { file.lock().map_err(fs::TryLockError::Error) } else { file.try_lock() } {
                Err(fs::TryLockError::WouldBlock) => return Ok(None),
                // Some cluster file systems have no locks. That must not stop a run.
                Ok(()) | Err(fs::TryLockError::Error(_)) => {}
            }
            // The last holder may have removed this file between our opening and locking it.
            if fs::metadata(&path).ok().map(|named| named.ino())
                == file.metadata().ok().map(|held| held.ino())
            {
                return Ok(Some(Self { path, _file: file }));
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// Wall time and the CPU time of the whole process, in seconds.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Cost {
    pub wall: f64,
    pub cpu: f64,
}

impl Cost {
    /// Does `work`, and adds what it took.
    pub fn of<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let cpu = || {
            let time = clock_gettime(ClockId::ProcessCPUTime);
            time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
        };
        let (cpu_before, began) = (cpu(), Instant::now());
        let result = work();
        self.wall += began.elapsed().as_secs_f64();
        self.cpu += cpu() - cpu_before;
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_container_limit_counts() {
        let root = tempfile::tempdir().unwrap();
        let put = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(folder(&path)).and_then(|()| fs::write(path, text)).unwrap();
        };
        put("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable: 8000 kB\n");
        assert_eq!(memory_under(root.path()), Some(8_192_000));
        put("proc/self/cgroup", "0::/job/step\n");
        put("sys/fs/cgroup/job/step/memory.max", "max\n");
        put("sys/fs/cgroup/job/memory.max", "5000\n");
        put("sys/fs/cgroup/job/memory.stat", "anon 1000\nfile 3000\n");
        assert_eq!(memory_under(root.path()), Some(4000));
        put("proc/self/cgroup", "4:cpu,memory:/elsewhere\n");
        put("sys/fs/cgroup/memory/memory.limit_in_bytes", "700\n");
        assert_eq!(memory_under(root.path()), Some(700));
    }
}
