//! The memory that can still be had.

use std::fs;
use std::path::Path;

use rustix::process::{Resource, getrlimit};

use crate::units::Bytes;

/// A control group of the first kind has a limit above this where it has none.
const NO_LIMIT: u64 = 1 << 62;

/// Bytes that can still be had, and what limits them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Available {
    pub bytes: u64,
    limit: Limit,
}

#[derive(Debug, Clone, Copy)]
enum Limit {
    /// The machine or its container, shared among so many processes.
    Machine(usize),
    /// All the memory of a machine that does not say how much is available, shared among so many processes.
    Installed(usize),
    /// The shell's `ulimit` with this option.
    Ulimit(char),
    /// The option `--memory`.
    Option,
}

impl std::fmt::Display for Available {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let bytes = Bytes(self.bytes);
        match self.limit {
            Limit::Machine(1) => write!(f, "this machine has available only {bytes}"),
            Limit::Machine(ranks) => {
                write!(f, "this machine has available only {bytes} for each of its {ranks} ranks")
            }
            Limit::Installed(1) => write!(f, "this machine has only {bytes}"),
            Limit::Installed(ranks) => {
                write!(f, "this machine has only {bytes} for each of its {ranks} ranks")
            }
            Limit::Ulimit(option) => write!(f, "`ulimit -{option}` leaves only {bytes}"),
            Limit::Option => write!(f, "--memory allows {bytes}"),
        }
    }
}

impl Available {
    /// The `bytes` that the option `--memory` allows.
    pub fn by_option(bytes: u64) -> Self {
        Self { bytes, limit: Limit::Option }
    }

    /// What is lacking for `need` bytes, if anything is.
    pub fn shortage(self, need: u64) -> Option<MemoryShortage> {
        (need > self.bytes).then_some(MemoryShortage { need, available: self })
    }
}

/// A need for more memory than is available.
#[derive(Debug, Clone, Copy, thiserror::Error)]
#[error("this job needs at least {} of memory, but {available}", Bytes(*need))]
pub(crate) struct MemoryShortage {
    need: u64,
    available: Available,
}

/// The number after `key` in a file of such lines; with no key, the file's first.
fn figure(path: &Path, key: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

/// The memory that can still be had, by the files of the system under `root`. The tightest of this
/// process's control groups and their parents counts; their file cache is given up on demand, but
/// not their files in /dev/shm.
fn memory_under(root: &Path) -> Option<u64> {
    let system = figure(&root.join("proc/meminfo"), "MemAvailable:").map(|kibibytes| kibibytes * 1024);
    let groups = fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    let left = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, limit, used) = match controllers {
            "" => ("sys/fs/cgroup", "memory.max", ["anon ", "shmem "]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", ["total_rss ", "total_shmem "])
            }
            _ => return None,
        };
        let folders =
            Path::new(group.trim_start_matches('/')).ancestors().map(|group| root.join(mount).join(group));
        folders
            .filter_map(|folder| {
                let limit = figure(&folder.join(limit), "").filter(|&limit| limit < NO_LIMIT)?;
                let used = used.iter().filter_map(|key| figure(&folder.join("memory.stat"), key));
                Some(limit.saturating_sub(used.sum()))
            })
            .min()
    });
    left.chain(system).min()
}

/// What the limits on this process's address space and data leave, if it has any. They count all that
/// is mapped, used or not: libraries, the stacks of threads and what malloc has reserved.
pub(super) fn within_ulimits() -> Option<Available> {
    let limits = [(Resource::As, "VmSize:", 'v'), (Resource::Data, "VmData:", 'd')];
    let left = limits.into_iter().filter_map(|(resource, key, option)| {
        let most = getrlimit(resource).current?;
        let mapped = 1024 * figure(Path::new("/proc/self/status"), key).unwrap_or(0);
        Some(Available { bytes: most.saturating_sub(mapped), limit: Limit::Ulimit(option) })
    });
    left.min_by_key(|left| left.bytes)
}

/// All the memory of the machine. It is known where there is no /proc, as on macOS.
fn installed_memory() -> Option<u64> {
    // SAFETY: the call takes no pointers.
    let pages = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) };
    // SAFETY: the call takes no pointers.
    let page_bytes = unsafe { libc::sysconf(libc::_SC_PAGESIZE) };
    u64::try_from(pages).ok()?.checked_mul(u64::try_from(page_bytes).ok()?)
}

/// The share of one of `ranks` in the memory of the machine whose files are under `root`.
fn share_of_machine(root: &Path, ranks: usize) -> Option<Available> {
    let share = |bytes: u64, limit| Available { bytes: bytes / ranks as u64, limit };
    let available = memory_under(root).map(|bytes| share(bytes, Limit::Machine(ranks)));
    available.or_else(|| Some(share(installed_memory()?, Limit::Installed(ranks))))
}

/// The memory that this process can still take, if the system says, as one of `ranks` on this machine.
pub(crate) fn available_memory(ranks: usize) -> Option<Available> {
    let share = share_of_machine(Path::new("/"), ranks);
    share.into_iter().chain(within_ulimits()).min_by_key(|left| left.bytes)
}

/// Makes all threads use one arena of glibc's malloc. Otherwise each reserves 64 MiB of address space at
/// a moment that cannot be foreseen, and under `ulimit -v` a later allocation aborts the process.
pub(super) fn share_one_malloc_arena() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the call takes no pointers, and glibc makes it under malloc's own lock.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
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
            fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, text)).unwrap();
        };
        put("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable: 8000 kB\n");
        assert_eq!(memory_under(root.path()), Some(8_192_000));
        put("proc/self/cgroup", "0::/job/step\n");
        put("sys/fs/cgroup/job/step/memory.max", "max\n");
        put("sys/fs/cgroup/job/memory.max", "5000\n");
        put("sys/fs/cgroup/job/memory.stat", "anon 1000\nfile 3000\n");
        assert_eq!(memory_under(root.path()), Some(4000));
        put("sys/fs/cgroup/job/memory.stat", "anon 1000\nfile 3000\nshmem 2500\nshmem_thp 0\n");
        assert_eq!(memory_under(root.path()), Some(1500));
        put("proc/self/cgroup", "4:cpu,memory:/elsewhere\n");
        put("sys/fs/cgroup/memory/memory.limit_in_bytes", "700\n");
        assert_eq!(memory_under(root.path()), Some(700));
        put("sys/fs/cgroup/memory/memory.stat", "total_rss 100\ntotal_shmem 200\n");
        assert_eq!(memory_under(root.path()), Some(400));
    }

    #[test]
    fn without_proc_the_installed_memory_is_the_limit() {
        let root = tempfile::tempdir().unwrap();
        let share = share_of_machine(root.path(), 1).unwrap();
        assert!(share.shortage(1 << 20).is_none());
        assert!(share.shortage(1 << 60).unwrap().to_string().contains("this machine has only"));
    }
}
