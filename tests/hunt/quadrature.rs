//! Integrals over an interval on which the integrand is smooth in pieces.

/// The times and weights of three-point Gauss quadrature.
pub fn gauss(from: f64, to: f64) -> [(f64, f64); 3] {
    let middle = 0.5 * (from + to);
    let offset = (to - from) * 0.15f64.sqrt();
    let unit = (to - from) / 18.0;
    [(middle - offset, 5.0 * unit), (middle, 8.0 * unit), (middle + offset, 5.0 * unit)]
}

/// `from`, `to`, and the knots between them, with each interval cut in parts of at most `longest`.
pub fn subdivided(knots: &[f64], from: f64, to: f64, longest: f64) -> Vec<f64> {
    let mut points = vec![from];
    let mut left = from;
    for right in knots.iter().copied().filter(|&knot| from < knot && knot < to).chain([to]) {
        let parts = ((right - left) / longest).ceil() as u32;
        points.extend((1..parts).map(|part| left + (right - left) * f64::from(part) / f64::from(parts)));
        points.push(right);
        left = right;
    }
    points
}

/// The points and weights of Gauss quadrature on each part that `subdivided` makes.
pub fn composite_gauss(knots: &[f64], from: f64, to: f64, longest: f64) -> Vec<(f64, f64)> {
    subdivided(knots, from, to, longest).windows(2).flat_map(|ends| gauss(ends[0], ends[1])).collect()
}
