//! Keeps two runs from writing one file.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::files::beside;
use crate::error::Error;

/// The sole right to write a file. The lock is on a file beside it, since readers lock the file
/// itself. The system releases it when its process dies.
pub(crate) struct Lock {
    path: PathBuf,
    _file: File,
}

impl Lock {
    /// Takes the lock of `target`; if another has it, waits for it or gives `None`.
    pub fn take(target: &Path, wait: bool) -> Result<Option<Self>, Error> {
        let path = beside(&fs::canonicalize(target).unwrap_or(target.into()), ".lock");
        loop {
            let file = File::options()
                .create(true)
                .append(true)
                .open(&path)
                .map_err(|cause| Error::io(target, cause))?;
            match if wait { file.lock().map_err(fs::TryLockError::Error) } else { file.try_lock() } {
                Err(fs::TryLockError::WouldBlock) => return Ok(None),
                // Some cluster file systems have no locks. That must not stop a run.
                Ok(()) | Err(fs::TryLockError::Error(_)) => {}
            }
            // The last holder may have removed this file between our opening and locking it.
            if fs::metadata(&path).ok().map(|named| named.ino())
                == file.metadata().ok().map(|held| held.ino())
            {
                return Ok(Some(Self { path, _file: file }));
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
