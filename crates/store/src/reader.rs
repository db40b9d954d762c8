//! Reads a weakkam file: closed, being written, or left by a kill.

use std::io::Read;
use std::path::{Path, PathBuf};

use hdf5::types::{VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, File, H5Type, plist::FileAccess};

use crate::archive::READ_ATTEMPTS;
use crate::disk::CUT_SHORT;
use crate::encoding::Encoding;
use crate::error::{At, Error};
use crate::{FORMAT_VERSION, raw, salvage};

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

fn access() -> hdf5::Result<FileAccess> {
    FileAccess::build().metadata_read_attempts(READ_ATTEMPTS).finish()
}

fn open_as(path: &Path, beside_writer: bool) -> hdf5::Result<File> {
    raw::open(path, beside_writer, &access()?)
}

/// Opens a file whatever its flags and its length.
fn open_forgiving(path: &Path) -> hdf5::Result<File> {
    let access = access()?;
    raw::forgive_kill(&access)?;
    raw::open(path, true, &access)
}

fn is_output(file: &File) -> bool {
    file.attr("format_version").is_ok()
}

/// Opens any HDF5 file to read it. It is seen as it is now, whatever else in this process has it open. No lock is
/// taken, since one would keep a resume from starting, and a writer only appends.
pub(crate) fn open(path: &Path) -> Result<File, Error> {
    open_in_any_state(path).map(|(file, _)| file)
}

/// Also says whether the file is cut short. Only an output is opened then, since what it lacks gives an error when
/// it is read. So is one whose writer was killed in [`Writer::revise`](crate::Writer::revise).
fn open_in_any_state(path: &Path) -> Result<(File, bool), Error> {
    let error = match open_whole(path) {
        // Even a closed output may get a writer while it is being read.
        Ok(file) if is_output(&file) => return Ok((open_as(path, true).unwrap_or(file), false)),
        Ok(file) => return Ok((file, false)),
        Err(error) => error,
    };
    let is_cut_short = error.cause == CUT_SHORT;
    if !is_cut_short && !has_flags_that_bar_readers(path) {
        return Err(error);
    }
    let file = open_forgiving(path).ok().filter(is_output).ok_or(error)?;
    Ok((file, is_cut_short))
}

/// A file that a writer holds, or held when it was killed, opens only in the mode for reading beside a writer.
fn open_whole(path: &Path) -> Result<File, Error> {
    if !std::fs::metadata(path).at(path)?.is_file() {
        return Err(Error::new(path, "this is not a file"));
    }
    let attempt = || match open_as(path, false) {
        // The other mode does not check the length.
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
        let plain = [("signature not found", "this is not an HDF5 file"), ("truncated file", CUT_SHORT)];
        Error::new(path, plain.iter().find(|(sign, _)| cause.contains(sign)).map_or(&*cause, |found| found.1))
    })
}

/// Whether the superblock has just one of the two flags of a writer that lets others read. A writer sets the first
/// alone while it changes attributes. Earlier versions could leave the second alone, after a failed write.
fn has_flags_that_bar_readers(path: &Path) -> bool {
    let mut head = [0; 12];
    let read =
        path.is_file() && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut head)).is_ok();
    // Byte 8 is the superblock's version, and byte 11 its flags.
    read && head.starts_with(b"\x89HDF") && head[8] == 3 && matches!(head[11], 1 | 4)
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
    let starts = list(|slice| slice.start);
    let strides = list(|slice| slice.stride);
    let counts = list(|slice| slice.count);
    let mut read = || raw::read(dataset, [&starts, &strides, &counts], output);
    // A writer changes the last chunk of a column in place, so a read at that moment can fail its checksum.
    read()
        .or_else(|cause| {
            if dataset.ndim() != 1 || !dataset.is_resizable() {
                return Err(cause);
            }
            std::thread::sleep(std::time::Duration::from_millis(10));
            read()
        })
        .map_err(|cause| format!("cannot read {}; the file may be damaged ({cause})", dataset.name()).into())
}

/// An open weakkam file.
pub struct Reader {
    file: File,
    path: PathBuf,
    /// In the file of an ensemble, the row whose frames are read.
    row: Option<usize>,
    /// In a damaged file that is to be resumed, the frames or members before the damage.
    whole_rows: Option<usize>,
}

impl Reader {
    /// Opens a file of this or any earlier format.
    pub fn open(path: &Path) -> Result<Self, Error> {
        match open_in_any_state(path)? {
            (file, false) => Self::new(file, path),
            (_, true) => {
                Err(Error::new(path, format!("{CUT_SHORT} If so, --resume keeps what is whole in it")))
            }
        }
    }

    /// Opens a file of frames or members that is to be gone on with. If it is cut short, or its latest rows are
    /// damaged, it seems to end before the first damage, and [`Reader::mend`] must be called before it is written.
    pub fn to_resume(path: &Path) -> Result<Self, Error> {
        let (file, is_cut_short) = open_in_any_state(path)?;
        let beyond_repair = |error| if is_cut_short { Error::new(path, CUT_SHORT) } else { error };
        let mut reader = Self::new(file, path).map_err(beyond_repair)?;
        let has_rows = reader.file.link_exists("u");
        if is_cut_short || (has_rows && salvage::check_latest_rows(&reader.file).is_err()) {
            reader.whole_rows = Some(salvage::whole_rows(&reader.file).at(path).map_err(beyond_repair)?);
        }
        Ok(reader)
    }

    /// Whether [`Reader::to_resume`] found damage.
    pub fn is_damaged(&self) -> bool {
        self.whole_rows.is_some()
    }

    /// Replaces a damaged file by one with the rows before the damage, and returns how many they are. The old file
    /// is kept at `aside`.
    pub fn mend(&self, aside: &Path) -> Result<usize, Error> {
        let rows = self.whole_rows.ok_or("it is not damaged").at(&self.path)?;
        salvage::rebuild(&self.file, &self.path, rows, aside)?;
        Ok(rows)
    }

    /// Reads the whole of a file of frames, and says whether no damage was found.
    pub fn is_intact(&self) -> bool {
        salvage::is_intact(&self.file)
    }

    fn new(file: File, path: &Path) -> Result<Self, Error> {
        // Without this, a damaged job would look like a missing one.
        if let Ok(job) = file.attr("job")
            && job.dtype().is_ok_and(|kind| kind.is::<VarLenUnicode>())
        {
            let text = job.read_scalar::<VarLenUnicode>();
            text.map_err(|cause| format!("cannot read its job; the file is damaged ({cause})")).at(path)?;
        }
        let reader = Self { file, path: path.into(), row: None, whole_rows: None };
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
        Ok(Encoding { single: dataset.dtype().at(&self.path)?.size() == 4, deflate, ..Encoding::default() })
    }

    /// All of a small dataset, such as an axis.
    pub fn all(&self, name: &str) -> Result<Vec<f64>, Error> {
        let dataset = self.dataset(name)?;
        let shape = salvage::shape_up_to(&dataset, self.whole_rows.unwrap_or(usize::MAX));
        let len = shape.iter().product();
        let slices: Vec<_> = shape.into_iter().map(Slice::all).collect();
        let mut values = Vec::new();
        values.try_reserve_exact(len).at(&self.path)?;
        values.resize(len, 0.0);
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
