//! The error of one field against another on the same domain, where the grids may differ.

use weakkam_solver::{Axis, Grid, resample};

/// A field and its grid.
#[derive(Clone, Copy)]
pub(super) struct Sampled<'a> {
    pub grid: &'a Grid,
    pub values: &'a [f64],
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Errors {
    pub largest: f64,
    pub mean: f64,
    /// The largest over the largest |reference|.
    pub relative: f64,
    /// An estimate of what interpolation adds; 0 where the grids nest.
    pub interpolation: f64,
}

/// Whether two grids cover the same domain.
pub(super) fn same_domain(a: &Grid, b: &Grid) -> bool {
    let same = |(a, b): (&Axis, &Axis)| {
        a.boundary == b.boundary
            && (a.lower - b.lower).abs().max((a.upper - b.upper).abs()) <= 1e-9 * a.length()
    };
    a.dimension() == b.dimension() && a.axes.iter().zip(&b.axes).all(same)
}

/// Compares on the coarser of the two along each axis: at shared nodes where they nest.
pub(super) fn errors(field: Sampled<'_>, reference: Sampled<'_>) -> Errors {
    let coarser = |(a, b): (&Axis, &Axis)| if a.points <= b.points { *a } else { *b };
    let common = Grid::new(field.grid.axes.iter().zip(&reference.grid.axes).map(coarser).collect());
    let (found, first) = resample(field.grid, field.values, &common);
    let (expected, second) = resample(reference.grid, reference.values, &common);
    let differences = || found.iter().zip(&*expected).map(|(a, b)| if a == b { 0.0 } else { (a - b).abs() });
    let size = reference
        .values
        .iter()
        .filter(|value| value.is_finite())
        .fold(0.0, |size: f64, value| size.max(value.abs()));
    let largest = differences().fold(0.0, f64::max);
    let relative = if size > 0.0 { largest / size } else { f64::NAN };
    Errors {
        largest,
        mean: differences().sum::<f64>() / found.len() as f64,
        relative,
        interpolation: first + second,
    }
}

#[cfg(test)]
mod tests {
    use weakkam_solver::Boundary;

    use super::*;

    #[test]
    fn a_cubic_with_a_kink_is_compared_exactly_across_grids() {
        let grid = |points: [usize; 2]| {
            Grid::new(points.map(|points| Axis::new(points, -1.0, 1.0, Boundary::Open)).to_vec())
        };
        let sample = |grid: &Grid| {
            let [xs, ys] = [0, 1].map(|axis| grid.axes[axis].coordinates());
            ys.iter()
                .flat_map(|y| xs.iter().map(move |x| x * x * x * y * y - 5.0 * x.abs() + y))
                .collect::<Vec<_>>()
        };
        let a = grid([14, 31]);
        let b = grid([41, 12]);
        let found =
            errors(Sampled { grid: &a, values: &sample(&a) }, Sampled { grid: &b, values: &sample(&b) });
        assert!(found.largest < 1e-14 && found.interpolation > 0.0, "{found:?}");
    }
}
