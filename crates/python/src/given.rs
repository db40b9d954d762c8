//! A caller's array, as the class `Given` in _arrays.py holds it.

use std::sync::Arc;

use numpy::{PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use weakkam::{Description, InMemory};

#[derive(FromPyObject)]
pub struct Given<'py> {
    pub values: PyReadonlyArrayDyn<'py, f64>,
    number: String,
    texts: Vec<(String, String)>,
    numbers: Vec<(String, String, Vec<f64>)>,
    masked: PyReadonlyArray1<'py, usize>,
    /// The name and any coordinates of each dimension, if they are known.
    dimensions: Vec<(String, Option<Given<'py>>)>,
}

impl Given<'_> {
    pub fn labels(&self) -> Vec<(String, Option<Vec<f64>>)> {
        let listed = |list: &Given<'_>| list.values.as_array().iter().copied().collect();
        self.dimensions.iter().map(|(name, list)| (name.clone(), list.as_ref().map(listed))).collect()
    }

    pub fn description(&self) -> Description {
        let lists = self.dimensions.iter().map(|(_, list)| list.as_ref());
        let mut description = Description::default();
        description.number = self.number.clone();
        description.texts = self.texts.clone();
        description.numbers = self.numbers.clone();
        description.masked = Arc::new(self.masked.as_array().to_vec());
        description.coordinates =
            lists.map(|list| list.map(Given::description).unwrap_or_default()).collect();
        description
    }

    /// A copy of the array, with all that is said of it.
    pub fn copied(&self) -> PyResult<InMemory> {
        let view = self.values.as_array();
        let mut values = Vec::new();
        values.try_reserve_exact(view.len()).map_err(|cause| PyMemoryError::new_err(cause.to_string()))?;
        values.extend(view.iter().copied());
        let mut array = InMemory::new(view.shape(), values).with_labels(self.labels());
        *array.description = self.description();
        Ok(array)
    }
}
