//! The table that says where an array is, and how it is read.

use weakkam_formula::Scope;
use weakkam_solver::AXIS_NAMES;
use weakkam_store::{ArrayFile, Member};

use super::random::MOST_MEMBERS;
use super::value::{Key, Section};
use super::written::Job;
use crate::error::Error;

pub(super) const ARRAY_KEYS: [&str; 6] = ["file", "dataset", "frame", "axes", "missing", "member"];
pub(super) const TIMING_KEYS: [&str; 2] = ["times", "interpolation"];

pub(super) fn array_file(
    job: &Job,
    section: &Section<'_>,
    constants: &Scope,
    dimension: usize,
) -> Result<ArrayFile, Error> {
    let file = section.require("file", "\"u0.npy\"")?;
    let mut array = ArrayFile::default();
    // A path given on the command line or in a campaign may also be meant from the job's folder.
    let from_job = job.place.origin.folder.join(file.text()?);
    array.path = Some(file.path()?).filter(|path| path.exists() || !from_job.exists()).unwrap_or(from_job);
    if let Some((_, given)) = job.arrays.iter().find(|given| given.0 == section.name) {
        array.path = file.text()?.into();
        array.in_memory = Some(given.clone());
    }
    array.dataset = section.read("dataset", |key| key.text().map(String::from))?;
    array.frame = section.read("frame", |key| key.whole(constants, i32::MIN.into(), i32::MAX as u64))?;
    array.axes = section.read("axes", |key| axis_order(&key, dimension))?;
    array.missing = section.read("missing", |key| missing(&key, constants))?;
    array.member = section.read("member", |key| member(&key, constants))?;
    Ok(array)
}

fn missing(key: &Key<'_>, constants: &Scope) -> Result<f64, Error> {
    let value = key.formula(constants, "This must be a number, \"inf\" or \"-inf\".")?.as_constant();
    value.filter(|value| !value.is_nan()).ok_or_else(|| key.error("must be a number, \"inf\" or \"-inf\""))
}

/// With "all", the index is that of the job's own member, which is put in later.
fn member(key: &Key<'_>, constants: &Scope) -> Result<Member, Error> {
    if key.word(&[("all", ())]).is_ok() {
        return Ok(Member::InTurn(0));
    }
    Ok(Member::Chosen(key.whole(constants, 0, MOST_MEMBERS)? as u64))
}

/// Reads `"xyz"`, `"x y z x4"` or a list of names as the grid's axis for each index of an array.
fn axis_order(key: &Key<'_>, dimension: usize) -> Result<Vec<usize>, Error> {
    let text = key
        .list()
        .iter()
        .map(Key::text)
        .collect::<Result<String, _>>()?
        .to_lowercase()
        .replace([' ', ','], "");
    let mut rest = text.as_str();
    let mut order = Vec::new();
    while let Some(axis) = (0..AXIS_NAMES.len())
        .rfind(|&axis| rest.starts_with(AXIS_NAMES[axis]))
        .filter(|axis| !order.contains(axis))
    {
        rest = &rest[AXIS_NAMES[axis].len()..];
        order.push(axis);
    }
    // "xyz" says x first on a grid of two axes too.
    order.retain(|&axis| axis < dimension);
    if rest.is_empty() && order.len() == dimension {
        return Ok(order);
    }
    Err(key.error(format!(
        "must name each axis of the grid once, such as \"{}\"",
        AXIS_NAMES[..dimension].concat()
    )))
}
