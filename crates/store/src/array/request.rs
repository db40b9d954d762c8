//! Which array a job asks for.

use std::path::PathBuf;

use super::memory::InMemory;

/// Which member of a stack of arrays is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Member {
    /// The one that the job names. In the output of an ensemble this is the member's number, and elsewhere its index.
    Chosen(u64),
    /// The one with this index, in a job that has a member of its own for each.
    InTurn(u64),
}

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
    /// Which one is read, if the array is a stack.
    pub member: Option<Member>,
    /// The grid's axis for each index of the array; by default as the file says, or the slowest first.
    pub axes: Option<Vec<usize>>,
    /// The value of the cells that have no data. Without it they are refused.
    pub missing: Option<f64>,
    /// What a program gave in place of the file, which `path` then only names in messages.
    pub in_memory: Option<InMemory>,
}

impl ArrayFile {
    /// Whether the job has a member for each of this array's.
    pub fn is_stack(&self) -> bool {
        matches!(self.member, Some(Member::InTurn(_)))
    }
}
