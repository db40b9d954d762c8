//! Whether an HDF5 file has a writer, by the flags at its start and by its lock.
//!
//! Inputs are opened without a lock, and HDF5 itself heeds the flags only from version 3 on.

use std::fs::{File, TryLockError};
use std::path::Path;

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";

/// Where the superblock can start.
const OFFSETS: [usize; 5] = [0, 512, 1024, 2048, 4096];

/// The flags of a file that is open for writing, alone or with readers beside it (SWMR). The oldest
/// libraries left other bits set in closed files.
const SOLE_WRITER: u8 = 0b001;
const SWMR_WRITER: u8 = 0b101;

pub(super) struct Superblock {
    version: u8,
    flags: u8,
}

impl Superblock {
    /// `head` is the start of a file.
    pub fn find(head: &[u8]) -> Option<Self> {
        let fields = OFFSETS.iter().find_map(|&offset| head.get(offset..)?.strip_prefix(SIGNATURE))?;
        let byte = |index: usize| fields.get(index).copied().unwrap_or(0);
        let version = byte(0);
        Some(Self { version, flags: byte(if version < 2 { 12 } else { 3 }) })
    }

    /// Whether a writer that admits no readers has the file open, or had when it was killed.
    pub fn has_sole_writer(&self) -> bool {
        self.flags == SOLE_WRITER
    }

    pub fn has_writer(&self) -> bool {
        self.has_sole_writer() || self.flags == SWMR_WRITER
    }

    /// Whether a writer holds its lock on a file that HDF5 would open all the same.
    pub fn is_locked_by_writer(&self, path: &Path) -> bool {
        let is_locked = |file: File| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
        self.version < 3 && File::open(path).is_ok_and(is_locked)
    }
}
