//! HDF5, and with it netCDF-4, MATLAB's -v7.3 and weakkam's own output.

mod metadata;
mod superblock;

use std::ops::Range;

use hdf5::{Dataset, File, Group, LocationToken, LocationType};

use self::superblock::Superblock;
use super::definition::{Container, Contents, Format, Input};
use crate::archive::MEMBER;
use crate::array::message::Cause;
use crate::array::variable::{Indexing, Values, Variable};
use crate::reader::{self, Slice, read_block};

pub(super) const FORMAT: Format = Format {
    recognises: |input| Superblock::find(input).is_some(),
    open: |input, _, _| Ok(Contents::Named(Box::new(Hdf::open(&input)?))),
};

const UNCLOSED: &str = "its writer has not closed it, so values may be missing";

/// The classes of MATLAB that are stored as integers, but are not numbers.
const MATLAB_TEXT: [&str; 2] = ["char", "string"];

struct Hdf {
    file: File,
    /// In an output of weakkam, the frames or the members that are whole.
    whole_rows: Option<usize>,
    /// In the output of an ensemble, the number of each of those members.
    members: Option<Vec<u64>>,
    /// Whether it may lack values that its writer has yet to store.
    is_in_doubt: bool,
}

impl Hdf {
    fn open(input: &Input) -> Result<Self, Cause> {
        let path = input.unwrapped()?;
        let superblock = Superblock::find(input).ok_or("this is not an HDF5 file")?;
        if superblock.is_locked_by_writer(path) {
            return Err(format!("{UNCLOSED}; close it in the program that has it open").into());
        }
        let file = reader::open(path).map_err(|error| match superblock.has_sole_writer() {
            true => format!("{UNCLOSED}; close it there, or write it again if that program has ended"),
            false => error.cause,
        })?;
        let is_output = file.attr("format_version").is_ok();
        // Before any field is opened, so that a frame being written is never counted.
        let own = |name: &str| file.dataset(name).ok().filter(|_| is_output);
        let members = own(MEMBER).map(|members| members.read_raw::<u64>()).transpose()?;
        let whole_rows = members.as_ref().map(Vec::len).or(own("t").map(|times| times.size()));
        Ok(Self { file, whole_rows, members, is_in_doubt: superblock.has_writer() && !is_output })
    }

    fn without_dimension_names(&self, dataset: &Dataset) -> Result<Variable, Cause> {
        let number =
            metadata::number(&dataset.dtype()?).ok_or("it must be real or integer, not complex or text")?;
        if let Some(filter) = metadata::missing_filter(dataset)? {
            return Err(
                format!("this HDF5 library lacks its filter, {filter}; save it with gzip or LZF").into()
            );
        }
        if let Some(source) = metadata::missing_source(dataset) {
            return Err(format!("it is a virtual dataset, and its source {source} is not there").into());
        }
        let mut variable = Variable::new(&dataset.shape(), number, dataset.clone());
        variable.name = Some(dataset.name().trim_start_matches('/').into());
        variable.attributes = metadata::attributes(dataset);
        // xarray and MATLAB store truth values as bytes, and say so in an attribute.
        variable.is_boolean = metadata::is_boolean(dataset)
            || variable.text("dtype") == Some("bool")
            || variable.text("MATLAB_class") == Some("logical");
        variable.is_netcdf = self.file.attr("_NCProperties").is_ok() || metadata::has_netcdf_marks(dataset);
        Ok(variable)
    }

    fn open_dataset(&self, dataset: &Dataset) -> Result<Variable, Cause> {
        let mut variable = self.without_dimension_names(dataset)?;
        if let Some(class) = variable.text("MATLAB_class") {
            if MATLAB_TEXT.contains(&class) || dataset.attr("MATLAB_empty").is_ok() {
                return Err("it is text or empty, and must hold numbers".into());
            }
            variable.indexing = Indexing::MatlabInHdf5;
        }
        for (dimension, label) in variable.dimensions.iter_mut().zip(metadata::labels(dataset)) {
            dimension.names.extend(label);
        }
        for (dimension, scale) in variable.dimensions.iter_mut().zip(metadata::scales(dataset)) {
            let Some(scale) = scale else { continue };
            dimension.names.extend(scale.names);
            variable.is_netcdf |= metadata::has_netcdf_marks(&scale.dataset);
            let holds_numbers = metadata::number(&scale.dataset.dtype()?).is_some();
            if scale.has_values && holds_numbers && scale.dataset.shape() == [dimension.len] {
                dimension.coordinates = Some(self.without_dimension_names(&scale.dataset)?);
            }
        }
        if let (Some(whole), Some(rows)) = (self.whole_rows, variable.dimensions.first_mut())
            && dataset.is_resizable()
            && !dataset.name().starts_with("/inputs/")
        {
            rows.len = rows.len.min(whole);
            variable.member_numbers.clone_from(&self.members);
        }
        if self.is_in_doubt {
            variable.warnings.push(UNCLOSED.into());
        }
        Ok(variable)
    }
}

/// The innermost steps of HDF5's trace of an error. The very last is often only "can't open file".
fn reason(error: &hdf5::Error) -> String {
    const STEPS: usize = 3;
    let Some(trace) = error.stack() else { return error.to_string() };
    let steps: Vec<_> = trace[trace.len().saturating_sub(STEPS)..].iter().map(|step| step.desc()).collect();
    steps.join(": ")
}

fn may_hold_numbers(dataset: &Dataset) -> bool {
    let is_matlab_text =
        metadata::text(dataset, "MATLAB_class").is_some_and(|class| MATLAB_TEXT.contains(&class.as_str()));
    !is_matlab_text && !metadata::is_text(dataset) && !metadata::is_bare_dimension(dataset)
}

/// Adds the datasets in and below `group`, and the members that HDF5 cannot open. Links can form
/// circles, so the groups that were `seen` are passed over.
fn list(
    group: &Group,
    prefix: &str,
    seen: &mut Vec<(u64, LocationToken)>,
    names: &mut Vec<String>,
) -> Result<(), Cause> {
    let info = group.loc_info()?;
    let identity = (info.fileno, info.token);
    if seen.contains(&identity) {
        return Ok(());
    }
    seen.push(identity);
    // MATLAB keeps the contents of cells and objects in #refs# and #subsystem#.
    for member in group.member_names()?.iter().filter(|member| !member.starts_with('#')) {
        let name = format!("{prefix}{member}");
        match group.loc_type_by_name(member) {
            Ok(LocationType::Group) => list(&group.group(member)?, &format!("{name}/"), seen, names)?,
            Ok(LocationType::NamedDatatype) => {}
            _ if group.dataset(member).is_ok_and(|dataset| !may_hold_numbers(&dataset)) => {}
            _ => names.push(name),
        }
    }
    Ok(())
}

impl Container for Hdf {
    fn names(&self) -> Result<Vec<String>, Cause> {
        let mut names = Vec::new();
        list(&self.file, "", &mut Vec::new(), &mut names)?;
        Ok(names)
    }

    fn variable(&self, name: &str) -> Result<Option<Variable>, Cause> {
        match self.file.dataset(name) {
            Ok(dataset) if metadata::is_bare_dimension(&dataset) => Ok(None),
            Ok(dataset) => self.open_dataset(&dataset).map(Some),
            Err(_) if !self.file.link_exists(name) || self.file.group(name).is_ok() => Ok(None),
            Err(cause) => Err(format!("HDF5 cannot open it: {}", reason(&cause)).into()),
        }
    }
}

impl Values for Dataset {
    fn read(&mut self, hyperslab: &[Range<usize>], output: &mut [f64]) -> Result<(), Cause> {
        let slices: Vec<_> = hyperslab.iter().map(|range| Slice::new(range.start, 1, range.len())).collect();
        Ok(read_block(self, &slices, output)?)
    }

    fn chunk(&self) -> Option<Vec<usize>> {
        Dataset::chunk(self)
    }
}
