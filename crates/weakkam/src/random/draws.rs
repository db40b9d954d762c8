//! What a job draws.

use super::field::GaussianField;
use super::stream::Stream;

/// What a job draws, and for which members.
#[derive(Debug, Clone, Default)]
pub(crate) struct Random {
    pub seed: u64,
    /// How many members go into one file; `None` for a run of one.
    pub members: Option<u64>,
    /// The member that was asked for by itself.
    pub member: Option<u64>,
    /// Each number, as it was drawn for that member or else the first.
    pub numbers: Vec<(String, f64)>,
    /// In formulas these are the variables after t.
    pub fields: Vec<GaussianField>,
}

impl Random {
    /// The draws of `name` for this member.
    pub fn stream(&self, name: &str, renewal: i64) -> Stream {
        Stream::new(self.seed, self.member.unwrap_or(0), name, renewal)
    }

    pub fn is_empty(&self) -> bool {
        self.numbers.is_empty() && self.fields.is_empty()
    }
}
