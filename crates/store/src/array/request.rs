//! Which array a job asks for.

use std::path::PathBuf;

use super::variable::InMemory;

/// An array in a file.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct ArrayFile {
    /// The file. Its contents say what kind it is, not its name.
    pub path: PathBuf,
    /// Which of a file's arrays; by default `u`, or the only one that is not a coordinate.
    pub dataset: Option<String>,
    /// The index along the dimension of time, from the end if negative.
    pub frame: Option<i64>,
    /// The grid's axis for each index of the array; by default as the file says, or the slowest first.
    pub axes: Option<Vec<usize>>,
    /// What a program gave in place of the file, which `path` then only names in messages.
    pub in_memory: Option<InMemory>,
}
