//! A new HDF5 file: attributes, named axes, and arrays on those axes.

use std::path::{Path, PathBuf};

use hdf5::plist::FileAccess;
use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, Extent, File, H5Type};

use crate::chunk::{COLUMN_CHUNK, LARGEST_CHUNK};
use crate::error::{At, Error};
use crate::handle::Handle;
use crate::raw;

/// The dataset with the number of the member in each row of an ensemble.
pub const MEMBER: &str = "member";

/// The value of an attribute of the root.
#[derive(Debug, Clone, PartialEq)]
pub enum Attribute {
    /// A string.
    Text(String),
    /// A real number.
    Real(f64),
    /// A whole number.
    Whole(i64),
}

/// How often metadata with a wrong checksum is read, in case a writer was changing it. The pauses
/// double from 1 ns, so these last under a second, and HDF5's own 100 would never end.
pub(crate) const READ_ATTEMPTS: u32 = 28;

/// So many attributes stay in the root's header. More would move to a heap, which a kill can tear.
const COMPACT_ATTRIBUTES: u32 = 32;

/// How a file is written: in the format of HDF5 1.10, the oldest that lets others read meanwhile.
pub(crate) fn access() -> hdf5::Result<FileAccess> {
    use hdf5::file::LibraryVersion::V110;
    FileAccess::build().libver_bounds(V110, V110).metadata_read_attempts(READ_ATTEMPTS).finish()
}

/// Starts HDF5 now, and not at its first use. That takes a millisecond, which can overlap other work.
pub fn start_library() {
    drop(access());
}

/// Whether the root has this attribute with this value.
pub(crate) fn holds(file: &File, name: &str, value: &Attribute) -> bool {
    file.attr(name).is_ok_and(|found| match value {
        Attribute::Text(text) => {
            found.read_scalar::<VarLenUnicode>().is_ok_and(|old| old.as_bytes() == text.as_bytes())
        }
        Attribute::Real(value) => found.read_scalar::<f64>().is_ok_and(|old| old == *value),
        Attribute::Whole(value) => found.read_scalar::<i64>().is_ok_and(|old| old == *value),
    })
}

pub(crate) fn set_attributes(file: &File, attributes: &[(&str, Attribute)]) -> hdf5::Result<()> {
    fn set<T: H5Type>(file: &File, name: &str, value: &T) -> hdf5::Result<()> {
        file.attr(name).or_else(|_| file.new_attr::<T>().create(name))?.write_scalar(value)
    }
    attributes.iter().try_for_each(|(name, value)| match value {
        Attribute::Text(text) => {
            if let Ok(old) = file.attr(name) {
                raw::abandon_text(&old)?;
            }
            set(file, name, &text.parse::<VarLenUnicode>().map_err(|cause| cause.to_string())?)
        }
        Attribute::Real(value) => set(file, name, value),
        Attribute::Whole(value) => set(file, name, value),
    })
}

/// A file being made. It has a temporary name until it is whole, so it never replaces another
/// with a part of itself.
pub struct Archive {
    pub(crate) file: Handle,
    pub(crate) path: PathBuf,
    draft: Draft,
    pub(crate) scales: Vec<Dataset>,
    pub(crate) users: Vec<(Dataset, Vec<usize>)>,
}

/// Removes the temporary file, if it is still there.
struct Draft(PathBuf);

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

impl Archive {
    /// Starts the file that will be at `path`, with these attributes. It has the format's first version unless they
    /// give another.
    pub fn create(path: &Path, attributes: &[(&str, Attribute)]) -> Result<Self, Error> {
        let mut draft = path.as_os_str().to_owned();
        draft.push(".partial");
        let draft = Draft(draft.into());
        let create = || {
            let mut builder = File::with_options();
            builder.fcpl().attr_phase_change(COMPACT_ATTRIBUTES, 6);
            let file = Handle::create(&draft.0, &builder.create_plist().finish()?, &access()?)?;
            set_attributes(&file, &[("format_version", Attribute::Whole(1))])?;
            set_attributes(&file, attributes).map(|()| file)
        };
        Ok(Self { file: create().at(path)?, path: path.into(), draft, scales: Vec::new(), users: Vec::new() })
    }

    /// Adds an axis with these coordinates, and returns its number.
    pub fn axis(&mut self, name: &str, coordinates: &[f64]) -> Result<usize, Error> {
        let chunk = coordinates.len().clamp(1, LARGEST_CHUNK);
        let builder = self.file.new_dataset_builder().obj_track_times(false).chunk(chunk).fletcher32();
        self.scales.push(builder.with_data(coordinates).create(name).at(&self.path)?);
        Ok(self.scales.len() - 1)
    }

    /// Makes an empty dataset that will have a value for each frame or member.
    pub(crate) fn column<T: H5Type>(&self, name: &str) -> Result<Dataset, Error> {
        let builder = self.file.new_dataset::<T>().obj_track_times(false).chunk(COLUMN_CHUNK).fletcher32();
        builder.shape(Extent::resizable(0)).create(name).at(&self.path)
    }

    /// Adds an array on the axes with these numbers, the slowest first. `parts` follow one another
    /// along the slowest.
    pub fn array(&mut self, name: &str, axes: &[usize], parts: &[&[f64]]) -> Result<(), Error> {
        let shape: Vec<usize> = axes.iter().map(|&axis| self.scales[axis].size()).collect();
        let dataset = self.file.new_dataset::<f64>().shape(&shape[..]).create(name).at(&self.path)?;
        let mut done = 0;
        for part in parts {
            done += raw::write_planes(&dataset, done, part).at(&self.path)?;
            self.file.check().at(&self.path)?;
        }
        self.users.push((dataset, axes.to_vec()));
        Ok(())
    }

    /// Completes the file and gives it its name.
    pub fn finish(self) -> Result<(), Error> {
        self.finish_after(|| Ok(()))
    }

    /// Completes the file, calls `prepare`, and only then gives the file its name.
    pub(crate) fn finish_after(self, prepare: impl FnOnce() -> Result<(), Error>) -> Result<(), Error> {
        let Self { file, path, draft, scales, users } = self;
        raw::attach_scales(&scales, &users).and_then(|()| file.flush()).at(&path)?;
        drop((scales, users));
        file.close().at(&path)?;
        prepare()?;
        std::fs::rename(&draft.0, &path).at(&path)
    }

    /// Lets others read the file, gives it its name, and leaves it open for more frames.
    pub(crate) fn publish(self) -> Result<Handle, Error> {
        raw::attach_scales(&self.scales, &self.users).at(&self.path)?;
        drop((self.scales, self.users));
        self.file.flush().at(&self.path)?;
        self.file.start_swmr().and_then(|()| self.file.flush()).at(&self.path)?;
        std::fs::rename(&self.draft.0, &self.path).at(&self.path)?;
        Ok(self.file)
    }
}
