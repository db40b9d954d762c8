//! What a search is asked for.

use crate::reach::Reach;

/// Which outputs are wanted, and what is known of them.
#[derive(Clone, Copy)]
pub(crate) struct Wanted {
    /// The row of the first output; it may lie outside the line.
    pub start: isize,
    pub rows: usize,
    /// Every displacement that can win.
    pub reach: Reach,
    pub report: Report,
}

/// What to write for each output. Only the envelope can write displacements.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Report {
    Value,
    Displacement,
}
