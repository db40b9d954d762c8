//! Solutions on several axes, by methods that share no code with the solver. Each bounds its own error.

mod closed_forms;
pub mod cole_hopf;
mod convex;
pub mod effective;
pub mod hopf_lax;
pub mod riccati;
pub mod visibility;

/// The error that rounding can leave in a reference, for values of the order of 1.
const ROUNDING: f64 = 1e-9;

/// The bound on a value that has been computed at two resolutions. Their difference is doubled, since it can
/// be small by chance.
fn bound_from(fine: f64, coarse: f64) -> f64 {
    2.0 * (fine - coarse).abs() + ROUNDING
}

/// Where a convex function is least on an interval, by golden sections to 1e-13 of its length.
fn argmin(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    for _ in 0..62 {
        let left = high - GOLDEN * (high - low);
        let right = low + GOLDEN * (high - low);
        if function(left) < function(right) { high = right } else { low = left }
    }
    0.5 * (low + high)
}
