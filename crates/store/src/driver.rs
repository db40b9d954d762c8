//! The HDF5 file driver through which every file is opened. It hands HDF5's calls on to a [`Disk`].
//!
//! HDF5's own driver lets all openings of a file in one process share a cache. A second reader would then get the
//! frames that the first one saw, and a writer could not open the file at all. Here each [`Session`] stands alone, as
//! if it were another process. No lock is taken, since some file systems have none.

use std::ffi::{CStr, CString, OsStr, c_char, c_int, c_uint, c_ulong, c_void};
use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, OnceLock};

use hdf5::globals::{H5E_ERR_CLS, H5E_IO, H5E_READERROR};
use hdf5::plist::FileAccess;
use hdf5::{h5check, sync::sync};
use hdf5_sys::h5i::hid_t;
use hdf5_sys::{h5e, h5f, h5p};

use crate::chunk::COLUMN_CHUNK_BYTES;
use crate::disk::{Disk, Session, reason};

/// Two of HDF5's kinds of space in a file: that for metadata, and that for values and heaps.
const METADATA: c_int = 1;
const DATA: c_int = 3;

/// H5FD_FEAT_DATA_SIEVE, _POSIX_COMPAT_HANDLE, _SUPPORTS_SWMR_IO and _DEFAULT_VFD_COMPATIBLE. Those that gather
/// small blocks are left out, so that each block is placed and written by itself.
const FEATURES: c_ulong = 0x8 | 0x80 | 0x1000 | 0x8000;

/// An open file. HDF5 owns its start, an `H5FD_t`, which has 80 bytes in all versions so far.
#[repr(C)]
struct Opened {
    public: [u64; 32],
    disk: Disk,
    descriptor: RawFd,
    /// The address of the session, the device and the inode.
    identity: (usize, u64, u64),
}

/// A method that this driver does without.
type Absent = Option<extern "C" fn()>;

/// HDF5's `H5FD_class_t`. That of the bindings lacks the methods that came with version 1.14.
#[repr(C)]
struct Class {
    #[cfg(hdf5_1_14)]
    version: c_uint,
    #[cfg(hdf5_1_14)]
    value: c_int,
    name: *const c_char,
    greatest_address: u64,
    close_degree: c_int,
    terminate_and_superblock: [Absent; 4],
    session_size: usize,
    get_session: extern "C" fn(&Opened) -> *const Session,
    copy_session: unsafe extern "C" fn(*const Session) -> *const Session,
    free_session: unsafe extern "C" fn(*const Session) -> c_int,
    transfer_size: usize,
    transfer: [Absent; 2],
    open: unsafe extern "C" fn(*const c_char, c_uint, hid_t, u64) -> Option<Box<Opened>>,
    close: extern "C" fn(Box<Opened>) -> c_int,
    compare: extern "C" fn(&Opened, &Opened) -> c_int,
    query: extern "C" fn(*const Opened, &mut c_ulong) -> c_int,
    get_type_map: Absent,
    allocate: extern "C" fn(&mut Opened, c_int, hid_t, u64) -> u64,
    free: Absent,
    get_allocated: extern "C" fn(&Opened, c_int) -> u64,
    set_allocated: extern "C" fn(&mut Opened, c_int, u64) -> c_int,
    get_len: extern "C" fn(&Opened, c_int) -> u64,
    get_handle: extern "C" fn(&mut Opened, hid_t, &mut *mut RawFd) -> c_int,
    read: unsafe extern "C" fn(&Opened, c_int, hid_t, u64, usize, *mut u8) -> c_int,
    write: unsafe extern "C" fn(&mut Opened, c_int, hid_t, u64, usize, *const u8) -> c_int,
    #[cfg(hdf5_1_14)]
    vectors_and_selections: [Absent; 4],
    flush: Absent,
    truncate: extern "C" fn(&Opened, hid_t, u8) -> c_int,
    lock: extern "C" fn(&Opened, u8) -> c_int,
    unlock: extern "C" fn(&Opened) -> c_int,
    #[cfg(hdf5_1_14)]
    delete_and_control: [Absent; 2],
    free_lists: [c_int; 7],
}

unsafe extern "C" {
    fn H5FDregister(class: *const c_void) -> hid_t;
}

/// Puts `cause` on HDF5's stack of errors, in the words from which [`Error::new`](crate::Error::new) takes it.
fn report(cause: &io::Error) {
    let text = CString::new(reason(cause)).unwrap_or_default();
    let place = c"weakkam".as_ptr();
    let format = c"error message = '%s'".as_ptr();
    // SAFETY: HDF5 is calling the driver, so its lock is held. The format takes the one string that is passed.
    unsafe {
        h5e::H5Epush2(
            h5e::H5E_DEFAULT,
            place,
            place,
            0,
            *H5E_ERR_CLS,
            *H5E_IO,
            *H5E_READERROR,
            format,
            text.as_ptr(),
        );
    }
}

extern "C" fn get_session(file: &Opened) -> *const Session {
    Arc::into_raw(file.disk.session.clone())
}

unsafe extern "C" fn copy_session(session: *const Session) -> *const Session {
    // SAFETY: every session that HDF5 has is the pointer of a live `Arc`.
    unsafe { Arc::increment_strong_count(session) };
    session
}

unsafe extern "C" fn free_session(session: *const Session) -> c_int {
    // SAFETY: HDF5 frees each pointer from `get_session` or `copy_session` once.
    unsafe { Arc::decrement_strong_count(session) };
    0
}

fn open_in(session: Arc<Session>, name: &OsStr, flags: c_uint) -> io::Result<Opened> {
    let is_writable = flags & h5f::H5F_ACC_RDWR != 0;
    let file = std::fs::File::options()
        .read(true)
        .write(is_writable)
        .create(flags & h5f::H5F_ACC_CREAT != 0)
        .truncate(flags & h5f::H5F_ACC_TRUNC != 0)
        .open(name)?;
    let metadata = file.metadata()?;
    Ok(Opened {
        public: [0; 32],
        descriptor: file.as_raw_fd(),
        identity: (Arc::as_ptr(&session).addr(), metadata.dev(), metadata.ino()),
        disk: Disk::new(file, is_writable, session),
    })
}

unsafe extern "C" fn open(name: *const c_char, flags: c_uint, access: hid_t, _: u64) -> Option<Box<Opened>> {
    // SAFETY: HDF5 passes a C string, and live properties that name this driver.
    let (name, session) = unsafe { (CStr::from_ptr(name), h5p::H5Pget_driver_info(access)) };
    let session = match session.is_null() {
        true => Arc::default(),
        // SAFETY: the properties hold a count of the `Arc`, and the copy adds the one that is taken here.
        false => unsafe { Arc::from_raw(copy_session(session.cast())) },
    };
    open_in(session, OsStr::from_bytes(name.to_bytes()), flags).inspect_err(report).ok().map(Box::new)
}

extern "C" fn close(file: Box<Opened>) -> c_int {
    file.disk.close();
    0
}

extern "C" fn compare(first: &Opened, second: &Opened) -> c_int {
    first.identity.cmp(&second.identity) as c_int
}

extern "C" fn query(_: *const Opened, features: &mut c_ulong) -> c_int {
    *features = FEATURES;
    0
}

/// Of the values, only the chunks of a column such as `/t` are rewritten in place.
extern "C" fn allocate(file: &mut Opened, kind: c_int, _: hid_t, size: u64) -> u64 {
    file.disk.allocate(size, kind != DATA || size == COLUMN_CHUNK_BYTES)
}

extern "C" fn get_allocated(file: &Opened, _: c_int) -> u64 {
    file.disk.allocated
}

extern "C" fn set_allocated(file: &mut Opened, _: c_int, end: u64) -> c_int {
    file.disk.allocated = end;
    0
}

/// The greatest number is HDF5's mark of a failure.
extern "C" fn get_len(file: &Opened, _: c_int) -> u64 {
    file.disk.len().inspect_err(report).unwrap_or(u64::MAX)
}

extern "C" fn get_handle(file: &mut Opened, _: hid_t, handle: &mut *mut RawFd) -> c_int {
    *handle = &raw mut file.descriptor;
    0
}

unsafe extern "C" fn read(
    file: &Opened,
    kind: c_int,
    _: hid_t,
    address: u64,
    len: usize,
    to: *mut u8,
) -> c_int {
    if len == 0 {
        return 0;
    }
    // SAFETY: HDF5 passes room for `len` bytes, and none is read before it is written.
    let bytes = unsafe { std::slice::from_raw_parts_mut(to, len) };
    let outcome = match kind {
        DATA => file.disk.read_data(address, bytes),
        _ => file.disk.read(address, bytes).map(drop),
    };
    outcome.inspect_err(report).map_or(-1, |()| 0)
}

unsafe extern "C" fn write(
    file: &mut Opened,
    _: c_int,
    _: hid_t,
    address: u64,
    len: usize,
    from: *const u8,
) -> c_int {
    if len > 0 {
        // SAFETY: HDF5 passes `len` bytes.
        file.disk.write(address, unsafe { std::slice::from_raw_parts(from, len) });
    }
    0
}

extern "C" fn truncate(file: &Opened, _: hid_t, _: u8) -> c_int {
    file.disk.fit(true);
    0
}

/// HDF5 marks a file as open for writing only if the driver has this method.
extern "C" fn lock(_: &Opened, _: u8) -> c_int {
    0
}

extern "C" fn unlock(_: &Opened) -> c_int {
    0
}

fn register() -> hid_t {
    let class = Class {
        #[cfg(hdf5_1_14)]
        version: 1,
        // HDF5 leaves the numbers from 256 to 511 to drivers that are not published.
        #[cfg(hdf5_1_14)]
        value: 471,
        name: c"weakkam".as_ptr(),
        greatest_address: i64::MAX as u64,
        close_degree: h5f::H5F_close_degree_t::H5F_CLOSE_WEAK as c_int,
        terminate_and_superblock: [None; 4],
        session_size: size_of::<Session>(),
        get_session,
        copy_session,
        free_session,
        transfer_size: 0,
        transfer: [None; 2],
        open,
        close,
        compare,
        query,
        get_type_map: None,
        allocate,
        free: None,
        get_allocated,
        set_allocated,
        get_len,
        get_handle,
        read,
        write,
        #[cfg(hdf5_1_14)]
        vectors_and_selections: [None; 4],
        flush: None,
        truncate,
        lock,
        unlock,
        #[cfg(hdf5_1_14)]
        delete_and_control: [None; 2],
        free_lists: [METADATA, METADATA, METADATA, DATA, DATA, METADATA, METADATA],
    };
    // SAFETY: the class has the layout of this version of HDF5, which copies it. The caller holds HDF5's lock.
    unsafe { H5FDregister((&raw const class).cast()) }
}

/// Makes `access` open files through this driver, in a new session.
pub(crate) fn begin_session(access: &FileAccess) -> hdf5::Result<Arc<Session>> {
    static DRIVER: OnceLock<hid_t> = OnceLock::new();
    let driver = sync(|| *DRIVER.get_or_init(register));
    let session = Arc::<Session>::default();
    // SAFETY: both identifiers are live, and HDF5 takes its own count of the session.
    sync(|| h5check(unsafe { h5p::H5Pset_driver(access.id(), driver, Arc::as_ptr(&session).cast()) }))?;
    Ok(session)
}
