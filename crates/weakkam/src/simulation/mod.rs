//! A job on its way through time.

mod assign;
mod change;
mod control;
mod march;
mod stepping;

pub use march::Simulation;
pub(crate) use march::{Watcher, overflow};
