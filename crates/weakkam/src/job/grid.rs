//! `[constants]` and `[grid]`.

use weakkam_formula::{Problem, Scope, is_reserved};
use weakkam_solver::{AXIS_NAMES, Axis, Boundary, Grid, Short};

use super::document::Value;
use super::value::{Key, Section};
use crate::error::Error;

pub(super) const MOST_POINTS_ON_AN_AXIS: u64 = 1 << 30;
const MOST_POINTS: f64 = (1u64 << 44) as f64;
const MOST_CONSTANTS: usize = 1000;

/// Whether a job cannot give `name` to something of its own.
pub(super) fn has_a_meaning(name: &str) -> bool {
    is_reserved(name) || AXIS_NAMES.contains(&name) || ["t", "h", "p", "v"].contains(&name)
}

/// The constants with their values. Each may use the others, in any order.
pub(super) fn constants(root: &Section<'_>) -> Result<(Scope, Vec<(String, f64)>), Error> {
    let mut scope = Scope::default();
    let mut values = Vec::new();
    let Some(section) = root.get("constants") else { return Ok((scope, values)) };
    let mut waiting: Vec<_> = section.table()?.0.iter().collect();
    if waiting.len() > MOST_CONSTANTS {
        return Err(section.error(format!("has more entries than the limit of {MOST_CONSTANTS}")));
    }
    if let Some(entry) = waiting.iter().find(|entry| has_a_meaning(&entry.key)) {
        return Err(Error::at(
            &entry.place,
            format!("`{}` cannot name a constant", entry.key),
            "it already has a meaning, or is not a plain name",
        ));
    }
    // Depth first: a constant that lacks another waits on the stack below it.
    let mut stack = Vec::new();
    while let Some(entry) = stack.pop().or_else(|| waiting.pop()) {
        let key = Key { path: format!("constants.{}", entry.key), item: &entry.item };
        if let Value::Text(text) = &entry.item.value
            && let Err(Problem::UnknownName(name, _)) = scope.parse(text).map_err(|error| error.problem)
        {
            if let Some(index) = waiting.iter().position(|other| other.key == name) {
                stack.extend([entry, waiting.remove(index)]);
                continue;
            } else if name == entry.key || stack.iter().any(|other| other.key == name) {
                return Err(key.error("depends on itself"));
            }
        }
        // A constant may be +inf, to stand for it in the initial data.
        let value = match key.formula(&scope, "Constants may use only other constants.")?.as_constant() {
            Some(f64::INFINITY) => f64::INFINITY,
            _ => key.number(&scope)?,
        };
        scope.constant(&entry.key, value);
        values.push((entry.key.clone(), value));
    }
    Ok((scope, values))
}

/// The length of the first list among the keys that take a value for each axis.
fn dimension(grid: &Section<'_>, equation: &Section<'_>) -> Result<usize, Error> {
    let keys = ["points", "lower", "upper", "boundary"]
        .map(|key| grid.get(key))
        .into_iter()
        .chain(["kinetic", "lagrangian", "shift"].map(|key| equation.get(key)));
    match keys.flatten().find_map(|key| Some((key.as_list()?.len(), key))) {
        Some((len, key)) if !(1..=AXIS_NAMES.len()).contains(&len) => {
            Err(key.error(format!("has a list of length {len}; a grid has 1 to 6 axes")))
        }
        found => Ok(found.map_or(1, |found| found.0)),
    }
}

pub(super) fn grid(section: &Section<'_>, equation: &Section<'_>, scope: &Scope) -> Result<Grid, Error> {
    let dimension = dimension(section, equation)?;
    let points_key = section.require("points", "256")?;
    let upper_key = section.require("upper", "\"2*pi\"")?;
    let points = points_key.per_axis(dimension, |key| key.whole(scope, 1, MOST_POINTS_ON_AN_AXIS))?;
    let upper = upper_key.per_axis(dimension, |key| key.number(scope))?;
    let lower = section
        .read("lower", |key| key.per_axis(dimension, |key| key.number(scope)))?
        .unwrap_or(vec![0.0; dimension]);
    let boundary = |key: &Key<'_>| key.word(&[("periodic", Boundary::Periodic), ("open", Boundary::Open)]);
    let boundary = section
        .read("boundary", |key| key.per_axis(dimension, boundary))?
        .unwrap_or(vec![Boundary::Periodic; dimension]);

    let total: f64 = points.iter().map(|&points| points as f64).product();
    if total > MOST_POINTS {
        return Err(points_key.error(format!("makes {} points in all, past the limit of 2^44", Short(total))));
    }
    let axis = |(i, name): (usize, &str)| {
        let axis = Axis::new(points[i] as usize, lower[i], upper[i], boundary[i]);
        if axis.cells() == 0 {
            Err(points_key
                .error(format!("must be at least 2 on the open axis {name}, which has both its ends")))
        } else if axis.upper <= axis.lower {
            Err(upper_key.error(format!(
                "must be greater than grid.lower, but {name} runs from {} to {}",
                Short(axis.lower),
                Short(axis.upper)
            )))
        } else if !(1e-100..1e100).contains(&axis.spacing())
            || axis.spacing() < 1e-15 * axis.lower.abs().max(axis.upper.abs())
        {
            Err(upper_key.error(format!(
                "gives {name} a spacing of {}, which double precision cannot work with there",
                Short(axis.spacing())
            )))
        } else {
            Ok(axis)
        }
    };
    AXIS_NAMES.into_iter().take(dimension).enumerate().map(axis).collect::<Result<_, _>>().map(Grid::new)
}

/// The names of the components of the vector `letter`, such as px and py.
pub(super) fn components(letter: &str, dimension: usize) -> Vec<String> {
    AXIS_NAMES[..dimension].iter().map(|axis| format!("{letter}{axis}")).collect()
}
