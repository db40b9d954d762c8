//! Quadrature, and the Chebyshev series that tell whether a function is resolved.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// Nodes and weights on [0, 1]: three Gauss points on each of `panels` equal parts, exact to degree 5.
pub(crate) fn gauss(panels: usize) -> impl Iterator<Item = (f64, f64)> + Clone {
    let offset = 0.15f64.sqrt();
    let count = panels as f64;
    let rule = [(0.5 - offset, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + offset, 5.0 / 18.0)];
    (0..panels)
        .flat_map(move |panel| rule.map(|(node, weight)| ((panel as f64 + node) / count, weight / count)))
}

/// The terms of a [`Chebyshev`] series, and the samples that it is made from.
pub(crate) const TERMS: usize = 17;
const DEGREE: usize = TERMS - 1;

/// Row j holds each Chebyshev polynomial at the j-th Chebyshev–Lobatto point.
static POLYNOMIALS: LazyLock<[[f64; TERMS]; TERMS]> = LazyLock::new(|| {
    std::array::from_fn(|j| std::array::from_fn(|k| (PI * (j * k) as f64 / DEGREE as f64).cos()))
});

/// The Chebyshev–Lobatto points from `start` to `end`, the two outer ones moved in by `inset`. Their
/// gaps have no common measure, so no frequency can hide between them.
pub(crate) fn chebyshev_points(start: f64, end: f64, inset: f64) -> [f64; TERMS] {
    let inset = inset.min(0.25 * (end - start));
    POLYNOMIALS.map(|row| (start + 0.5 * (1.0 - row[1]) * (end - start)).max(start + inset).min(end - inset))
}

/// The coefficients of a function in Chebyshev polynomials.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Chebyshev(pub [f64; TERMS]);

impl Chebyshev {
    /// The series through `values` at the [`chebyshev_points`].
    pub fn through(values: &[f64]) -> Self {
        let halved = |index: usize| if index.is_multiple_of(DEGREE) { 0.5 } else { 1.0 };
        let mut sums = [0.0; TERMS];
        for (j, (row, value)) in POLYNOMIALS.iter().zip(values).enumerate() {
            for (sum, polynomial) in sums.iter_mut().zip(row) {
                *sum += halved(j) * value * polynomial;
            }
        }
        Self(std::array::from_fn(|k| halved(k) * sums[k] * 2.0 / DEGREE as f64))
    }

    /// The size of the last terms: about how far the series is from the function.
    pub fn tail(&self) -> f64 {
        self.0[TERMS - 3..].iter().fold(0.0, |most, term| most.max(term.abs()))
    }

    /// The mean of the series, which is Clenshaw–Curtis quadrature.
    pub fn mean(&self) -> f64 {
        (0..TERMS).step_by(2).map(|k| self.0[k] / (1.0 - (k * k) as f64)).sum()
    }
}
