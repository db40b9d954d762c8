//! Random numbers and Gaussian fields. A draw depends on the seed, the member, the name, the renewal and the
//! wave numbers, and on nothing else.

mod draws;
mod field;
mod outline;
mod source;
mod stream;

pub(crate) use draws::Random;
pub(crate) use field::GaussianField;
pub(crate) use source::{Ingredients, drawn_source};
