//! What a program says of an array in memory, which a file would say in its header.

use std::ops::Range;
use std::sync::Arc;

use super::message::Cause;
use super::variable::{Attribute, Number, Values, Variable, read_runs};

/// The type, attributes and mask of an array in memory. Types are named as by NumPy, such as `i2` or `f4`.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The type that the values had before they became doubles.
    pub number: String,
    /// The name and the value of each attribute that is text.
    pub texts: Vec<(String, String)>,
    /// The name, the type and the values of each attribute that is numbers.
    pub numbers: Vec<(String, String, Vec<f64>)>,
    /// The cells that must not be read, by their rising place in the array.
    pub masked: Arc<Vec<usize>>,
    /// The description of the coordinates of each dimension.
    pub coordinates: Vec<Description>,
}

fn number(name: &str) -> Number {
    let width = name.get(1..).and_then(|width| width.parse().ok());
    match (name.get(..1), width) {
        (Some("i"), Some(width)) => Number::Signed(width),
        (Some("u" | "b"), Some(width)) => Number::Unsigned(width),
        (_, width) => Number::Float(width.unwrap_or(8)),
    }
}

impl Description {
    /// `variable` with what this says of it.
    pub(super) fn describe(&self, mut variable: Variable) -> Variable {
        variable.number = number(&self.number);
        for (name, text) in &self.texts {
            variable.attributes.insert(name.clone(), Attribute::Text(text.clone()));
        }
        for (name, kind, values) in &self.numbers {
            variable.attributes.insert(name.clone(), Attribute::Numbers(number(kind), values.clone()));
        }
        for (dimension, description) in variable.dimensions.iter_mut().zip(&self.coordinates) {
            dimension.coordinates = dimension.coordinates.take().map(|list| description.describe(list));
        }
        if !self.masked.is_empty() {
            let shape = variable.dimensions.iter().map(|dimension| dimension.len).collect();
            variable.values = Box::new(Masked { values: variable.values, shape, cells: self.masked.clone() });
        }
        variable
    }
}

/// Values that refuse a read of any of their masked `cells`. Frames that are not read may have some.
struct Masked {
    values: Box<dyn Values>,
    shape: Vec<usize>,
    cells: Arc<Vec<usize>>,
}

impl Masked {
    fn refusal(&self, mut cell: usize) -> Cause {
        let mut index = vec![0; self.shape.len()];
        for (index, len) in index.iter_mut().zip(&self.shape).rev() {
            *index = cell % len;
            cell /= len;
        }
        format!("the array is masked at the index {index:?}; give its masked cells a value with `filled`")
            .into()
    }
}

impl Values for Masked {
    fn read(&mut self, hyperslab: &[Range<usize>], output: &mut [f64]) -> Result<(), Cause> {
        read_runs(&self.shape, hyperslab, output, |first, run| {
            let next = self.cells.get(self.cells.partition_point(|&cell| cell < first));
            next.filter(|&&cell| cell < first + run.len()).map_or(Ok(()), |&cell| Err(self.refusal(cell)))
        })?;
        self.values.read(hyperslab, output)
    }
}
