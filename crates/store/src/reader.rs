//! Reads a weakkam file: closed, being written, or left by a kill.

use std::io::Read;
use std::path::{Path, PathBuf};

use hdf5::types::{VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, File, H5Type, plist::FileAccess};

use crate::archive::READ_ATTEMPTS;
use crate::encoding::Encoding;
use crate::error::{At, Error};
use crate::{FORMAT_VERSION, raw};

/// Evenly spaced indices along one dimension.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Slice {
    start: usize,
    stride: usize,
    count: usize,
}

impl Slice {
    /// `count` indices from `start`, `stride` apart.
    pub fn new(start: usize, stride: usize, count: usize) -> Self {
        Self { start, stride, count }
    }

    /// The first `count` indices.
    pub fn all(count: usize) -> Self {
        Self::new(0, 1, count)
    }

    /// One index.
    pub fn at(index: usize) -> Self {
        Self::new(index, 1, 1)
    }
}

/// Opens a file with no lock, since one would keep a resume from starting. A writer only appends.
fn open_as(path: &Path, beside_writer: bool) -> hdf5::Result<File> {
    raw::open_unlocked(
        path,
        beside_writer,
        &FileAccess::build().metadata_read_attempts(READ_ATTEMPTS).finish()?,
    )
}

/// Opens any HDF5 file. A file that a writer holds, or held when it was killed, opens only in the
/// mode for reading beside a writer.
pub(crate) fn open(path: &Path) -> Result<File, Error> {
    if !std::fs::metadata(path).at(path)?.is_file() {
        return Err(Error::new(path, "this is not a file"));
    }
    let attempt = || match open_as(path, false) {
        // The other mode does not check the length, and would read zeros past the end.
        Err(cause) if !cause.to_string().contains("truncated file") => open_as(path, true),
        opened => opened,
    };
    // The flags of the file change as a writer opens or closes it.
    let is_passing = |cause: &hdf5::Error| {
        ["lock", "already open", "SWMR"].iter().any(|word| cause.to_string().contains(word))
    };
    let mut opened = attempt();
    for _ in 0..10 {
        if !opened.as_ref().is_err_and(is_passing) {
            break;
        }
        std::thread::sleep(std::time::Duration::from_millis(50));
        opened = attempt();
    }
    opened.map_err(|cause| {
        let cause = cause.to_string();
        let plain = [
            ("signature not found", "this is not an HDF5 file"),
            ("truncated file", "the file is cut short; was it copied whole?"),
        ];
        Error::new(path, plain.iter().find(|(sign, _)| cause.contains(sign)).map_or(&*cause, |found| found.1))
    })
}

/// Whether the superblock says that a writer has the file, and not in the mode that lets others read.
fn is_flagged_for_plain_writing(path: &Path) -> bool {
    let mut head = [0; 12];
    let read =
        path.is_file() && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut head)).is_ok();
    // Byte 8 is the superblock's version, and byte 11 its flags.
    read && head.starts_with(b"\x89HDF") && head[8] == 3 && head[11] == 1
}

/// Opens an output whose writer was killed in [`Writer::revise`](crate::Writer::revise).
fn open_killed(path: &Path) -> hdf5::Result<File> {
    let access = FileAccess::build().finish()?;
    raw::forgive_kill(&access)?;
    raw::open_unlocked(path, false, &access)
}

/// Reads a block of `dataset`, with `slices` in the file's order.
pub(crate) fn read_block<T: H5Type>(
    dataset: &Dataset,
    slices: &[Slice],
    output: &mut [T],
) -> hdf5::Result<()> {
    let inside = |(slice, len): (&Slice, usize)| {
        slice.count == 0 || slice.start + (slice.count - 1) * slice.stride < len
    };
    if slices.len() != dataset.ndim() || !slices.iter().zip(dataset.shape()).all(inside) {
        return Err(format!(
            "{} has the shape {:?}, which does not fit the rest of the file",
            dataset.name(),
            dataset.shape()
        )
        .into());
    }
    let list = |part: fn(&Slice) -> usize| slices.iter().map(|slice| part(slice) as u64).collect::<Vec<_>>();
    raw::read(
        dataset,
        [&list(|slice| slice.start), &list(|slice| slice.stride), &list(|slice| slice.count)],
        output,
    )
    .map_err(|cause| format!("cannot read {}; the file may be damaged ({cause})", dataset.name()).into())
}

/// An open weakkam file.
pub struct Reader {
    file: File,
    path: PathBuf,
    /// In the file of an ensemble, the row whose frames are read.
    row: Option<usize>,
}

impl Reader {
    /// Opens a file of this or any earlier format.
    pub fn open(path: &Path) -> Result<Self, Error> {
        // Even a closed file may get a writer while it is being read.
        let file = match open(path).map(drop) {
            Ok(()) => open_as(path, true).or_else(|_| open(path))?,
            Err(error) if is_flagged_for_plain_writing(path) => open_killed(path).map_err(|_| error)?,
            Err(error) => return Err(error),
        };
        let reader = Self { file, path: path.into(), row: None };
        match reader.number("format_version") {
            None => {
                Err(Error::new(path, "this HDF5 file was not written by weakkam: it has no format_version"))
            }
            Some(version) if version > FORMAT_VERSION as f64 => Err(Error::new(
                path,
                format!(
                    "the file has format version {version}, and this weakkam reads up to {FORMAT_VERSION}; upgrade it"
                ),
            )),
            Some(_) => Ok(reader),
        }
    }

    /// Reads the frames of the member in this `row` of an ensemble's file from now on.
    pub fn choose_row(&mut self, row: usize) {
        self.row = Some(row);
    }

    /// That row, if one was chosen.
    pub fn row(&self) -> Option<usize> {
        self.row
    }

    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A numeric attribute of the root.
    pub fn number(&self, name: &str) -> Option<f64> {
        self.file.attr(name).and_then(|attribute| attribute.read_scalar()).ok()
    }

    /// A string attribute of the root.
    pub fn text(&self, name: &str) -> Option<String> {
        let attribute = self.file.attr(name).ok()?;
        let unicode = attribute
            .read_scalar::<VarLenUnicode>()
            .map(|text| String::from_utf8_lossy(text.as_bytes()).into_owned());
        unicode
            .or_else(|_| {
                attribute
                    .read_scalar::<VarLenAscii>()
                    .map(|text| String::from_utf8_lossy(text.as_bytes()).into_owned())
            })
            .ok()
    }

    pub(crate) fn dataset(&self, name: &str) -> Result<Dataset, Error> {
        self.file.dataset(name).map_err(|_| Error::new(&self.path, format!("the file has no /{name}")))
    }

    /// The shape of a dataset in the file's order, if there is one of that name.
    pub fn shape(&self, name: &str) -> Option<Vec<usize>> {
        self.file.dataset(name).ok().map(|dataset| dataset.shape())
    }

    /// How the values of a dataset are stored. Only the job tells of any tolerance.
    pub fn encoding(&self, name: &str) -> Result<Encoding, Error> {
        let dataset = self.dataset(name)?;
        let deflate =
            dataset.filters().iter().any(|filter| matches!(filter, hdf5::filters::Filter::Deflate(_)));
        Ok(Encoding { single: dataset.dtype().at(&self.path)?.size() == 4, deflate, tolerance: None })
    }

    /// All of a small dataset, such as an axis.
    pub fn all(&self, name: &str) -> Result<Vec<f64>, Error> {
        let dataset = self.dataset(name)?;
        let slices: Vec<_> = dataset.shape().into_iter().map(Slice::all).collect();
        let mut values = Vec::new();
        values.try_reserve_exact(dataset.size()).at(&self.path)?;
        values.resize(dataset.size(), 0.0);
        read_block(&dataset, &slices, &mut values).at(&self.path).map(|()| values)
    }

    /// A block of one frame of a field, with a slice for each axis, x first.
    pub fn read<T: H5Type>(
        &self,
        field: &str,
        frame: usize,
        slices: &[Slice],
        output: &mut [T],
    ) -> Result<(), Error> {
        let slices: Vec<_> =
            self.row.into_iter().chain([frame]).map(Slice::at).chain(slices.iter().rev().copied()).collect();
        read_block(&self.dataset(field)?, &slices, output).at(&self.path)
    }
}
