//! The families of jobs. Each makes its features twice: as formulas for the job, and as data for a reference.

pub mod effective;
pub mod hopf_lax;
pub mod obstacles;
pub mod plane_wave;
pub mod riccati;
pub mod viscous;
