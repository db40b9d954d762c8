//! One job, into any destination.

mod drift;
mod driver;
mod ranks;
mod single;

pub use drift::drift;
pub(crate) use driver::{Finished, drive};
pub(crate) use ranks::{require_same_on_all_ranks, share_error};
pub(crate) use single::{run_into_file, run_into_memory, run_unstored};
