//! Campaigns: one job run over every combination of some values, with errors and timings.

mod analysis;
mod compare;
mod definition;
mod digest;
mod execute;
mod ledger;
mod reference;
mod versions;

use std::path::{Path, PathBuf};

pub use analysis::{Curve, Figure, Report};
use definition::Definition;
pub use ledger::{Outcome, Row};

use crate::document::Table;
use crate::error::Error;
use crate::run::Options;

/// One share of a campaign's runs: every `count`-th, from the `index`-th.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl Shard {
    /// Every run.
    pub const ALL: Self = Self { index: 0, count: 1 };

    fn has(self, run: usize) -> bool {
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

/// A campaign file, read and checked for its own keys.
#[derive(Debug)]
pub struct Campaign {
    definition: Definition,
    folder: PathBuf,
}

impl Campaign {
    /// Reads a campaign and its job. Paths in each are relative to it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (table, place) = Table::load(path.as_ref())?;
        let folder = path.as_ref().file_stem().unwrap_or("campaign".as_ref()).into();
        Ok(Self { definition: Definition::read(&table, &place)?, folder })
    }

    /// Checks every combination, then does those runs of `shard` that the folder lacks. The folder
    /// is [`Options::output`], or named after the campaign. A run that fails is a row, not an error.
    pub fn run(&self, shard: Shard, options: &Options) -> Result<Report, Error> {
        Options::refuse("campaign", [("estimate", options.estimate)])?;
        let options = &options.started();
        execute::execute(&self.definition, options.output.as_ref().unwrap_or(&self.folder), shard, options)
    }
}
