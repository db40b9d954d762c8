//! Many jobs on one pool of workers: ensembles and campaigns.

mod calls;
mod campaign;
mod ensemble;
mod workers;

pub use campaign::{Campaign, Curve, Figure, Outcome, Report, Row, Shard};
