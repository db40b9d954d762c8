//! An array that is in memory.

use std::ops::Range;
use std::sync::Arc;

use super::description::Description;
use super::message::Cause;
use super::variable::{Number, Values, Variable, read_runs};

/// An array in memory, which is cheap to clone.
#[derive(Clone, PartialEq)]
pub struct InMemory {
    /// Its type, attributes and mask.
    pub description: Box<Description>,
    shape: Vec<usize>,
    values: Arc<Vec<f64>>,
    /// The name of each dimension and any coordinates, if they are known.
    labels: Vec<(String, Option<Vec<f64>>)>,
    is_boolean: bool,
}

impl InMemory {
    /// Row-major `values` of this `shape`, the slowest dimension first.
    ///
    /// # Panics
    /// If they are not as many as the shape says.
    pub fn new(shape: &[usize], values: Vec<f64>) -> Self {
        assert_eq!(shape.iter().product::<usize>(), values.len());
        Self {
            description: Box::default(),
            shape: shape.into(),
            values: Arc::new(values),
            labels: Vec::new(),
            is_boolean: false,
        }
    }

    /// Gives each dimension a name, and coordinates if it has them. They mean what a netCDF file's do.
    pub fn with_labels(self, labels: Vec<(String, Option<Vec<f64>>)>) -> Self {
        Self { labels, ..self }
    }

    /// Takes it for an array of truth values if it holds zeros and ones, and nothing else. A program's own
    /// type is lost when it gives doubles.
    pub fn with_inferred_type(self) -> Self {
        let is_binary = self.values.iter().all(|&value| value == 0.0 || value == 1.0);
        let is_boolean = is_binary && self.values.contains(&0.0) && self.values.contains(&1.0);
        Self { is_boolean, ..self }
    }
}

impl std::fmt::Debug for InMemory {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "an array of the shape {:?}", self.shape)
    }
}

impl From<InMemory> for Variable {
    fn from(mut array: InMemory) -> Self {
        let description = std::mem::take(&mut array.description);
        let labels = std::mem::take(&mut array.labels);
        let is_boolean = array.is_boolean;
        let mut variable = Self { is_boolean, ..Self::new(&array.shape.clone(), Number::Float(8), array) };
        for (dimension, (name, coordinates)) in variable.dimensions.iter_mut().zip(labels) {
            let coordinates = coordinates.filter(|values| values.len() == dimension.len);
            let named =
                |values| Self { name: Some(name.clone()), ..InMemory::new(&[dimension.len], values).into() };
            dimension.coordinates = coordinates.map(named);
            dimension.names = vec![name];
        }
        description.describe(variable)
    }
}

impl Values for InMemory {
    fn read(&mut self, hyperslab: &[Range<usize>], output: &mut [f64]) -> Result<(), Cause> {
        read_runs(&self.shape, hyperslab, output, |first, run| {
            run.copy_from_slice(&self.values[first..][..run.len()]);
            Ok(())
        })
    }
}

impl Variable {
    /// A variable of row-major `values`.
    pub fn in_memory(shape: &[usize], values: Vec<f64>) -> Self {
        InMemory::new(shape, values).into()
    }
}
