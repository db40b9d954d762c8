//! The line or the plane of a field that a picture shows, and the reading of it.

use weakkam::{AxisInfo, Error, Output, Select, Short};

use super::refuse;
use super::ruler::{Ruler, covers, node};
use super::scale::number_among;

/// A value of this size or more stands for infinity, as 1e30 does in a mask.
const MASK: f64 = 1e20;

/// `--slice z=0.5`.
#[derive(Debug, Clone)]
pub struct Slice {
    axis: String,
    value: f64,
}

impl std::str::FromStr for Slice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (axis, value) = text.split_once('=').ok_or("write an axis and a value, as in z=0.5")?;
        Ok(Self { axis: axis.trim().into(), value: super::finite(value)? })
    }
}

/// For each axis, the value at which it is sliced.
pub fn by_axis(slices: &[Slice], axes: &[AxisInfo]) -> Result<Vec<Option<f64>>, Error> {
    let mut values = vec![None; axes.len()];
    for Slice { axis: name, value } in slices {
        let Some(index) = axes.iter().position(|axis| axis.name == name) else {
            let names: Vec<_> = axes.iter().map(|axis| axis.name).collect();
            return refuse(format!("--slice: there is no axis `{name}`; the file has {}", names.join(", ")));
        };
        if values[index].replace(*value).is_some() {
            return refuse(format!("--slice: {name} is given twice"));
        }
    }
    Ok(values)
}

/// Refuses a slice outside the range of its axis.
pub fn check_slice(name: &str, value: f64, range: (f64, f64)) -> Result<(), Error> {
    if covers(range, value) {
        return Ok(());
    }
    let lower = Short(range.0);
    let upper = Short(range.1);
    refuse(format!("--slice {name}={value} is outside the stored range, {lower:.6} to {upper:.6}"))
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
            return refuse("--slice leaves no axis to draw along");
        }
        let select = |(index, axis): (usize, &AxisInfo)| match values[index] {
            Some(value) => check_slice(axis.name, value, (axis.lower, axis.upper))
                .map(|()| Select::At(nearest_node(axis, value))),
            None if free.contains(&index) => Ok(Select::Every(1)),
            None => Ok(Select::At(axis.points / 2)),
        };
        let selection = axes.iter().enumerate().map(select).collect::<Result<_, _>>()?;
        Ok(Self { output, field, free, selection })
    }

    pub fn axis_name(&self, side: usize) -> &'static str {
        self.output.info().axes[self.free[side]].name
    }

    /// The ruler of a side of the picture. From now on at most `most` nodes are read along it.
    pub fn ruler(&mut self, side: usize, most: usize) -> Ruler {
        let axis = &self.output.info().axes[self.free[side]];
        let stride = axis.points.div_ceil(most);
        self.selection[self.free[side]] = Select::Every(stride);
        Ruler::along(axis, stride)
    }

    /// Such as "z = 0.5", for each axis that is cut.
    pub fn cuts(&self) -> Vec<String> {
        let cut = |(axis, select): (&AxisInfo, &Select)| match *select {
            Select::At(index) => {
                Some(format!("{} = {}", axis.name, number_among(node(axis, index), axis.lower)))
            }
            _ => None,
        };
        self.output.info().axes.iter().zip(&self.selection).filter_map(cut).collect()
    }

    /// The values in one frame, with NaN for those that are infinite or masked.
    pub fn read(&self, frame: usize) -> Result<Vec<f64>, Error> {
        let values = self.output.read(self.field, frame, &self.selection)?;
        Ok(values.into_iter().map(|value| if value.abs() < MASK { value } else { f64::NAN }).collect())
    }
}
