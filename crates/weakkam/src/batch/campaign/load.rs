//! Loading a campaign, and running it.

use std::path::{Path, PathBuf};

use super::analysis::Report;
use super::definition::Definition;
use super::execute::execute;
use super::shard::Shard;
use crate::error::Error;
use crate::job::Table;
use crate::options::Options;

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
        execute(&self.definition, options.output.as_ref().unwrap_or(&self.folder), shard, options)
    }
}
