//! Every choice of scheme, drift and steps, made and checked before any work. Nothing here steps.
//!
//! A plan is made in four stages: `survey`, `motion`, `choice` and `diagnosis`. Each takes the results of those
//! before it, imports only those, and returns a finished value. `planner` calls them in turn, and `data` holds
//! the result.

// Plain types, which import no stage.
pub mod clock;
pub mod method;
pub mod quadrature;

pub mod choice;
pub mod diagnosis;
pub mod motion;
pub mod survey;

// The finished plan, and what follows from it.
pub mod bracket;
pub mod data;
mod fallbacks;
pub mod kernels;
mod planner;
