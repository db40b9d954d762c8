//! What a format is given, and what it must report.

use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use crate::array::message::Cause;
use crate::array::request::ArrayFile;
use crate::array::stream::Stream;
use crate::array::target::Target;
use crate::array::variable::Variable;

/// The bytes that a format is recognised by.
pub(super) const HEAD: u64 = 4096 + 32;

pub(super) struct Format {
    pub(super) recognises: fn(&Input) -> bool,
    /// Only a format that does not state its shape has need of the request and the grid.
    pub(super) open: fn(Input, &ArrayFile, &Target) -> Result<Contents, Cause>,
}

pub(in crate::array) enum Contents {
    Single(Box<Variable>),
    Named(Box<dyn Container>),
}

/// A file of named variables.
pub(in crate::array) trait Container {
    /// The names of all that may be arrays of numbers.
    fn names(&self) -> Result<Vec<String>, Cause>;

    /// Opens a variable without reading its values; `None` if the file has no such name.
    fn variable(&self, name: &str) -> Result<Option<Variable>, Cause>;
}

/// A file, seen through its gzip wrapper if it has one.
pub(super) struct Input {
    pub(super) path: PathBuf,
    pub(super) is_gzipped: bool,
    /// Its first bytes.
    pub(super) head: Vec<u8>,
}

impl Input {
    pub(super) fn open(path: &Path) -> Result<Self, Cause> {
        let is_gzipped = Stream::plain(path)?.up_to(2)? == b"\x1f\x8b";
        let mut input = Self { path: path.into(), is_gzipped, head: Vec::new() };
        input.head = input.stream()?.up_to(HEAD)?;
        Ok(input)
    }

    pub(super) fn stream(&self) -> Result<Stream, Cause> {
        if self.is_gzipped {
            Stream::decoded(&self.path, 0, |file| Box::new(MultiGzDecoder::new(file)))
        } else {
            Stream::plain(&self.path)
        }
    }

    /// The path, for a format that must move about in the file itself.
    pub(super) fn unwrapped(&self) -> Result<&Path, Cause> {
        if self.is_gzipped {
            return Err("this format cannot be read through gzip; unpack the file with gunzip".into());
        }
        Ok(&self.path)
    }
}
