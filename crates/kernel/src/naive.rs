//! The definition, with no short cut: the oracle for every other convolution.

use crate::kernel::Kernel;
use crate::lines::Boundary;

impl Kernel {
    /// Tries every displacement at every position.
    ///
    /// # Panics
    /// If the kernel is a subgrid one, or `output` is not as long as `line`.
    pub fn convolve_naive(&self, line: &[f64], boundary: Boundary, output: &mut [f64]) {
        assert_eq!(line.len(), output.len(), "the output must be as long as the input");
        let count = line.len() as isize;
        for (x, output) in (0..).zip(output) {
            let offers = (self.support.low..).zip(self.costs()).filter_map(|(d, cost)| {
                let y = match boundary {
                    Boundary::Periodic => (x - d).rem_euclid(count),
                    Boundary::Open => x - d,
                };
                let y = usize::try_from(y).ok()?;
                let value = line.get(y)?;
                Some(value + cost)
            });
            *output = offers.fold(f64::INFINITY, f64::min);
        }
    }
}
