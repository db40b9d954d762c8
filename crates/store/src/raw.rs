//! The few HDF5 calls that the safe bindings lack. Apart from the driver's, all `unsafe` calls are here or in `call!`.

use std::ffi::{CStr, CString, c_char, c_void};
use std::path::Path;
use std::ptr::{from_mut, null};

use hdf5::globals::{H5T_C_S1, H5T_NATIVE_DOUBLE, H5T_NATIVE_INT, H5T_STD_REF_OBJ};
use hdf5::plist::{FileAccess, FileCreate};
use hdf5::{Dataset, Dataspace, Datatype, File, H5Type, Result, h5check, sync::sync};
use hdf5_sys::h5i::{H5Idec_ref, hid_t};
use hdf5_sys::h5p::H5P_DEFAULT;
use hdf5_sys::{h5a, h5d, h5f, h5p, h5r, h5s, h5t};

use crate::driver::begin_session;

unsafe extern "C" {
    /// The bindings name its kinds differently for each version of HDF5; an object is always 0.
    fn H5Rcreate(reference: *mut c_void, at: hid_t, name: *const c_char, kind: i32, space: hid_t) -> i32;
    fn H5Fincrement_filesize(file: hid_t, increment: u64) -> i32;
    fn H5Dget_chunk_storage_size(dataset: hid_t, corner: *const u64, bytes: *mut u64) -> i32;
}

/// Runs one HDF5 call under the library's lock, and checks its status.
macro_rules! call {
    ($call:expr) => {
        // SAFETY: every identifier passed is owned by a live handle, and every pointer is to a value
        // that outlives the call and has the type and length that the other arguments state.
        sync(|| h5check(unsafe { $call }))
    };
}
pub(crate) use call;

struct Owned(hid_t);

impl Drop for Owned {
    fn drop(&mut self) {
        let _ = call!(H5Idec_ref(self.0));
    }
}

/// Writes an attribute from memory laid out as `kind`: a list of `values`, or one of them alone.
fn attribute<T>(on: &Dataset, name: &CStr, kind: &Owned, values: &[T], scalar: bool) -> Result<()> {
    let space = if scalar { Dataspace::try_new(())? } else { Dataspace::try_new(values.len())? };
    let attribute =
        Owned(call!(h5a::H5Acreate2(on.id(), name.as_ptr(), kind.0, space.id(), H5P_DEFAULT, H5P_DEFAULT))?);
    call!(h5a::H5Awrite(attribute.0, kind.0, values.as_ptr().cast())).map(drop)
}

/// A fixed-length string that ends in NUL. Readers take no other form as the mark of a scale.
fn terminated(on: &Dataset, name: &CStr, text: &str) -> Result<()> {
    let kind = Owned(call!(h5t::H5Tcopy(*H5T_C_S1))?);
    let bytes = [text.as_bytes(), &[0]].concat();
    call!(h5t::H5Tset_size(kind.0, bytes.len()))?;
    attribute(on, name, &kind, &bytes, true)
}

fn reference(to: &Dataset) -> Result<h5r::hobj_ref_t> {
    let mut reference = 0;
    call!(H5Rcreate(from_mut(&mut reference).cast(), to.id(), c".".as_ptr(), 0, -1))?;
    Ok(reference)
}

/// Makes dimension scales of `scales`. Each of `users` names the scale of each of its dimensions.
pub(crate) fn attach_scales(scales: &[Dataset], users: &[(Dataset, Vec<usize>)]) -> Result<()> {
    #[repr(C)]
    struct Use(h5r::hobj_ref_t, i32);
    let pair = Owned(call!(h5t::H5Tcreate(h5t::H5T_class_t::H5T_COMPOUND, size_of::<Use>()))?);
    call!(h5t::H5Tinsert(pair.0, c"dataset".as_ptr(), 0, *H5T_STD_REF_OBJ))?;
    call!(h5t::H5Tinsert(pair.0, c"dimension".as_ptr(), std::mem::offset_of!(Use, 1), *H5T_NATIVE_INT))?;
    let list = Owned(call!(h5t::H5Tvlen_create(*H5T_STD_REF_OBJ))?);

    let mut references = scales.iter().map(reference).collect::<Result<Vec<_>>>()?;
    let mut uses: Vec<Vec<Use>> = scales.iter().map(|_| Vec::new()).collect();
    for (user, dimensions) in users {
        let first = references.as_mut_ptr();
        let lists: Vec<_> = dimensions
            .iter()
            .map(|&scale| h5t::hvl_t { len: 1, p: first.wrapping_add(scale).cast() })
            .collect();
        for (dimension, &scale) in (0..).zip(dimensions) {
            uses[scale].push(Use(reference(user)?, dimension));
        }
        attribute(user, c"DIMENSION_LIST", &list, &lists, false)?;
    }
    for (scale, uses) in scales.iter().zip(uses) {
        terminated(scale, c"CLASS", "DIMENSION_SCALE")?;
        terminated(scale, c"NAME", scale.name().trim_start_matches('/'))?;
        if !uses.is_empty() {
            attribute(scale, c"REFERENCE_LIST", &pair, &uses, false)?;
        }
    }
    Ok(())
}

/// Stores a chunk that has already passed through the dataset's filters.
pub(crate) fn write_chunk(dataset: &Dataset, corner: &[u64], bytes: &[u8]) -> Result<()> {
    assert_eq!(corner.len(), dataset.ndim());
    call!(h5d::H5Dwrite_chunk(
        dataset.id(),
        H5P_DEFAULT,
        0,
        corner.as_ptr(),
        bytes.len(),
        bytes.as_ptr().cast()
    ))
    .map(drop)
}

/// The size of a chunk as it is stored.
pub(crate) fn chunk_bytes(dataset: &Dataset, corner: &[u64]) -> Result<usize> {
    assert_eq!(corner.len(), dataset.ndim());
    let mut size = 0;
    call!(H5Dget_chunk_storage_size(dataset.id(), corner.as_ptr(), &mut size))?;
    Ok(size as usize)
}

/// Makes `bytes` the stored form of a chunk.
pub(crate) fn read_chunk(dataset: &Dataset, corner: &[u64], bytes: &mut Vec<u8>) -> Result<()> {
    bytes.resize(chunk_bytes(dataset, corner)?, 0);
    let mut filters = 0;
    let (id, corner, start) = (dataset.id(), corner.as_ptr(), bytes.as_mut_ptr().cast());
    #[cfg(hdf5_2)]
    call!(h5d::H5Dread_chunk(id, H5P_DEFAULT, corner, &mut filters, start, &mut bytes.len()))?;
    #[cfg(not(hdf5_2))]
    call!(h5d::H5Dread_chunk(id, H5P_DEFAULT, corner, &mut filters, start))?;
    Ok(())
}

/// Reads `count` values along each dimension from `start`, `stride` apart. HDF5 converts
/// from any real or integer type.
pub(crate) fn read<T: H5Type>(
    dataset: &Dataset,
    [start, stride, count]: [&[u64]; 3],
    output: &mut [T],
) -> Result<()> {
    assert!([start, stride, count].iter().all(|list| list.len() == dataset.ndim()));
    assert_eq!(count.iter().product::<u64>(), output.len() as u64);
    if output.is_empty() {
        return Ok(());
    }
    // A memory space of the same rank keeps HDF5 from mapping the selection value by value.
    let file = dataset.space()?;
    let memory = Dataspace::try_new(count.iter().map(|&n| n as usize).collect::<Vec<_>>())?;
    if !count.is_empty() {
        call!(h5s::H5Sselect_hyperslab(
            file.id(),
            h5s::H5S_seloper_t::H5S_SELECT_SET,
            start.as_ptr(),
            stride.as_ptr(),
            count.as_ptr(),
            null()
        ))?;
    }
    let kind = Datatype::from_type::<T>()?;
    call!(h5d::H5Dread(
        dataset.id(),
        kind.id(),
        memory.id(),
        file.id(),
        H5P_DEFAULT,
        output.as_mut_ptr().cast()
    ))
    .map(drop)
}

fn c_path(path: &Path) -> Result<CString> {
    Ok(CString::new(path.as_os_str().as_encoded_bytes()).map_err(|_| "the name holds a NUL")?)
}

fn owned_file(id: hid_t) -> Result<File> {
    // SAFETY: every caller has just opened the identifier, and nothing else owns it.
    unsafe { hdf5::from_id(id) }
}

/// Has HDF5 pass over what a killed writer leaves: a flag that says that the file is open, and a
/// recorded length that may be short.
pub(crate) fn forgive_kill(access: &FileAccess) -> Result<()> {
    for property in [c"clear_status_flags", c"skip_eof_check"] {
        call!(h5p::H5Pset(access.id(), property.as_ptr(), from_mut(&mut 1u64).cast::<c_void>()))?;
    }
    Ok(())
}

/// Makes a file. The bindings' builder would drop the properties that it does not know.
pub(crate) fn create(path: &Path, creation: &FileCreate, access: &FileAccess) -> Result<File> {
    let name = c_path(path)?;
    let id = call!(h5f::H5Fcreate(name.as_ptr(), h5f::H5F_ACC_TRUNC, creation.id(), access.id()))?;
    owned_file(id)
}

/// Opens a file to read it.
pub(crate) fn open(path: &Path, beside_writer: bool, access: &FileAccess) -> Result<File> {
    let name = c_path(path)?;
    let flags = h5f::H5F_ACC_RDONLY | if beside_writer { h5f::H5F_ACC_SWMR_READ } else { 0 };
    begin_session(access)?;
    owned_file(call!(h5f::H5Fopen(name.as_ptr(), flags, access.id()))?)
}

/// Opens a file to go on writing it, even if its last writer was killed.
pub(crate) fn reopen(path: &Path, beside_readers: bool, access: &FileAccess) -> Result<File> {
    let name = c_path(path)?;
    let flags = h5f::H5F_ACC_RDWR | if beside_readers { h5f::H5F_ACC_SWMR_WRITE } else { 0 };
    forgive_kill(access)?;
    let file = owned_file(call!(h5f::H5Fopen(name.as_ptr(), flags, access.id()))?)?;
    call!(H5Fincrement_filesize(file.id(), 0))?;
    Ok(file)
}

/// Empties a string attribute, and leaves its text in the heap.
///
/// Since 1.14, HDF5 removes the old text when it writes a new one. A kill between writing the heap and the
/// attribute would then leave neither. So zeros go in first, by a conversion that changes no byte.
pub(crate) fn abandon_text(attribute: &hdf5::Attribute) -> Result<()> {
    /// A length, the address of a heap and an index in it.
    const STORED_BYTES: usize = 16;
    extern "C" fn unchanged(
        _: hid_t,
        _: hid_t,
        _: *mut h5t::H5T_cdata_t,
        _: usize,
        _: usize,
        _: usize,
        _: *mut c_void,
        _: *mut c_void,
        _: hid_t,
    ) -> i32 {
        0
    }
    let text = attribute.dtype()?;
    let opaque = Owned(call!(h5t::H5Tcreate(h5t::H5T_class_t::H5T_OPAQUE, STORED_BYTES))?);
    let by_class = h5t::H5T_pers_t::H5T_PERS_SOFT;
    let name = c"weakkam_unchanged".as_ptr();
    let zeros = [0u8; STORED_BYTES];
    // The conversion is the whole process's, so no other thread may use HDF5 while it stands.
    sync(|| {
        call!(h5t::H5Tregister(by_class, name, opaque.0, text.id(), Some(unchanged)))?;
        let written = call!(h5a::H5Awrite(attribute.id(), opaque.0, zeros.as_ptr().cast()));
        call!(h5t::H5Tunregister(by_class, name, -1, -1, Some(unchanged)))?;
        written.map(drop)
    })
}

/// Writes the file's heaps of strings, and no object but `dataset`.
pub(crate) fn flush_heaps(dataset: &Dataset) -> Result<()> {
    call!(h5d::H5Dflush(dataset.id())).map(drop)
}

/// Writes whole planes of a dataset from plane `first` on, and returns how many.
pub(crate) fn write_planes(dataset: &Dataset, first: usize, values: &[f64]) -> Result<usize> {
    let mut count = dataset.shape();
    count[0] = values.len() / count[1..].iter().product::<usize>();
    assert_eq!(count.iter().product::<usize>(), values.len());
    let file = dataset.space()?;
    let memory = Dataspace::try_new(&count[..])?;
    let mut start = vec![0; count.len()];
    let sides = count.iter().map(|&n| n as u64).collect::<Vec<_>>();
    start[0] = first as u64;
    call!(h5s::H5Sselect_hyperslab(
        file.id(),
        h5s::H5S_seloper_t::H5S_SELECT_SET,
        start.as_ptr(),
        null(),
        sides.as_ptr(),
        null()
    ))?;
    call!(h5d::H5Dwrite(
        dataset.id(),
        *H5T_NATIVE_DOUBLE,
        memory.id(),
        file.id(),
        H5P_DEFAULT,
        values.as_ptr().cast()
    ))?;
    Ok(count[0])
}
