//! Campaigns: one job run over every combination of some values, with errors and timings.

mod analysis;
mod compare;
mod definition;
mod digest;
mod execute;
mod ledger;
mod load;
mod measure;
mod reference;
mod shard;
mod versions;

pub use analysis::{Curve, Figure, Report};
pub use ledger::{Outcome, Row};
pub use load::Campaign;
pub use shard::Shard;
