//! The schemes: one file for each, and one line in [`Scheme::ALL`].

pub mod definition;

mod action;
mod euler;
mod fourth;
mod strang;
pub mod weno5;

use definition::Scheme;

impl Scheme {
    /// Every scheme that a job can name.
    #[rustfmt::skip]
    pub const ALL: &[Self] = &[
        euler::SCHEME,
        action::SCHEME,
        strang::SCHEME,
        fourth::SCHEME,
        weno5::SCHEME,
    ];

    /// What "auto" takes where the problem allows it.
    pub(crate) const PREFERRED: Self = fourth::SCHEME;
    /// What it takes elsewhere.
    pub(crate) const GENERAL: Self = strang::SCHEME;

    /// The scheme of this name in a job.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|scheme| scheme.name == name)
    }
}
