//! The line or the plane of a field that a picture shows, and the reading of it.

use weakkam::{AxisInfo, Output, Select};

use crate::coordinates::{Coordinates, covers, node};
use crate::error::Error;
use crate::scale::{Range, number_among};

/// A value of this size or more stands for infinity, as 1e30 does in a mask.
const MASK: f64 = 1e20;

/// An axis that is fixed at the node nearest to a value.
#[derive(Debug, Clone)]
pub struct Slice {
    /// The name of the axis, such as `z`.
    pub axis: String,
    /// The coordinate along it.
    pub value: f64,
}

/// For each axis, the value at which it is sliced.
pub fn by_axis(slices: &[Slice], axes: &[AxisInfo]) -> Result<Vec<Option<f64>>, Error> {
    let mut values = vec![None; axes.len()];
    for Slice { axis: name, value } in slices {
        let Some(index) = axes.iter().position(|axis| axis.name == name) else {
            let known = axes.iter().map(|axis| axis.name).collect();
            return Err(Error::UnknownAxis { axis: name.clone(), known });
        };
        if values[index].is_some() {
            return Err(Error::SlicedTwice(name.clone()));
        }
        values[index] = Some(*value);
    }
    Ok(values)
}

/// Refuses a slice outside the range of its axis.
pub fn check_slice(axis: &'static str, value: f64, range: Range) -> Result<(), Error> {
    if covers(range, value) {
        return Ok(());
    }
    let (lower, upper) = range;
    Err(Error::SliceOutside { axis, value, lower, upper })
}

fn nearest_node(axis: &AxisInfo, value: f64) -> usize {
    let index = ((value - axis.lower) / axis.spacing()).round() as usize;
    if axis.periodic { index % axis.points } else { index.min(axis.points - 1) }
}

pub struct View<'a> {
    output: &'a Output,
    pub field: &'a str,
    /// The one or two axes that are drawn.
    pub free: Vec<usize>,
    selection: Vec<Select>,
}

impl<'a> View<'a> {
    /// Keeps the first two axes that are not sliced and have more than one point, and cuts the
    /// rest in the middle.
    pub fn new(output: &'a Output, field: &'a str, slices: &[Slice]) -> Result<Self, Error> {
        let axes = &output.info().axes;
        let values = by_axis(slices, axes)?;
        let unsliced = (0..axes.len()).filter(|&index| values[index].is_none());
        let mut free: Vec<_> = unsliced.clone().filter(|&index| axes[index].points > 1).take(2).collect();
        if free.is_empty() {
            free.extend(unsliced.take(1));
        }
        if free.is_empty() {
            return Err(Error::NoFreeAxis);
        }
        let mut selection = Vec::new();
        for (index, axis) in axes.iter().enumerate() {
            let select = match values[index] {
                Some(value) => {
                    check_slice(axis.name, value, (axis.lower, axis.upper))?;
                    Select::At(nearest_node(axis, value))
                }
                None if free.contains(&index) => Select::Every(1),
                None => Select::At(axis.points / 2),
            };
            selection.push(select);
        }
        Ok(Self { output, field, free, selection })
    }

    pub fn axis_name(&self, side: usize) -> &'static str {
        self.output.info().axes[self.free[side]].name
    }

    /// Limits later reads to `most` nodes along a side of the picture, and gives their coordinates.
    pub fn subsample(&mut self, side: usize, most: usize) -> Coordinates {
        let axis = &self.output.info().axes[self.free[side]];
        let stride = axis.points.div_ceil(most);
        self.selection[self.free[side]] = Select::Every(stride);
        Coordinates::along(axis, stride)
    }

    /// Such as "z = 0.5", for each axis that is cut.
    pub fn cuts(&self) -> Vec<String> {
        let mut cuts = Vec::new();
        for (axis, select) in self.output.info().axes.iter().zip(&self.selection) {
            if let Select::At(index) = *select {
                let coordinate = number_among(node(axis, index), axis.lower);
                cuts.push(format!("{} = {coordinate}", axis.name));
            }
        }
        cuts
    }

    /// The values in one frame, with NaN for those that are infinite or masked.
    pub fn read(&self, frame: usize) -> Result<Vec<f64>, Error> {
        let values = self.output.read(self.field, frame, &self.selection)?;
        Ok(values.into_iter().map(|value| if value.abs() < MASK { value } else { f64::NAN }).collect())
    }
}
