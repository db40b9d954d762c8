//! The bytes of an HDF5 file, as [the driver](crate::driver) gives them to HDF5.
//!
//! - HDF5 cannot close a file once a write has failed, and damages the file if it tries. So it is never told. From the
//!   first failure on, the file stays as a kill would leave it, and what HDF5 writes is kept in memory. The writer
//!   asks the [`Session`] after each of its steps.
//! - Linux can end a killed process between two pages of one write. So what HDF5 rewrites in place is put within one
//!   page, if it fits.
//! - HDF5 would take values beyond the end of a file for zeros, and loops for ever on a damaged heap of strings.
//!   Both are errors here.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::IntoRawFd;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, OnceLock};

/// The least size of a page of the system's cache.
const PAGE: u64 = 4096;

/// The start of a global heap, where HDF5 keeps strings. Its header and that of each object in it have 16 bytes, of
/// which the last 8 are a size.
const HEAP_SIGNATURE: &[u8] = b"GCOL\x01\0\0\0";
const HEAP_HEADER: usize = 16;

pub(crate) const CUT_SHORT: &str = "the file is cut short; was it copied whole?";
const BAD_HEAP: &str = "the file is damaged where it keeps its text";

/// One opening of a file, with the files that HDF5 reaches from it by links.
#[derive(Default)]
pub(crate) struct Session {
    /// Why nothing more is written to the disk.
    pub failure: OnceLock<String>,
}

pub(crate) struct Disk {
    pub file: File,
    pub session: Arc<Session>,
    /// The end of the space that HDF5 has allocated.
    pub allocated: u64,
    is_writable: bool,
    /// What HDF5 has written since a failure, in order, each with its address.
    withheld: Vec<(u64, Vec<u8>)>,
}

/// The system's words for `cause`, without the number that Rust adds.
pub(crate) fn reason(cause: &io::Error) -> String {
    let text = cause.to_string();
    text.split_once(" (os error").map_or(&*text, |(words, _)| words).into()
}

/// Fails if `ulimit -f` forbids a byte before `end`. The system would write the part below the limit, and tear a block.
fn require_within_limit(end: u64) -> io::Result<()> {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: the pointer is to a live value of the type that the call fills in.
    unsafe { libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit) };
    if end > limit.rlim_cur { Err(io::Error::from_raw_os_error(libc::EFBIG)) } else { Ok(()) }
}

/// The size in the header of a heap, or of an object in it.
fn size_in(header: &[u8; HEAP_HEADER]) -> u64 {
    u64::from_le_bytes(*header.last_chunk().expect("a header is longer than its size"))
}

/// Whether each of the `objects` of a heap lies within it, and leads on to the next.
fn is_well_formed(mut objects: &[u8]) -> bool {
    while let Some(header) = objects.first_chunk() {
        let size = size_in(header).min(objects.len() as u64 + 1) as usize;
        // Object 0 is the free space, and its size includes its header.
        let span = if header[..2] == [0, 0] { size } else { HEAP_HEADER + size.next_multiple_of(8) };
        if !(HEAP_HEADER..=objects.len()).contains(&span) {
            return false;
        }
        objects = &objects[span..];
    }
    true
}

impl Disk {
    pub fn new(file: File, is_writable: bool, session: Arc<Session>) -> Self {
        Self { file, session, allocated: 0, is_writable, withheld: Vec::new() }
    }

    /// The length of the file. Another process may be adding to it.
    pub fn len(&self) -> io::Result<u64> {
        let withheld = self.withheld.iter().map(|(address, bytes)| address + bytes.len() as u64);
        Ok(withheld.fold(self.file.metadata()?.len(), u64::max))
    }

    /// The address of a new block of this `size`.
    pub fn allocate(&mut self, size: u64, is_rewritten: bool) -> u64 {
        let mut address = self.allocated;
        if is_rewritten && size <= PAGE && address % PAGE + size > PAGE {
            address = address.next_multiple_of(PAGE);
        }
        self.allocated = address + size;
        address
    }

    /// Fills `bytes` from `address` on, with zeros beyond the end of the file. Returns how many the file had.
    pub fn read(&self, address: u64, bytes: &mut [u8]) -> io::Result<usize> {
        let mut done = 0;
        while done < bytes.len() {
            match self.file.read_at(&mut bytes[done..], address + done as u64) {
                Ok(0) => break,
                Ok(count) => done += count,
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                Err(cause) => return Err(cause),
            }
        }
        bytes[done..].fill(0);
        for (start, withheld) in &self.withheld {
            let first = address.max(*start);
            let end = (address + bytes.len() as u64).min(start + withheld.len() as u64);
            if first < end {
                let part = &withheld[(first - start) as usize..(end - start) as usize];
                bytes[(first - address) as usize..][..part.len()].copy_from_slice(part);
            }
        }
        Ok(done)
    }

    /// Reads values or a heap. HDF5 has no check of its own that these are in the file.
    pub fn read_data(&self, address: u64, bytes: &mut [u8]) -> io::Result<()> {
        if self.read(address, bytes)? < bytes.len() && !self.is_writable {
            return Err(io::Error::other(CUT_SHORT));
        }
        match bytes.first_chunk() {
            Some(header) if header.starts_with(HEAP_SIGNATURE) => self.check_heap(address, size_in(header)),
            _ => Ok(()),
        }
    }

    fn check_heap(&self, address: u64, size: u64) -> io::Result<()> {
        if size > self.len()?.saturating_sub(address) {
            return Err(io::Error::other(BAD_HEAP));
        }
        let mut heap = vec![0; size as usize];
        self.read(address, &mut heap)?;
        if heap.get(HEAP_HEADER..).is_some_and(is_well_formed) {
            Ok(())
        } else {
            Err(io::Error::other(BAD_HEAP))
        }
    }

    /// Makes a `change` to the file, unless an earlier one has failed. Returns whether it was made.
    fn attempt(&self, change: impl FnOnce() -> io::Result<()>) -> bool {
        let failure = &self.session.failure;
        if failure.get().is_none()
            && let Err(cause) = change()
        {
            let _ = failure.set(reason(&cause));
        }
        failure.get().is_none()
    }

    /// Makes the file as long as its allocated space, or with `may_shrink` exactly so long.
    pub fn fit(&self, may_shrink: bool) {
        self.attempt(|| {
            let len = self.file.metadata()?.len();
            if len < self.allocated {
                require_within_limit(self.allocated)?;
            } else if len == self.allocated || !may_shrink {
                return Ok(());
            }
            self.file.set_len(self.allocated)
        });
    }

    pub fn write(&mut self, address: u64, bytes: &[u8]) {
        // The superblock states the length of the file, and readers refuse a file that is shorter.
        if address == 0 {
            self.fit(false);
        }
        let write = || {
            require_within_limit(address + bytes.len() as u64)?;
            self.file.write_all_at(bytes, address)
        };
        if !self.attempt(write) {
            self.withheld.push((address, bytes.to_vec()));
        }
    }

    /// NFS reports a failed write only now.
    pub fn close(self) {
        // SAFETY: the descriptor is open, and nothing else owns it.
        if unsafe { libc::close(self.file.into_raw_fd()) } != 0 {
            let _ = self.session.failure.set(reason(&io::Error::last_os_error()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_that_is_rewritten_lies_within_one_page() {
        let mut disk = Disk::new(tempfile::tempfile().unwrap(), true, Arc::default());
        assert_eq!(disk.allocate(4000, true), 0);
        assert_eq!(disk.allocate(97, true), PAGE);
        assert_eq!(disk.allocate(4000, false), PAGE + 97);
    }
}
