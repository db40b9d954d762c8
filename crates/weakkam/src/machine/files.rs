//! Paths, and room on the disk.

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::Xxh3;

use crate::error::Error;
use crate::units::Bytes;

/// The folder that holds `path`.
pub(crate) fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// `path` with more at the end of its name.
pub(crate) fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The bytes free on the disk that holds, or will hold, `path`.
pub(crate) fn free_space(path: &Path) -> Option<u64> {
    let disk = path.ancestors().find_map(|path| rustix::fs::statvfs(folder(path)).ok())?;
    (disk.f_blocks > 0).then(|| disk.f_bavail.saturating_mul(disk.f_frsize))
}

/// A file that needs more disk than is free.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{} needs {} of disk, but only {} is free", path.display(), Bytes(*need), Bytes(*free))]
pub(crate) struct DiskShortage {
    pub path: PathBuf,
    pub need: u64,
    pub free: u64,
}

/// Fails unless the disk that holds `path` has `bytes` free. A writer asks before it writes, since HDF5
/// cannot close a file on a full disk.
pub(crate) fn require_free_space(path: &Path, bytes: u64) -> Result<(), Error> {
    match free_space(path) {
        Some(free) if free < bytes => {
            Err(Error::io(path, format!("the disk is full: no space is left but {}", Bytes(free))))
        }
        _ => Ok(()),
    }
}

/// Replaces a small file in one step.
pub(crate) fn replace_file(path: &Path, contents: &[u8]) -> Result<(), Error> {
    let draft = beside(path, &format!(".{}.partial", std::process::id()));
    fs::write(&draft, contents).and_then(|()| fs::rename(&draft, path)).map_err(|cause| {
        let _ = fs::remove_file(&draft);
        Error::io(path, cause)
    })
}

/// A digest of a file's length and contents. Of a file longer than `most` bytes, about so many are read,
/// evenly spread. A file that cannot be read counts as empty: what reads it next reports that.
pub(crate) fn file_digest(path: &Path, most: u64) -> u128 {
    const BLOCK: u64 = 1 << 16;
    let mut hasher = Xxh3::new();
    // Opening a pipe could wait for ever.
    if let Some(Ok(file)) = path.is_file().then(|| fs::File::open(path)) {
        let len = file.metadata().map_or(0, |metadata| metadata.len());
        hasher.update(&len.to_le_bytes());
        let mut block = vec![0; BLOCK as usize];
        let stride = BLOCK * len.div_ceil(most).max(1);
        for offset in (0..len).step_by(stride as usize) {
            let block = &mut block[..BLOCK.min(len - offset) as usize];
            if file.read_exact_at(block, offset).is_ok() {
                hasher.update(block);
            }
        }
    }
    hasher.digest128()
}
