//! A file that is open for writing.

use std::path::Path;
use std::sync::Arc;

use hdf5::plist::{FileAccess, FileCreate};
use hdf5::{Dataset, File, Result};

use crate::disk::Session;
use crate::driver::begin_session;
use crate::raw;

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
    /// Makes a file.
    pub fn create(path: &Path, creation: &FileCreate, access: &FileAccess) -> Result<Self> {
        let session = begin_session(access)?;
        Self::new(raw::create(path, creation, access)?, session)
    }

    /// Opens a file to go on writing it, even if its last writer was killed.
    pub fn reopen(path: &Path, beside_readers: bool, access: &FileAccess) -> Result<Self> {
        let session = begin_session(access)?;
        Self::new(raw::reopen(path, beside_readers, access)?, session)
    }

    fn new(file: File, session: Arc<Session>) -> Result<Self> {
        let handle = Self { guard: Guard(session), file };
        handle.check()?;
        Ok(handle)
    }

    /// Fails if any write so far has failed.
    pub fn check(&self) -> Result<()> {
        self.guard.check()
    }

    /// Stores a chunk of one of the file's datasets. It has already passed through the dataset's filters.
    pub fn write_chunk(&self, dataset: &Dataset, corner: &[u64], bytes: &[u8]) -> Result<()> {
        raw::write_chunk(dataset, corner, bytes)?;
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
