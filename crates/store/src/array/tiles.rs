//! Copies a variable into fields a tile at a time, so that memory never holds a second copy.

use std::ops::Range;

use super::conventions::Conventions;
use super::message::Cause;
use super::placement::Role;
use super::target::Target;
use super::variable::{Variable, for_each_index};

/// The values read at once, unless a chunk has more. They stay in the cache until they are placed.
pub(super) const TILE: usize = 1 << 17;

/// How a variable is read.
pub(super) struct Reading<'a> {
    /// What messages call it.
    pub title: &'a str,
    pub roles: &'a [Role],
    /// The value of cells that have no data.
    pub missing: Option<f64>,
}

/// A dimension of the variable that lies along an axis of the field, or that counts the fields.
struct Along {
    dimension: usize,
    len: usize,
    /// Of the axis in the field.
    stride: usize,
    is_reversed: bool,
    /// Whether the axis is the one of [`Target::planes`].
    is_slowest: bool,
    /// Whether it counts the fields. Its stride is then 0.
    is_frames: bool,
}

impl Along {
    fn node(&self, index: usize) -> usize {
        if self.is_reversed { self.len - 1 - index } else { index }
    }

    /// The parts of `indices` that lie in planes which are needed.
    fn needed(&self, indices: &Range<usize>, target: &Target) -> Vec<Range<usize>> {
        if !self.is_slowest {
            return vec![indices.clone()];
        }
        let within = |planes: &Range<usize>| {
            let planes = if self.is_reversed {
                self.len - planes.end..self.len - planes.start
            } else {
                planes.clone()
            };
            planes.start.max(indices.start)..planes.end.min(indices.end)
        };
        target.planes.iter().map(within).filter(|part| !part.is_empty()).collect()
    }
}

/// The length of a tile along each dimension: whole chunks, so that none is unpacked twice, and as
/// many as make one stretch of the file.
fn tile_shape(dimensions: &[Along], chunk: Option<Vec<usize>>) -> Vec<usize> {
    let side = |along: &Along| chunk.as_ref().map_or(1, |chunk| chunk[along.dimension].clamp(1, along.len));
    let mut shape: Vec<usize> = dimensions.iter().map(side).collect();
    for (index, along) in dimensions.iter().enumerate().rev() {
        let room = (TILE / shape.iter().product::<usize>()).max(1);
        shape[index] = (shape[index] * room).min(along.len);
    }
    shape
}

/// The point of the field for an index of each of `dimensions`.
fn point(dimensions: &[Along], indices: &[usize]) -> usize {
    dimensions.iter().zip(indices).map(|(along, &index)| along.node(index) * along.stride).sum()
}

/// The frame for an index of each of `dimensions`, if one of them counts frames.
fn frame(dimensions: &[Along], indices: &[usize]) -> Option<usize> {
    dimensions.iter().position(|along| along.is_frames).map(|dimension| indices[dimension])
}

/// The indices of the value at `place` in a tile.
fn indices_in_tile(tile: &[Range<usize>], mut place: usize) -> Vec<usize> {
    let mut indices = vec![0; tile.len()];
    for (index, range) in indices.iter_mut().zip(tile).rev() {
        *index = range.start + place % range.len();
        place /= range.len();
    }
    indices
}

/// Puts the needed `values` of a tile in their places in the field.
fn scatter(
    dimensions: &[Along],
    tile: &[Range<usize>],
    values: &[f64],
    target: &Target,
    fields: &mut [&mut [f64]],
) -> Result<(), Cause> {
    let (Some((fastest, outer)), Some((columns, rows))) = (dimensions.split_last(), tile.split_last()) else {
        fields[0][0] = values[0];
        return Ok(());
    };
    let parts = fastest.needed(columns, target);
    let is_needed = |(along, &index): (&Along, &usize)| {
        !along.is_slowest || target.planes.iter().any(|planes| planes.contains(&along.node(index)))
    };
    let mut lines = values.chunks(columns.len());
    for_each_index(rows, |row| {
        let line = lines.next().expect("the tile has a line for each row");
        if outer.iter().zip(row).all(is_needed) {
            let start = point(outer, row);
            let frame = frame(outer, row).unwrap_or(0);
            for part in &parts {
                for (index, &value) in part.clone().zip(&line[part.start - columns.start..]) {
                    let frame = if fastest.is_frames { index } else { frame };
                    fields[frame][start + fastest.node(index) * fastest.stride] = value;
                }
            }
        }
        Ok(())
    })
}

pub(super) fn copy(
    variable: &mut Variable,
    reading: &Reading<'_>,
    target: &Target,
    fields: &mut [&mut [f64]],
) -> Result<(), Cause> {
    let Reading { title, roles, missing } = *reading;
    let mut hyperslab = vec![0..0; roles.len()];
    let mut dimensions = Vec::new();
    for (dimension, &role) in roles.iter().enumerate() {
        match role {
            Role::Fixed(index) => hyperslab[dimension] = index..index + 1,
            Role::Along { axis, is_reversed } => dimensions.push(Along {
                dimension,
                len: target.axes[axis].points,
                stride: target.stride(axis),
                is_reversed,
                is_slowest: axis + 1 == target.axes.len(),
                is_frames: false,
            }),
            Role::Frames => dimensions.push(Along {
                dimension,
                len: fields.len(),
                stride: 0,
                is_reversed: false,
                is_slowest: false,
                is_frames: true,
            }),
        }
    }
    let conventions = Conventions::of(variable)?;
    let shape = tile_shape(&dimensions, variable.values.chunk());
    let counts: Vec<_> =
        dimensions.iter().zip(&shape).map(|(along, &side)| 0..along.len.div_ceil(side)).collect();
    let mut buffer = vec![0.0; shape.iter().product()];
    for_each_index(&counts, |which| {
        let mut tile = Vec::new();
        for ((along, side), which) in dimensions.iter().zip(&shape).zip(which) {
            let indices = which * side..along.len.min((which + 1) * side);
            if along.needed(&indices, target).is_empty() {
                return Ok(());
            }
            hyperslab[along.dimension] = indices.clone();
            tile.push(indices);
        }
        let values = &mut buffer[..tile.iter().map(Range::len).product()];
        variable.values.read(&hyperslab, values)?;
        conventions.decode(values, missing).map_err(|cell| {
            let indices = indices_in_tile(&tile, cell.index);
            let in_frame = frame(&dimensions, &indices).map_or(String::new(), |frame| format!(" in frame {frame}"));
            format!(
                "{title} is NaN at {}{in_frame}: {} marks that cell as missing; set `missing` to the value that \
                 such cells should have",
                target.position(point(&dimensions, &indices)),
                cell.mark
            )
        })?;
        scatter(&dimensions, &tile, values, target, fields)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::TargetAxis;

    #[test]
    fn only_the_needed_planes_are_written_in_any_order_and_direction() {
        let axis = |name, points| TargetAxis { name, points, lower: 0.0, spacing: 1.0, is_periodic: true };
        let target = Target { axes: vec![axis("x", 400), axis("y", 700)], planes: vec![0..1, 300..450] };
        let x = Role::Along { axis: 0, is_reversed: false };
        let y = Role::Along { axis: 1, is_reversed: true };
        for (roles, shape, [x_stride, y_stride]) in
            [([y, x], [700, 400], [1, 400]), ([x, y], [400, 700], [700, 1])]
        {
            let mut variable = Variable::in_memory(&shape, (0..400 * 700).map(f64::from).collect());
            let mut field = vec![-1.0; 400 * 700];
            let reading = Reading { title: "", roles: &roles, missing: None };
            copy(&mut variable, &reading, &target, &mut [&mut field]).unwrap();
            for (point, &value) in field.iter().enumerate() {
                let plane = point / 400;
                let stored = (point % 400 * x_stride + (699 - plane) * y_stride) as f64;
                let is_needed = target.planes.iter().any(|planes| planes.contains(&plane));
                assert_eq!(value, if is_needed { stored } else { -1.0 });
            }
        }
    }
}
