//! What paths will do: their momenta and speeds, the scales on which they see V, and the epochs of the run.
//!
//! `kinetics` finds K along each axis and refuses one that is not convex. The speeds that follow make `phases`,
//! and those with the panels of V make epochs. The result is in `dynamics`.

mod axis;
mod coupled;
pub mod dynamics;
pub mod epoch;
mod kinetics;
mod phases;
mod rough;
pub mod scales;
