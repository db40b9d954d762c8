//! What went wrong, and with which file.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// A file that could not be read or written.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}: {cause}", path.display())]
#[non_exhaustive]
pub struct Error {
    /// The file.
    pub path: PathBuf,
    /// The cause.
    pub cause: String,
}

impl Error {
    /// An error about the file at `path`.
    pub fn new(path: &Path, cause: impl Display) -> Self {
        let cause = cause.to_string();
        // HDF5 buries the system's reason in a long record.
        let system = cause.split_once("error message = '").and_then(|(_, rest)| rest.split_once('\''));
        Self { path: path.into(), cause: system.map_or(cause.clone(), |(reason, _)| reason.into()) }
    }
}

pub(crate) trait At<T> {
    fn at(self, path: &Path) -> Result<T, Error>;
}

impl<T, E: Display> At<T> for Result<T, E> {
    fn at(self, path: &Path) -> Result<T, Error> {
        self.map_err(|cause| Error::new(path, cause))
    }
}
