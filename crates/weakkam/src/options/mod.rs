//! What callers and drivers share: the options of a run, its news, its summary and its budget of memory.

mod budget;
mod request;
mod summary;

pub(crate) use budget::{
    BASE_BYTES, BATCH, Budget, SHARED_BATCH, memory_shortage, plan_within_memory, require_memory,
};
pub use request::{Event, Existing, Options};
pub use summary::{Status, Summary};
