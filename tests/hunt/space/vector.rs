//! Vectors of up to three components. The components beyond a job's dimension are 0.

use std::ops::{Add, Index, IndexMut, Mul, Sub};

use crate::random::rounded;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vector(pub [f64; 3]);

impl Vector {
    pub const ZERO: Self = Self([0.0; 3]);

    pub fn from_fn(component: impl FnMut(usize) -> f64) -> Self {
        Self(std::array::from_fn(component))
    }

    /// The unit vector along an axis.
    pub fn along(axis: usize) -> Self {
        Self::from_fn(|other| f64::from(other == axis))
    }

    pub fn dot(self, other: Self) -> f64 {
        self[0] * other[0] + self[1] * other[1] + self[2] * other[2]
    }

    pub fn cross(self, other: Self) -> Self {
        Self::from_fn(|i| self[(i + 1) % 3] * other[(i + 2) % 3] - self[(i + 2) % 3] * other[(i + 1) % 3])
    }

    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    /// The unit vector in this direction, or zero.
    pub fn direction(self) -> Self {
        if self == Self::ZERO { self } else { self * self.length().recip() }
    }

    /// Each component to three significant digits.
    pub fn rounded(self) -> Self {
        Self(self.0.map(rounded))
    }

    /// The formula of the scalar product with the variables of these names.
    pub fn times(self, names: &[impl AsRef<str>]) -> String {
        let factors = self.0.iter().zip(names).filter(|(factor, _)| **factor != 0.0);
        let terms: String = factors.map(|(factor, name)| format!("{factor:+}*{}", name.as_ref())).collect();
        let terms = terms.replace("+1*", "+");
        format!("({})", if terms.is_empty() { "0" } else { terms.trim_start_matches('+') })
    }
}

/// The sum of the vectors, each times its component of `weights`.
pub fn combination(vectors: &[Vector], weights: Vector) -> Vector {
    vectors.iter().zip(weights.0).fold(Vector::ZERO, |sum, (&vector, weight)| sum + vector * weight)
}

/// The product of the matrix that has these rows with a vector.
pub fn product(rows: &[Vector], vector: Vector) -> Vector {
    Vector::from_fn(|i| rows.get(i).map_or(0.0, |row| row.dot(vector)))
}

impl FromIterator<f64> for Vector {
    fn from_iter<T: IntoIterator<Item = f64>>(components: T) -> Self {
        let mut components = components.into_iter().fuse();
        Self::from_fn(|_| components.next().unwrap_or(0.0))
    }
}

impl Index<usize> for Vector {
    type Output = f64;
    fn index(&self, axis: usize) -> &f64 {
        &self.0[axis]
    }
}

impl IndexMut<usize> for Vector {
    fn index_mut(&mut self, axis: usize) -> &mut f64 {
        &mut self.0[axis]
    }
}

impl Add for Vector {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self([self[0] + other[0], self[1] + other[1], self[2] + other[2]])
    }
}

impl Sub for Vector {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self([self[0] - other[0], self[1] - other[1], self[2] - other[2]])
    }
}

impl Mul<f64> for Vector {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self([self[0] * factor, self[1] * factor, self[2] * factor])
    }
}
