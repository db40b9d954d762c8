//! Gauss–Legendre quadrature.

/// Nodes and weights on [0, 1]: three points on each of `panels` equal parts, exact to degree 5.
pub(crate) fn gauss(panels: usize) -> impl Iterator<Item = (f64, f64)> + Clone {
    let (offset, count) = (0.15f64.sqrt(), panels as f64);
    let rule = [(0.5 - offset, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + offset, 5.0 / 18.0)];
    (0..panels)
        .flat_map(move |panel| rule.map(|(node, weight)| ((panel as f64 + node) / count, weight / count)))
}
