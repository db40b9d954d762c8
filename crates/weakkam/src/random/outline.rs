//! Formulas that stand for a field while the steps are planned. They take the field's values, at other places.

use std::f64::consts::TAU;

use weakkam_formula::{Formula, Interval, Scope};
use weakkam_solver::{Communicator, Error, Grid};

/// An array with no more distinct values than this is a map of zones, which a formula may pick out by `==`.
const MOST_LEVELS: usize = 16;

/// `text` in a, b and c, with these `parts` in their place.
pub(super) fn filled(text: &str, parts: &[&Formula]) -> Formula {
    let formula = Scope::default().variable("a", 0).variable("b", 1).variable("c", 2).parse(text);
    formula.expect("it is a formula").substituted(|index| parts[index].clone())
}

/// A phase that makes one turn along each axis.
fn phase(grid: &Grid) -> Formula {
    grid.axes.iter().enumerate().fold(Formula::constant(0.0), |phase, (axis, line)| {
        phase.plus(&Formula::variable(axis).times(&Formula::constant(TAU / line.length())))
    })
}

/// A wave over `range`, which each step of 1 in `shift` moves on by the golden angle.
pub(super) fn wave(grid: &Grid, range: Interval, shift: &Formula) -> Formula {
    let wave = filled("sin(a + 2.4*b)", &[&phase(grid), shift]);
    wave.times(&Formula::constant(0.5 * range.width())).plus(&Formula::constant(range.middle()))
}

/// The first distinct values, and one more than [`MOST_LEVELS`] if there are that many.
fn levels(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut levels = Vec::new();
    for value in values {
        if !levels.contains(&value) {
            levels.push(value);
        }
        if levels.len() > MOST_LEVELS {
            break;
        }
    }
    levels
}

/// What stands for the `index`-th array of a formula: stripes with each of its values if those are few, and
/// otherwise a wave over their range. All processes call this together, and get the same.
pub(super) fn of_array(
    values: &[f64],
    index: usize,
    grid: &Grid,
    communicator: &Communicator,
) -> Result<Formula, Error> {
    let finite =
        |values: &[f64]| values.iter().copied().filter(|value| value.is_finite()).collect::<Vec<_>>();
    let held = values[communicator.points(grid, communicator.rank())].iter().copied();
    let held = held.filter(|value| value.is_finite());
    let mut own = levels(held.clone());
    own.resize(MOST_LEVELS + 1, f64::INFINITY);
    own.push(held.clone().fold(f64::INFINITY, f64::min));
    own.push(held.fold(f64::NEG_INFINITY, f64::max));
    let all = finite(&communicator.gather(&own)?);

    let mut levels = levels(all.iter().copied());
    if levels.len() > MOST_LEVELS {
        return Ok(wave(grid, Interval::around(all), &Formula::constant(index as f64)));
    }
    levels.sort_by(f64::total_cmp);
    // Each array has stripes of another width, so that their values meet in all combinations.
    let stripes_per_radian = (levels.len() * (2 * index + 1)) as f64 / TAU;
    let count = Formula::constant(levels.len() as f64);
    let stripe =
        filled("mod(floor(a*b), c)", &[&phase(grid), &Formula::constant(stripes_per_radian), &count]);
    Ok(levels.iter().enumerate().fold(Formula::constant(0.0), |others, (number, &level)| {
        let is_here = filled("a == b", &[&stripe, &Formula::constant(number as f64)]);
        filled("where(a, b, c)", &[&is_here, &Formula::constant(level), &others])
    }))
}
