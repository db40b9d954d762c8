//! The formats of input arrays. A file's first bytes decide which it is.

mod definition;
mod hdf;
mod matlab;
mod netcdf3;
mod npy;
mod npz;
mod raster;
mod table;

use std::path::Path;

pub(super) use self::definition::{Container, Contents};
use self::definition::{Format, Input};
use super::message::Cause;
use super::request::ArrayFile;
use super::target::Target;

/// In the order in which they are tried. MATLAB's HDF5 files begin as its others do, and a table has
/// no signature.
const FORMATS: [Format; 10] = [
    hdf::FORMAT,
    netcdf3::FORMAT,
    matlab::FORMAT,
    npy::FORMAT,
    npz::FORMAT,
    raster::PNG,
    raster::TIFF,
    raster::PGM,
    raster::ESRI,
    table::FORMAT,
];

/// Signatures that are known only so that a refusal can name them.
const UNREAD: [(&[u8], &str); 8] = [
    (b"\xff\xd8\xff", "a JPEG picture; save it as PNG"),
    (b"GIF87a", "a GIF picture; save it as PNG"),
    (b"GIF89a", "a GIF picture; save it as PNG"),
    (b"BZh9", "compressed with bzip2; unpack it, or use gzip"),
    (b"\xfd7zXZ", "compressed with xz; unpack it, or use gzip"),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard; unpack it, or use gzip"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook or the like; save it as CSV"),
    (b"PAR1\x15", "a Parquet table; save it as CSV"),
];

/// Whether the file is of a format in which a dimension can have any name.
pub(super) fn can_name_dimensions(path: &Path) -> Result<bool, Cause> {
    let input = Input::open(path)?;
    Ok([hdf::FORMAT, netcdf3::FORMAT].iter().any(|format| (format.recognises)(&input)))
}

pub(super) fn open(request: &ArrayFile, target: &Target) -> Result<Contents, Cause> {
    let input = Input::open(&request.path)?;
    if let Some((_, kind)) = UNREAD.iter().find(|(signature, _)| input.head.starts_with(signature)) {
        return Err(format!("this file is {kind}").into());
    }
    let format = FORMATS.iter().find(|format| (format.recognises)(&input));
    let format = format
        .ok_or("this is not a text file, nor NumPy, HDF5, netCDF, MATLAB 5 or later, PNG, PGM or TIFF")?;
    (format.open)(input, request, target)
}
