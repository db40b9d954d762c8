//! What is whole in a damaged file of frames or members, and a new file that has just that.
//!
//! A *row* is a frame, or in an ensemble a member. A *series* is a dataset that grows by rows, and the *counter* is
//! the series that says how many rows there are.

use std::path::Path;

use hdf5::types::{TypeDescriptor, VarLenArray, VarLenUnicode};
use hdf5::{Dataset, Extent, File, LocationType, ObjectReference1, ReferencedObject, Result, SimpleExtents};

use crate::archive::{Archive, Attribute, MEMBER};
use crate::chunk::Chunking;
use crate::error::{At, Error};
use crate::raw;
use crate::writer::corner;

const DIMENSION_LIST: &str = "DIMENSION_LIST";

fn is_scale(dataset: &Dataset) -> bool {
    dataset.attr("CLASS").is_ok()
}

pub(crate) fn is_series(dataset: &Dataset) -> bool {
    dataset.is_resizable() && !dataset.name().starts_with("/inputs/")
}

fn counted_rows(file: &File) -> Result<usize> {
    Ok(file.dataset(if file.link_exists(MEMBER) { MEMBER } else { "t" })?.size())
}

/// The datasets that weakkam wrote. Each is a scale or has scales, and lies in the root or in a group of it.
fn datasets(file: &File) -> Result<Vec<Dataset>> {
    let mut names = Vec::new();
    for name in file.member_names()? {
        match file.loc_type_by_name(&name)? {
            LocationType::Group => {
                names
                    .extend(file.group(&name)?.member_names()?.iter().map(|inner| format!("{name}/{inner}")));
            }
            _ => names.push(name),
        }
    }
    let mut datasets = Vec::new();
    for name in names {
        if file.loc_type_by_name(&name)? == LocationType::Dataset {
            datasets.push(file.dataset(&name)?);
        }
    }
    datasets.retain(|dataset| is_scale(dataset) || dataset.attr(DIMENSION_LIST).is_ok());
    Ok(datasets)
}

/// The shape of `dataset`, with no more than these `rows` if it is a series.
pub(crate) fn shape_up_to(dataset: &Dataset, rows: usize) -> Vec<usize> {
    let mut shape = dataset.shape();
    if is_series(dataset) {
        shape[0] = shape[0].min(rows);
    }
    shape
}

/// The first index of each chunk of `dataset`, in order. A series is taken up to these `rows`.
fn corners(dataset: &Dataset, rows: usize) -> impl Iterator<Item = Vec<u64>> {
    let mut shape = shape_up_to(dataset, rows);
    let mut chunk = dataset.chunk().unwrap_or(shape.iter().map(|&len| len.max(1)).collect());
    shape.reverse();
    chunk.reverse();
    let chunking = Chunking::with_chunk(&shape, chunk);
    (0..chunking.count()).map(move |index| corner(&chunking, None, index))
}

/// Reads one value, which makes HDF5 find its chunk and test the checksum.
fn probe(dataset: &Dataset, index: impl Iterator<Item = usize>) -> Result<()> {
    let start: Vec<u64> = index.map(|index| index as u64).collect();
    let ones = vec![1; start.len()];
    raw::read(dataset, [&start, &ones, &ones], &mut [0.0])
        .map_err(|cause| format!("cannot read {}; the file is damaged ({cause})", dataset.name()).into())
}

fn check_chunk(dataset: &Dataset, corner: &[u64]) -> Result<()> {
    // Reading a chunk that is not there puts a blank one in HDF5's cache, so this comes first.
    if dataset.is_chunked() && raw::chunk_bytes(dataset, corner)? == 0 {
        return Err(format!("a part of {} was never written", dataset.name()).into());
    }
    probe(dataset, corner.iter().map(|&index| index as usize))
}

/// Tests what a writer changes in place, and so what a kill or a failed write can have damaged: the series with one
/// value a row, and the index of the latest rows. It takes little time, however large the file.
pub(crate) fn check_latest_rows(file: &File) -> Result<()> {
    let rows = counted_rows(file)?;
    for series in datasets(file)?.iter().filter(|dataset| is_series(dataset)) {
        let shape = series.shape();
        if shape.len() == 1 {
            corners(series, rows).try_for_each(|corner| check_chunk(series, &corner))?;
        }
        for row in rows.saturating_sub(1)..rows.max(shape[0]) {
            probe(series, [row].into_iter().chain(shape[1..].iter().map(|_| 0)))?;
            probe(series, [row].into_iter().chain(shape[1..].iter().map(|len| len.saturating_sub(1))))?;
        }
    }
    Ok(())
}

/// The rows before the first that is damaged or not counted. Damage to anything but a series is an error.
pub(crate) fn whole_rows(file: &File) -> Result<usize> {
    let mut rows = counted_rows(file)?;
    for dataset in &datasets(file)? {
        if !is_series(dataset) {
            corners(dataset, rows).try_for_each(|corner| check_chunk(dataset, &corner))?;
            continue;
        }
        let damaged = corners(dataset, rows).find(|corner| check_chunk(dataset, corner).is_err());
        rows = damaged.map_or(shape_up_to(dataset, rows)[0], |corner| corner[0] as usize);
    }
    Ok(rows)
}

/// Whether all that `file` counts can be read, and more can be added.
pub(crate) fn is_intact(file: &File) -> bool {
    check_latest_rows(file).is_ok()
        && whole_rows(file).is_ok_and(|rows| counted_rows(file).ok() == Some(rows))
}

fn attributes(file: &File) -> Result<Vec<(String, Attribute)>> {
    let mut attributes = Vec::new();
    for name in file.attr_names()? {
        let found = file.attr(&name)?;
        let value = match found.dtype()?.to_descriptor() {
            _ if !found.is_scalar() => continue,
            Ok(TypeDescriptor::Integer(_)) => Attribute::Whole(found.read_scalar()?),
            Ok(TypeDescriptor::Float(_)) => Attribute::Real(found.read_scalar()?),
            Ok(TypeDescriptor::VarLenUnicode) => Attribute::Text(
                String::from_utf8_lossy(found.read_scalar::<VarLenUnicode>()?.as_bytes()).into(),
            ),
            _ => continue,
        };
        attributes.push((name, value));
    }
    Ok(attributes)
}

/// For each dimension of `dataset`, the number of its scale among those with these `names`.
fn scale_numbers(dataset: &Dataset, names: &[String]) -> Result<Vec<usize>> {
    let number = |references: &VarLenArray<ObjectReference1>| {
        let ReferencedObject::Dataset(scale) = dataset.dereference(references.first()?).ok()? else {
            return None;
        };
        names.iter().position(|name| *name == scale.name())
    };
    let numbers: Option<_> = dataset.attr(DIMENSION_LIST)?.read_raw()?.iter().map(number).collect();
    numbers.ok_or_else(|| format!("{} has lost its axes", dataset.name()).into())
}

/// Copies the chunks of `source` as they are stored, and of a series only these `rows`.
fn copy_chunks(source: &Dataset, rows: usize, archive: &Archive) -> Result<Dataset> {
    let mut extents: Vec<Extent> = shape_up_to(source, rows).into_iter().map(Extent::fixed).collect();
    if source.is_resizable() {
        extents[0].max = None;
    }
    let copy = archive
        .file
        .new_dataset_builder()
        .obj_track_times(false)
        .chunk(source.chunk().ok_or("its fields are not stored in chunks")?)
        .set_filters(&source.filters())
        .empty_as(&source.dtype()?.to_descriptor()?)
        .shape(SimpleExtents::new(extents))
        .create(source.name().trim_start_matches('/'))?;
    let mut bytes = Vec::new();
    for corner in corners(source, rows) {
        raw::read_chunk(source, &corner, &mut bytes)?;
        archive.file.write_chunk(&copy, &corner, &bytes)?;
    }
    Ok(copy)
}

/// Replaces `file`, which is at `path`, by a copy of its first `rows`. The old file is then at `aside`.
pub(crate) fn rebuild(file: &File, path: &Path, rows: usize, aside: &Path) -> std::result::Result<(), Error> {
    let attributes = attributes(file).at(path)?;
    let attributes: Vec<_> = attributes.iter().map(|(name, value)| (name.as_str(), value.clone())).collect();
    let mut archive = Archive::create(path, &attributes)?;
    let (scales, users): (Vec<_>, Vec<_>) = datasets(file).at(path)?.into_iter().partition(is_scale);
    let names: Vec<String> = scales.iter().map(|scale| scale.name()).collect();
    for (scale, name) in scales.iter().zip(&names) {
        if scale.is_resizable() {
            archive.scales.push(copy_chunks(scale, rows, &archive).at(path)?);
        } else {
            archive.axis(name.trim_start_matches('/'), &scale.read_raw().at(path)?)?;
        }
    }
    for user in &users {
        let copy = copy_chunks(user, rows, &archive).at(path)?;
        archive.users.push((copy, scale_numbers(user, &names).at(path)?));
    }
    archive.finish_after(|| {
        // With a link there is a file at `path` at every moment, but not all file systems have links.
        let _ = std::fs::remove_file(aside);
        std::fs::hard_link(path, aside).or_else(|_| std::fs::rename(path, aside)).at(aside)
    })
}
