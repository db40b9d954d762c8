//! Whether an HDF5 file has a writer, by the flags at its start and by its lock.
//!
//! Inputs are opened without a lock, and HDF5 itself heeds the flags only from version 3 on.

use std::fs::{File, TryLockError};
use std::path::Path;

use crate::array::formats::definition::Input;

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";

/// The superblock starts the file, or follows a block of the user's that has this size times a power of two.
const LEAST_USER_BLOCK: u64 = 512;
/// The bytes of a superblock up to its flags.
const BYTES: u64 = 24;

/// The flags of a file that is open for writing, alone or with readers beside it (SWMR). The oldest
/// libraries left other bits set in closed files.
const SOLE_WRITER: u8 = 0b001;
const SWMR_WRITER: u8 = 0b101;

pub(super) struct Superblock {
    version: u8,
    flags: u8,
}

impl Superblock {
    pub fn find(input: &Input) -> Option<Self> {
        let mut stream = input.stream().ok()?;
        // To look further into a gzipped file would unpack all of it, whatever its format.
        let len = if input.is_gzipped { input.head.len() as u64 } else { input.path.metadata().ok()?.len() };
        let offsets = std::iter::successors(Some(0), |offset| Some(LEAST_USER_BLOCK.max(2 * offset)));
        let mut candidates = offsets.take_while(|&offset| offset < len).map_while(|offset| {
            stream.seek(offset).ok()?;
            stream.up_to(BYTES).ok()
        });
        let block = candidates.find(|block| block.starts_with(SIGNATURE))?;
        let fields = &block[SIGNATURE.len()..];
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
