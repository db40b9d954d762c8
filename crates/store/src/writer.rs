//! A file of frames that survives a kill.
//!
//! It is written in HDF5's single-writer, multiple-reader mode, in this order: the chunks of some frames,
//! a flush, their times at the end of `/t`, a flush. So every frame that `/t` counts is whole.
//!
//! A flush rewrites blocks of HDF5's index in place, and a kill can tear those that are larger than a page. That costs
//! the frames in the block. So flushes are kept [`COMMIT_INTERVAL`] apart, which makes that microsecond a negligible
//! share of any run.

use std::fs::TryLockError;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use hdf5::{Dataset, Extent, File, H5Type, SimpleExtents};

use crate::archive::{Archive, Attribute, access, holds, set_attributes};
use crate::chunk::Chunking;
use crate::encoding::{DEFLATE_LEVEL, Encoding};
use crate::error::{At, Error};
use crate::handle::Handle;
use crate::raw;

/// Frames that come faster than this are counted together.
const COMMIT_INTERVAL: Duration = Duration::from_millis(100);

/// What a file of frames holds.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Layout {
    /// The name and the coordinates of each axis, x first.
    pub axes: Vec<(String, Vec<f64>)>,
    /// The names of the fields in each frame.
    pub fields: Vec<String>,
    /// How their values are stored.
    pub encoding: Encoding,
    /// The name of each array under `/inputs`. One of them may have frames, and then comes with their times.
    pub inputs: Vec<(String, Option<Vec<f64>>)>,
    /// The names of those arrays that are stacks, with values for each member.
    pub stacks: Vec<String>,
    /// How many members a stack has.
    pub stack_len: usize,
    /// The axes of the inputs, unless they are the fields' own.
    pub input_axes: Option<Vec<(String, Vec<f64>)>>,
}

impl Layout {
    /// The points along each axis, x first.
    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.1.len()).collect()
    }
}

struct Handles {
    file: Handle,
    fields: Vec<Dataset>,
    times: Dataset,
}

/// Appends frames to a file. If it is dropped without [`Writer::close`], it leaves the file as a kill would.
pub struct Writer {
    handles: Handles,
    path: PathBuf,
    chunking: Chunking,
    frames: usize,
    /// The times of the whole frames that `/t` does not count yet.
    uncounted: Vec<f64>,
    /// The earliest moment for the next commit.
    next_commit: Instant,
    /// Whether the fields already have room for the next frame.
    grown: bool,
}

/// An array cut by `chunking`, for each index of the `leading` dimensions.
fn gridded<T: H5Type>(
    file: &File,
    name: &str,
    chunking: &Chunking,
    deflate: bool,
    leading: &[Extent],
) -> hdf5::Result<Dataset> {
    let sides = chunking.shape.iter().rev().map(|&points| Extent::fixed(points));
    let extents = leading.iter().copied().chain(sides);
    let chunk: Vec<usize> = leading.iter().map(|_| 1).chain(chunking.chunk.iter().copied().rev()).collect();
    let builder = file.new_dataset::<T>().obj_track_times(false).chunk(chunk);
    let builder = if deflate { builder.shuffle().deflate(DEFLATE_LEVEL) } else { builder };
    builder.fletcher32().shape(SimpleExtents::new(extents.collect::<Vec<_>>())).create(name)
}

/// What gives the stored form of each chunk of each input, or member or frame of one, in turn, as uncompressed doubles.
pub(crate) type Inputs<'a> = &'a mut dyn FnMut(usize, usize, &mut Vec<u8>) -> Result<(), Error>;

impl Archive {
    /// Adds the axes, the fields and the inputs of `layout`. Each field is an empty series of arrays that are cut by
    /// `chunking`, and lies on all the axes so far too.
    pub(crate) fn lay_out(
        &mut self,
        layout: &Layout,
        chunking: &Chunking,
        input: Inputs<'_>,
    ) -> Result<(), Error> {
        let path = &self.path.clone();
        let first = self.scales.len();
        for (name, coordinates) in layout.axes.iter().rev() {
            self.axis(name, coordinates)?;
        }
        for name in &layout.fields {
            let create = if layout.encoding.single { gridded::<f32> } else { gridded::<f64> };
            let field = create(&self.file, name, chunking, layout.encoding.deflate, &[Extent::resizable(0)])
                .at(path)?;
            self.users.push((field, (0..self.scales.len()).collect()));
        }
        let mut space = first..self.scales.len();
        if let Some(axes) = layout.input_axes.as_ref().filter(|_| !layout.inputs.is_empty()) {
            for (name, coordinates) in axes.iter().rev() {
                self.axis(&format!("inputs/{name}"), coordinates)?;
            }
            space = space.end..self.scales.len();
        }
        let shape: Vec<usize> = space.clone().rev().map(|axis| self.scales[axis].size()).collect();
        let chunking = Chunking::new(&shape);
        let mut bytes = Vec::new();
        let mut which = 0..;
        let members: Vec<f64> = (0..layout.stack_len).map(|member| member as f64).collect();
        let stack = (!layout.stacks.is_empty()).then(|| self.axis("inputs/stack", &members)).transpose()?;
        for (name, times) in &layout.inputs {
            let mut scales = Vec::from_iter(stack.filter(|_| layout.stacks.contains(name)));
            scales.extend(times.as_ref().map(|times| self.axis("inputs/time", times)).transpose()?);
            let lengths: Vec<usize> = scales.iter().map(|&axis| self.scales[axis].size()).collect();
            let leading: Vec<_> = lengths.iter().map(|&len| Extent::fixed(len)).collect();
            let array =
                gridded::<f64>(&self.file, &format!("inputs/{name}"), &chunking, false, &leading).at(path)?;
            scales.extend(space.clone());
            for (place, which) in (0..lengths.iter().product::<usize>()).zip(&mut which) {
                let indices = match lengths[..] {
                    [_, frames] => vec![(place / frames) as u64, (place % frames) as u64],
                    _ => vec![place as u64; lengths.len()],
                };
                for chunk in 0..chunking.count() {
                    input(which, chunk, &mut bytes)?;
                    let corner = [&indices[..], &corner(&chunking, None, chunk)].concat();
                    self.file.write_chunk(&array, &corner, &bytes).at(path)?;
                }
            }
            self.users.push((array, scales));
        }
        Ok(())
    }
}

/// Opens a file to append to it, whether it was closed or its writer was killed.
pub(crate) fn reopen(path: &Path) -> Result<Handle, Error> {
    wait_for_readers(path)?;
    access().and_then(|access| Handle::reopen(path, true, &access)).at(path)
}

/// Opens a file to append to it, after changing attributes that it already has, one by one in this order. A kill
/// leaves each with its old value or its new one.
///
/// HDF5 does not support this while others read, so the file leaves that mode for the moment.
pub(crate) fn revised(path: &Path, attributes: &[(&str, Attribute)]) -> Result<Handle, Error> {
    wait_for_readers(path)?;
    let file = access().and_then(|access| Handle::reopen(path, false, &access)).at(path)?;
    let times = file.dataset("t").at(path)?;
    for change in attributes.iter().filter(|(name, value)| !holds(&file, name, value)) {
        set_attributes(&file, std::slice::from_ref(change)).at(path)?;
        // A string lies in a heap, and a plain flush would write the pointer to it first.
        raw::flush_heaps(&times).and_then(|()| file.flush()).at(path)?;
    }
    drop(times);
    file.start_swmr().at(path)?;
    file.check().at(path)?;
    Ok(file)
}

/// Makes each of `series` this long.
pub(crate) fn resize<'a>(series: impl IntoIterator<Item = &'a Dataset>, len: usize) -> hdf5::Result<()> {
    for dataset in series {
        let mut shape = dataset.shape();
        if shape[0] != len {
            shape[0] = len;
            dataset.resize(shape)?;
        }
    }
    Ok(())
}

/// Waits for other programs to close the file. They lock it while they read, often for a moment only.
/// On a file system without locks they cannot be seen, and the writer goes ahead.
fn wait_for_readers(path: &Path) -> Result<(), Error> {
    // NFS grants an exclusive lock only on a file that is open for writing.
    let file = std::fs::File::options().read(true).write(true).open(path).at(path)?;
    for _ in 0..40 {
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(50)),
            Ok(()) | Err(TryLockError::Error(_)) => return Ok(()),
        }
    }
    Err(Error::new(path, "cannot lock it: another program has it open; close it there, and try again"))
}

impl Writer {
    /// Makes the file, with no frames yet. `input` gives the stored form of each chunk of each
    /// input in turn, as uncompressed doubles. Any file at `path` is replaced only when all is set.
    pub fn create(
        path: &Path,
        layout: &Layout,
        attributes: &[(&str, Attribute)],
        mut input: impl FnMut(usize, usize, &mut Vec<u8>) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let mut archive = Archive::create(path, attributes)?;
        let shape = layout.shape();
        archive.scales.push(archive.column::<f64>("t")?);
        archive.lay_out(layout, &Chunking::new(&shape), &mut input)?;
        Self::attach(archive.publish()?, path, &layout.fields, &shape)
    }

    /// Opens a file to append to it, whether it was closed or its writer was killed. A frame that
    /// `/t` does not count is dropped.
    pub fn reopen(path: &Path, layout: &Layout) -> Result<Self, Error> {
        Self::attach(reopen(path)?, path, &layout.fields, &layout.shape())
    }

    fn attach(file: Handle, path: &Path, fields: &[String], shape: &[usize]) -> Result<Self, Error> {
        let fields =
            fields.iter().map(|name| file.dataset(name)).collect::<hdf5::Result<Vec<_>>>().at(path)?;
        let times = file.dataset("t").at(path)?;
        let chunk = fields[0].chunk().ok_or("its fields are not stored in chunks").at(path)?;
        let chunking = Chunking::with_chunk(shape, chunk.into_iter().skip(1).rev().collect());
        let frames = times.size();
        let writer = Self {
            handles: Handles { file, fields, times },
            path: path.into(),
            chunking,
            frames,
            uncounted: Vec::new(),
            next_commit: Instant::now(),
            grown: false,
        };
        writer.resize(frames).map(|()| writer)
    }

    fn resize(&self, frames: usize) -> Result<(), Error> {
        resize(&self.handles.fields, frames).at(&self.path)
    }

    /// Changes attributes that the file already has. A kill leaves each with its old value or its new one.
    pub fn revise(self, attributes: &[(&str, Attribute)]) -> Result<Self, Error> {
        if attributes.iter().all(|(name, value)| holds(&self.handles.file, name, value)) {
            return Ok(self);
        }
        let path = &self.path.clone();
        let fields: Vec<String> = self.handles.fields.iter().map(|field| field.name()).collect();
        let shape: Vec<usize> = self.handles.fields[0].shape().into_iter().skip(1).rev().collect();
        self.close()?;
        Self::attach(revised(path, attributes)?, path, &fields, &shape)
    }

    /// Whether the root has this attribute. None can be added safely: a kill could tear its header.
    pub fn has_attribute(&self, name: &str) -> bool {
        self.handles.file.attr(name).is_ok()
    }

    /// The frames that `/t` counts.
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// How frames are cut in this file.
    pub fn chunking(&self) -> &Chunking {
        &self.chunking
    }

    /// Stores a chunk of a field of the next frame, as [`Chunking::encode`] made it.
    pub fn write_chunk(&mut self, field: usize, chunk: usize, bytes: &[u8]) -> Result<(), Error> {
        let frame = self.frames + self.uncounted.len();
        if !self.grown {
            self.grown = true;
            self.resize(frame + 1)?;
        }
        let corner = corner(&self.chunking, Some(frame), chunk);
        self.handles.file.write_chunk(&self.handles.fields[field], &corner, bytes).at(&self.path)
    }

    /// Ends the frame whose chunks have all been stored. The next commit counts it.
    pub fn end_frame(&mut self, time: f64) {
        self.uncounted.push(time);
        self.grown = false;
    }

    /// When to commit; `None` if no frame waits for that.
    pub fn commit_is_due(&self) -> Option<Instant> {
        (!self.uncounted.is_empty()).then_some(self.next_commit)
    }

    /// Counts the frames that have ended.
    pub fn commit(&mut self) -> Result<(), Error> {
        if self.uncounted.is_empty() {
            return Ok(());
        }
        let Handles { times, file, .. } = &self.handles;
        let frames = self.frames + self.uncounted.len();
        file.flush().and_then(|()| times.resize(frames)).at(&self.path)?;
        raw::write_planes(times, self.frames, &self.uncounted).and_then(|_| file.flush()).at(&self.path)?;
        self.frames = frames;
        self.uncounted.clear();
        self.next_commit = Instant::now() + COMMIT_INTERVAL;
        Ok(())
    }

    /// Counts the frames that have ended, drops any that was only begun, and closes the file.
    pub fn close(mut self) -> Result<(), Error> {
        self.commit()?;
        self.resize(self.frames)?;
        self.handles.file.flush().at(&self.path)?;
        let Handles { fields, times, file } = self.handles;
        drop((fields, times));
        file.close().at(&self.path)
    }
}

pub(crate) fn corner(chunking: &Chunking, frame: Option<usize>, chunk: usize) -> Vec<u64> {
    frame.into_iter().chain(chunking.corner(chunk).into_iter().rev()).map(|index| index as u64).collect()
}
