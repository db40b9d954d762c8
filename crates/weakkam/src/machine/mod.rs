//! What this machine has to give: threads, memory, files and time.

mod cost;
mod files;
mod lock;
mod memory;
mod threads;

pub(crate) use cost::Cost;
pub(crate) use files::{beside, file_digest, folder, free_space, replace_file};
pub(crate) use lock::Lock;
pub(crate) use memory::available_memory;
pub(crate) use threads::{CpuSet, MOST_THREADS, default_threads, thread_pool, threads_among, with_threads};
