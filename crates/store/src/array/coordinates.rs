//! What the coordinates of a dimension say: its direction, and whether its points are the grid's.

use std::ops::Range;

use super::conventions::Conventions;
use super::message::{Cause, short};
use super::placement::Role;
use super::target::{Target, TargetAxis};
use super::tiles::TILE;
use super::variable::Variable;

/// A coordinate may always be off by this part of a cell.
const NEGLIGIBLE: f64 = 1e-3;

/// The relative rounding of six significant digits, as `%g` prints. Single precision is finer.
const SIX_DIGITS: f64 = 1e-5;

/// Rounding excuses no more than this part of a cell, which is less than a missing point would show.
const MOST_ROUNDING: f64 = 0.2;

/// Reverses each dimension whose coordinates descend. Refuses uneven coordinates, and warns of those
/// that are not the grid's.
pub(super) fn orient(variable: &mut Variable, roles: &mut [Role], target: &Target) -> Result<(), Cause> {
    for (dimension, role) in variable.dimensions.iter_mut().zip(roles) {
        let Role::Along { axis, is_reversed } = role else { continue };
        let list = variable.axis_lists.get_mut(*axis).filter(|_| dimension.meaning().is_none());
        let Some(mut coordinates) = dimension.coordinates.take().or_else(|| list?.take()) else { continue };
        let axis = &target.axes[*axis];
        let named = coordinates.name.as_ref().map_or(String::new(), |name| format!(" `{name}`"));
        let subject = format!("the coordinates{named} along {}", axis.name);
        let span = Span::of(&mut coordinates, axis.points).map_err(|cause| format!("{subject} {cause}"))?;
        *is_reversed = span.last < span.first;
        variable.warnings.extend(span.difference(axis).map(|difference| format!("{subject} {difference}")));
    }
    Ok(())
}

/// Evenly spaced coordinates.
struct Span {
    first: f64,
    last: f64,
    /// How far one may be from its place.
    tolerance: f64,
}

/// The values of a list, which may have further dimensions of length 1.
pub(super) fn read(list: &mut Variable, range: Range<usize>) -> Result<Vec<f64>, String> {
    let hyperslab: Vec<_> = list
        .dimensions
        .iter()
        .map(|dimension| if dimension.len == 1 { 0..1 } else { range.clone() })
        .collect();
    let mut values = vec![0.0; range.len()];
    list.values.read(&hyperslab, &mut values).map_err(|cause| format!("cannot be read: {cause}"))?;
    let conventions = Conventions::of(list).map_err(|cause| format!("cannot be read: {cause}"))?;
    let missing = match conventions.decode(&mut values, None) {
        Err(missing) => Some(missing.index),
        Ok(()) => values.iter().position(|value| !value.is_finite()),
    };
    missing.map_or(Ok(values), |index| Err(format!("have no value at index {}", range.start + index)))
}

/// The last decimal place that any of `values` uses, if they were cut to a few.
fn last_decimal(values: &[f64]) -> Option<f64> {
    let is_whole = |value: f64| (value - value.round()).abs() < 1e-6;
    (0..8)
        .map(|decimals| 0.1f64.powi(decimals))
        .find(|unit| values.iter().all(|value| is_whole(value / unit)))
}

impl Span {
    /// Reads `len` coordinates, at least two, a tile at a time. An error continues "the coordinates …".
    fn of(list: &mut Variable, len: usize) -> Result<Self, String> {
        let head = read(list, 0..len.min(TILE))?;
        let first = head[0];
        let last = read(list, len - 1..len)?[0];
        if first == last {
            return Err(format!("begin and end at {}, but they must rise or fall evenly", short(first)));
        }
        let step = (last - first) / (len - 1) as f64;
        let most = MOST_ROUNDING * step.abs();
        let decimals = last_decimal(&head).filter(|&unit| unit <= most).unwrap_or(0.0);
        let digits = (SIX_DIGITS * first.abs().max(last.abs())).min(most);
        let tolerance = (NEGLIGIBLE * step.abs()).max(decimals).max(digits);
        for start in (0..len).step_by(TILE) {
            for (index, found) in (start..).zip(read(list, start..len.min(start + TILE))?) {
                let even = first + index as f64 * step;
                if (found - even).abs() > tolerance {
                    return Err(format!(
                        "are not evenly spaced: index {index} is at {}, not {}; interpolate the array onto the grid",
                        short(found),
                        short(even)
                    ));
                }
            }
        }
        Ok(Self { first, last, tolerance })
    }

    /// How these differ from the nodes of `axis`, if they do.
    fn difference(&self, axis: &TargetAxis) -> Option<String> {
        let low = self.first.min(self.last);
        let high = self.first.max(self.last);
        let last_node = axis.node(axis.points - 1);
        let is_near = |a: f64, b: f64| (a - b).abs() <= self.tolerance;
        if is_near(low, axis.lower) && is_near(high, last_node) {
            return None;
        }
        let has_end_point =
            axis.is_periodic && is_near(low, axis.lower) && is_near(high, axis.node(axis.points));
        Some(format!(
            "run from {} to {}, but the grid's nodes from {} to {}{}; the values are used as they are, not interpolated",
            short(low),
            short(high),
            short(axis.lower),
            short(last_node),
            if has_end_point { ", since a periodic axis leaves out its end point" } else { "" }
        ))
    }
}
