//! Momenta, velocities and displacements.

use crate::number::Short;

/// One component for each axis. Those past the grid's axes are 0.
pub(crate) type Vector = [f64; 6];

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The vector with one component.
pub(crate) fn along(axis: usize, length: f64) -> Vector {
    std::array::from_fn(|other| if other == axis { length } else { 0.0 })
}

/// The first `dimension` components in words, such as "(0.5, 2)".
pub(crate) fn in_words(vector: &Vector, dimension: usize) -> String {
    let components: Vec<_> = vector[..dimension].iter().map(|&part| Short(part).to_string()).collect();
    format!("({})", components.join(", "))
}

/// The greatest size of a component.
pub(crate) fn largest(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |most, part| part.abs().max(most))
}
