//! What an HDF5 dataset says of itself: its type, attributes, dimension scales, filters and sources.
//!
//! An attribute that cannot be read counts as absent, since files hold all kinds that are not ours.

use std::collections::{BTreeSet, HashMap};
use std::ffi::c_char;
use std::path::{Path, PathBuf};

use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenArray, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, Datatype, H5Type, ObjectReference1, ReferencedObject, h5check, sync::sync};
use hdf5_sys::h5i::hid_t;
use hdf5_sys::h5t::{self, H5T_class_t, H5T_sign_t};
use hdf5_sys::{h5p, h5z};

use crate::array::variable::{Attribute, Number};
use crate::raw::call;
use crate::reader;

/// Strings of fixed length, and the names of filters, are cut to this many bytes.
const LONGEST_TEXT: usize = 1024;

/// How netCDF begins the NAME of a dimension that has no coordinates.
const BARE_DIMENSION: &str = "This is a netCDF dimension but not a netCDF variable";

fn is_of_class(kind: &Datatype, class: H5T_class_t) -> bool {
    matches!(call!(i32::from(h5t::H5Tget_class(kind.id()) == class)), Ok(1))
}

/// `None` unless the type is one of real numbers, whole numbers or truth values.
pub(super) fn number(kind: &Datatype) -> Option<Number> {
    if is_of_class(kind, H5T_class_t::H5T_FLOAT) {
        return Some(Number::Float(kind.size()));
    }
    if !is_of_class(kind, H5T_class_t::H5T_INTEGER) && !is_of_class(kind, H5T_class_t::H5T_ENUM) {
        return None;
    }
    let is_signed = matches!(call!(i32::from(h5t::H5Tget_sign(kind.id()) == H5T_sign_t::H5T_SGN_2)), Ok(1));
    Some(if is_signed { Number::Signed(kind.size()) } else { Number::Unsigned(kind.size()) })
}

/// Whether a dataset holds the enumeration of FALSE and TRUE that h5py writes.
pub(super) fn is_boolean(dataset: &Dataset) -> bool {
    dataset.dtype().and_then(|kind| kind.to_descriptor()).is_ok_and(|kind| kind == TypeDescriptor::Boolean)
}

/// Whether a dataset holds strings, or references such as those of a MATLAB cell.
pub(super) fn is_text(dataset: &Dataset) -> bool {
    let classes = [H5T_class_t::H5T_STRING, H5T_class_t::H5T_REFERENCE];
    dataset.dtype().is_ok_and(|kind| classes.into_iter().any(|class| is_of_class(&kind, class)))
}

fn texts(attribute: &hdf5::Attribute) -> Option<Vec<String>> {
    fn read<T: H5Type>(attribute: &hdf5::Attribute, bytes: fn(&T) -> &[u8]) -> Option<Vec<String>> {
        let texts = attribute.read_raw::<T>().ok()?;
        Some(texts.iter().map(|text| String::from_utf8_lossy(bytes(text)).into()).collect())
    }
    // HDF5 converts between none of these four.
    read(attribute, VarLenUnicode::as_bytes)
        .or_else(|| read(attribute, VarLenAscii::as_bytes))
        .or_else(|| read(attribute, FixedAscii::<LONGEST_TEXT>::as_bytes))
        .or_else(|| read(attribute, FixedUnicode::<LONGEST_TEXT>::as_bytes))
}

pub(super) fn text(dataset: &Dataset, attribute: &str) -> Option<String> {
    texts(&dataset.attr(attribute).ok()?)?.pop()
}

pub(super) fn attributes(dataset: &Dataset) -> HashMap<String, Attribute> {
    let read = |name: String| {
        let attribute = dataset.attr(&name).ok()?;
        let value = match number(&attribute.dtype().ok()?) {
            Some(number) => Attribute::Numbers(number, attribute.read_raw().ok()?),
            None => Attribute::Text(texts(&attribute)?.pop()?),
        };
        Some((name, value))
    };
    dataset.attr_names().unwrap_or_default().into_iter().filter_map(read).collect()
}

/// Whether netCDF wrote the dataset, which older versions say nowhere else.
pub(super) fn has_netcdf_marks(dataset: &Dataset) -> bool {
    ["_Netcdf4Dimid", "_Netcdf4Coordinates"].iter().any(|mark| dataset.attr(mark).is_ok())
}

pub(super) fn is_bare_dimension(dataset: &Dataset) -> bool {
    text(dataset, "NAME").is_some_and(|name| name.starts_with(BARE_DIMENSION))
}

/// The label of each dimension, or an empty list.
pub(super) fn labels(dataset: &Dataset) -> Vec<Option<String>> {
    let labels = dataset.attr("DIMENSION_LABELS").ok().and_then(|attribute| texts(&attribute));
    labels.into_iter().flatten().map(|label| (!label.is_empty()).then_some(label)).collect()
}

pub(super) struct Scale {
    pub dataset: Dataset,
    pub names: Vec<String>,
    pub has_values: bool,
}

/// The first scale of each dimension, or an empty list.
pub(super) fn scales(dataset: &Dataset) -> Vec<Option<Scale>> {
    let scale = |references: &VarLenArray<ObjectReference1>| {
        let ReferencedObject::Dataset(scale) = dataset.dereference(references.first()?).ok()? else {
            return None;
        };
        // In a dataset that was copied without its scales, a reference can lead anywhere.
        text(&scale, "CLASS").filter(|class| class == "DIMENSION_SCALE")?;
        let has_values = !is_bare_dimension(&scale);
        let link = scale.name().rsplit('/').next().map(String::from);
        let names = link.into_iter().chain(text(&scale, "NAME").filter(|_| has_values)).collect();
        Some(Scale { dataset: scale, names, has_values })
    };
    let lists = dataset.attr("DIMENSION_LIST").and_then(|attribute| attribute.read_raw());
    lists.unwrap_or_default().iter().map(scale).collect()
}

/// A file or a dataset that a virtual dataset draws on, and that is in none of the places where HDF5 looks. HDF5
/// would give zeros for it.
pub(super) fn missing_source(dataset: &Dataset) -> Option<String> {
    let own_path = PathBuf::from(dataset.filename());
    let missing = |(file, name): (String, String)| {
        // A name with % is a pattern for any number of sources.
        if file.contains('%') || name.contains('%') {
            return None;
        }
        let source = match file.as_str() {
            "." => dataset.file().ok(),
            _ => match places(Path::new(&file), &own_path).into_iter().find(|path| path.exists()) {
                Some(path) => reader::open(&path).ok(),
                None => return Some(file),
            },
        };
        source.is_none_or(|source| source.dataset(&name).is_err()).then(|| format!("{name} in {file}"))
    };
    sources(dataset).ok()?.into_iter().find_map(missing)
}

/// Where HDF5 looks for the `source` of a virtual dataset in the file at `own_path`, in order.
fn places(source: &Path, own_path: &Path) -> Vec<PathBuf> {
    let relative = if source.is_absolute() { source.file_name().map_or(source, Path::new) } else { source };
    let folder = own_path.with_file_name("");
    let prefixes = std::env::var("HDF5_VDS_PREFIX").unwrap_or_default();
    let prefixes = prefixes.replace("${ORIGIN}", &folder.join(".").to_string_lossy());
    let mut places = Vec::from_iter(source.is_absolute().then(|| source.to_owned()));
    places.extend(prefixes.split_terminator(':').map(|prefix| Path::new(prefix).join(relative)));
    places.extend([folder.join(relative), relative.into()]);
    places
}

/// The file and the dataset of each source of a virtual dataset; an error for any other. The bindings' own list
/// fails where a source is taken whole.
fn sources(dataset: &Dataset) -> hdf5::Result<BTreeSet<(String, String)>> {
    let properties = dataset.dcpl()?;
    let mut count = 0;
    call!(h5p::H5Pget_virtual_count(properties.id(), &mut count))?;
    let text = |get: unsafe extern "C" fn(hid_t, usize, *mut c_char, usize) -> isize, index: usize| {
        let len = call!(get(properties.id(), index, std::ptr::null_mut(), 0))?;
        let mut name = vec![0u8; len as usize + 1];
        call!(get(properties.id(), index, name.as_mut_ptr().cast(), name.len()))?;
        Ok::<_, hdf5::Error>(String::from_utf8_lossy(&name[..len as usize]).into_owned())
    };
    let source =
        |index| Ok((text(h5p::H5Pget_virtual_filename, index)?, text(h5p::H5Pget_virtual_dsetname, index)?));
    (0..count).map(source).collect()
}

/// The name of a filter that the dataset needs and the library lacks.
pub(super) fn missing_filter(dataset: &Dataset) -> hdf5::Result<Option<String>> {
    let properties = dataset.dcpl()?;
    for index in 0..call!(h5p::H5Pget_nfilters(properties.id()))? {
        let mut name = [0u8; LONGEST_TEXT];
        let mut parameters = 0;
        let id = call!(h5p::H5Pget_filter2(
            properties.id(),
            index as u32,
            std::ptr::null_mut(),
            &mut parameters,
            std::ptr::null_mut(),
            name.len(),
            name.as_mut_ptr().cast(),
            std::ptr::null_mut()
        ))?;
        if !matches!(call!(h5z::H5Zfilter_avail(id)), Ok(1..)) {
            let name = String::from_utf8_lossy(&name);
            return Ok(Some(format!("number {id} ({})", name.split(['\0', ';']).next().unwrap_or_default())));
        }
    }
    Ok(None)
}
