//! A file that is open for writing.

use std::sync::Arc;

use hdf5::{File, Result};

use crate::disk::Session;

/// Ends all writing to the disk when it is dropped.
struct Guard(Arc<Session>);

impl Guard {
    fn check(&self) -> Result<()> {
        self.0.failure.get().map_or(Ok(()), |cause| Err(cause.as_str().into()))
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        let _ = self.0.failure.set("it was given up".into());
    }
}

/// HDF5 never learns that a write has failed, so a writer must ask here. A handle that is dropped without
/// [`Handle::close`] releases the file, and leaves it as a kill would.
pub(crate) struct Handle {
    /// It is dropped before the file.
    guard: Guard,
    file: File,
}

impl std::ops::Deref for Handle {
    type Target = File;

    fn deref(&self) -> &File {
        &self.file
    }
}

impl Handle {
    pub fn new(file: File, session: Arc<Session>) -> Result<Self> {
        let handle = Self { guard: Guard(session), file };
        handle.check()?;
        Ok(handle)
    }

    /// Fails if any write so far has failed.
    pub fn check(&self) -> Result<()> {
        self.guard.check()
    }

    /// Stores a chunk of one of the file's datasets. It has already passed through the dataset's filters.
    pub fn write_chunk(&self, dataset: &hdf5::Dataset, corner: &[u64], bytes: &[u8]) -> Result<()> {
        crate::raw::write_chunk(dataset, corner, bytes)?;
        self.check()
    }

    pub fn flush(&self) -> Result<()> {
        self.file.flush()?;
        self.check()
    }

    /// All its datasets must have been dropped.
    pub fn close(self) -> Result<()> {
        self.file.close()?;
        self.guard.check()
    }
}
