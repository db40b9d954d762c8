//! Many members of one job, into one file or into memory.

mod concurrency;
mod exchange;
mod file;
mod member;
mod memory;
mod rounds;
mod tally;

pub(super) use memory::ensemble_into_memory;
pub(super) use rounds::ensemble_into_file;
