//! Which of a file's variables is meant.

use super::formats::{self, Container, Contents};
use super::message::Cause;
use super::request::ArrayFile;
use super::target::{Target, TargetAxis};
use super::variable::{Meaning, Variable};

/// A message lists no more names than this.
const MOST_NAMES: usize = 20;

/// Opens the variable that `request` asks for.
pub(super) fn open(request: &ArrayFile, target: &Target) -> Result<Variable, Cause> {
    let container = match formats::open(request, target)? {
        Contents::Named(container) => container,
        Contents::Single(_) if request.dataset.is_some() => {
            return Err("this file holds one array without a name, so leave out `dataset`".into());
        }
        Contents::Single(variable) => return Ok(*variable),
    };
    let name = match &request.dataset {
        Some(name) => name.clone(),
        None => default_name(&*container, target)?,
    };
    let Some(variable) =
        container.variable(&name).map_err(|cause| format!("cannot read `{name}`: {cause}"))?
    else {
        return Err(format!("there is no dataset `{name}`; {}", choices(&container.names()?)).into());
    };
    let mut variable = Variable { name: Some(name), ..variable };
    variable.axis_lists = axis_lists(&*container, &variable, target);
    Ok(variable)
}

fn choices(names: &[String]) -> String {
    if names.is_empty() {
        return "the file holds no plain array of numbers".into();
    }
    let more = if names.len() > MOST_NAMES { ", …" } else { "" };
    format!("set `dataset` to one of: {}{more}", names[..names.len().min(MOST_NAMES)].join(", "))
}

/// A name without the groups that it lies in.
fn base_name(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

fn default_name(container: &dyn Container, target: &Target) -> Result<String, Cause> {
    if !matches!(container.variable("u"), Ok(None)) {
        return Ok("u".into());
    }
    let names = container.names()?;
    if let [only] = &names[..] {
        return Ok(only.clone());
    }
    let data = data_variables(container, &names, target);
    let at_root: Vec<_> = data.iter().filter(|name| !name.contains('/')).collect();
    let called_u: Vec<_> = data.iter().filter(|name| base_name(name) == "u").collect();
    match (&data[..], &at_root[..], &called_u[..]) {
        ([only], _, _) | (_, &[only], _) | (_, [], &[only]) => Ok(only.clone()),
        _ if names.is_empty() => Err(choices(&names).into()),
        ([], _, _) => Err(format!("there is no dataset `u`; {}", choices(&names)).into()),
        _ => Err(format!("there is no dataset `u`; {}", choices(&data)).into()),
    }
}

/// Those of `names` that are neither coordinates nor of too few dimensions for the grid. One that
/// cannot be opened is among them, so that another is never taken in its place.
fn data_variables(container: &dyn Container, names: &[String], target: &Target) -> Vec<String> {
    let mut data = Vec::new();
    let mut coordinates = Vec::new();
    for name in names {
        let Ok(Some(variable)) = container.variable(name) else {
            data.push(name.clone());
            continue;
        };
        let attached = variable.dimensions.iter().flat_map(|dimension| &dimension.coordinates);
        coordinates.extend(attached.flat_map(|attached| attached.name.clone()));
        let auxiliary = ["coordinates", "bounds"].into_iter().flat_map(|attribute| variable.text(attribute));
        coordinates.extend(auxiliary.flat_map(str::split_whitespace).map(String::from));
        let is_named_as_coordinate = match Meaning::of(base_name(name)) {
            Some(Meaning::Axis(axis)) => axis < target.axes.len(),
            Some(Meaning::Time | Meaning::Member) => variable.squeezed_shape().len() <= 1,
            None => false,
        };
        if !is_named_as_coordinate && variable.squeezed_shape().len() >= target.rank() {
            data.push(name.clone());
        }
    }
    data.retain(|name| !coordinates.iter().any(|coordinate| base_name(coordinate) == base_name(name)));
    data
}

/// For each axis of the grid, the list of its length that lies beside `variable` under its name.
fn axis_lists(container: &dyn Container, variable: &Variable, target: &Target) -> Vec<Option<Variable>> {
    let own = variable.name.as_deref().unwrap_or_default();
    let group = &own[..own.len() - base_name(own).len()];
    let list = |axis: &TargetAxis| {
        let name = Some(format!("{group}{}", axis.name)).filter(|name| name != own)?;
        let list = container.variable(&name).ok()??;
        (list.squeezed_shape() == [axis.points]).then(|| Variable { name: Some(name), ..list })
    };
    target.axes.iter().map(list).collect()
}
