//! Effective Hamiltonians H̄(P), with their correctors and minimising cycles.

mod cases;
mod results;
mod settings;
mod solve;
mod store;

pub use results::{Effective, EffectivePoint};
