//! What this machine has to give: threads, memory, files and time.

mod files;
mod lock;
mod memory;
mod stopwatch;
mod threads;

pub(crate) use files::{
    DiskShortage, beside, file_digest, folder, free_space, replace_file, require_free_space,
};
pub(crate) use lock::Lock;
pub(crate) use memory::{Available, MemoryShortage, available_memory};
pub(crate) use stopwatch::Stopwatch;
pub(crate) use threads::{CpuSet, MOST_THREADS, default_threads, thread_pool, threads_among, with_threads};
