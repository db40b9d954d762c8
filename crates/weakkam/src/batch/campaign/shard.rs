//! Dividing the runs of a campaign among several processes.

/// One share of a campaign's runs: every `count`-th, from the `index`-th.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl Shard {
    /// Every run.
    pub const ALL: Self = Self { index: 0, count: 1 };

    pub(super) fn has(self, run: usize) -> bool {
        run % self.count == self.index
    }
}

impl std::str::FromStr for Shard {
    type Err = String;

    /// Reads `I/N`, where I counts from 0.
    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once('/').map(|(index, count)| (index.trim().parse(), count.trim().parse())) {
            Some((Ok(index), Ok(count))) if index < count => Ok(Self { index, count }),
            _ => Err("write I/N, where I counts from 0 and is less than N".into()),
        }
    }
}
