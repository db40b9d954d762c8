//! The formats of input arrays. A file's first bytes decide which it is.

mod hdf;
mod matlab;
mod netcdf3;
mod npy;
mod npz;
mod table;

use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use super::stream::Stream;
use super::variable::Variable;
use super::{ArrayFile, Cause, Target};

/// In the order in which they are tried. MATLAB's HDF5 files begin as its others do, and a table has
/// no signature.
const FORMATS: [Format; 6] =
    [hdf::FORMAT, netcdf3::FORMAT, matlab::FORMAT, npy::FORMAT, npz::FORMAT, table::FORMAT];

/// Signatures that are known only so that a refusal can name them.
const UNREAD: [(&[u8], &str); 5] = [
    (b"BZh9", "compressed with bzip2; unpack it, or use gzip"),
    (b"\xfd7zXZ", "compressed with xz; unpack it, or use gzip"),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard; unpack it, or use gzip"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook or the like; save it as CSV"),
    (b"PAR1\x15", "a Parquet table; save it as CSV"),
];

/// The bytes that a format is recognised by. HDF5's signature can lie behind a block of the user's.
const HEAD: u64 = 4096 + 32;

struct Format {
    recognises: fn(&Input) -> bool,
    /// Only a format that does not state its shape has need of the request and the grid.
    open: fn(Input, &ArrayFile, &Target) -> Result<Contents, Cause>,
}

pub(super) enum Contents {
    Single(Box<Variable>),
    Named(Box<dyn Container>),
}

/// A file of named variables.
pub(super) trait Container {
    /// The names of all that may be arrays of numbers.
    fn names(&self) -> Result<Vec<String>, Cause>;

    /// Opens a variable without reading its values; `None` if the file has no such name.
    fn variable(&self, name: &str) -> Result<Option<Variable>, Cause>;
}

/// A file, seen through its gzip wrapper if it has one.
struct Input {
    path: PathBuf,
    is_gzipped: bool,
    /// Its first bytes.
    head: Vec<u8>,
}

impl Input {
    fn open(path: &Path) -> Result<Self, Cause> {
        let is_gzipped = Stream::plain(path)?.up_to(2)? == b"\x1f\x8b";
        let mut input = Self { path: path.into(), is_gzipped, head: Vec::new() };
        input.head = input.stream()?.up_to(HEAD)?;
        Ok(input)
    }

    fn stream(&self) -> Result<Stream, Cause> {
        if self.is_gzipped {
            Stream::decoded(&self.path, 0, |file| Box::new(MultiGzDecoder::new(file)))
        } else {
            Stream::plain(&self.path)
        }
    }

    /// The path, for a format that must move about in the file itself.
    fn unwrapped(&self) -> Result<&Path, Cause> {
        if self.is_gzipped {
            return Err("this format cannot be read through gzip; unpack the file with gunzip".into());
        }
        Ok(&self.path)
    }
}

pub(super) fn open(request: &ArrayFile, target: &Target) -> Result<Contents, Cause> {
    let input = Input::open(&request.path)?;
    if let Some((_, kind)) = UNREAD.iter().find(|(signature, _)| input.head.starts_with(signature)) {
        return Err(format!("this file is {kind}").into());
    }
    let format = FORMATS.iter().find(|format| (format.recognises)(&input));
    let format = format.ok_or("this is not a text file, nor NumPy, HDF5, netCDF or MATLAB 5 or later")?;
    (format.open)(input, request, target)
}
