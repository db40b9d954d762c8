//! The rule by which a solution is right or wrong.

use crate::program::Solution;
use crate::reference::Reference;

/// The true error may be this many times the estimate.
const ALLOWANCE: f64 = 3.0;

/// A reference this good, as a part of the size of u, confirms any estimate, however small.
const AS_GOOD_AS_EXACT: f64 = 1e-8;

/// An error this many times the reference's bound is known to within a third.
const MEASURABLE: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Right,
    Warned,
    Refused,
    Wrong,
    /// No fault is proved, but the reference's own bound exceeds what the estimate allows.
    Unjudged,
}

/// A solution beside its references.
#[derive(Clone, Copy)]
pub struct Comparison {
    /// The largest distance of u from the interval that the references span at a node.
    pub error: f64,
    pub estimate: f64,
    /// The references' bound on their own error.
    pub bound: f64,
    /// The size of u, by the references.
    size: f64,
    is_warned: bool,
}

impl Comparison {
    pub fn new(solution: &Solution, references: &[Reference]) -> Self {
        let nearest_allowed = |(node, &u): (usize, &f64)| {
            let values = references.iter().map(|reference| reference.u[node]);
            let least = values.clone().fold(f64::INFINITY, f64::min);
            let greatest = values.fold(f64::NEG_INFINITY, f64::max);
            u.clamp(least, greatest)
        };
        assert_eq!(solution.u.len(), references[0].u.len(), "the output is on the job's grid");
        let nearest: Vec<f64> = solution.u.iter().enumerate().map(nearest_allowed).collect();
        Self {
            error: weakkam_tests::largest_error(&solution.u, &nearest),
            estimate: solution.estimate,
            bound: references.iter().map(|reference| reference.bound).fold(0.0, f64::max),
            size: references.iter().map(Reference::size).fold(0.0, f64::max),
            is_warned: !solution.warnings.is_empty(),
        }
    }

    /// Without a warning, NaN in u or a missing estimate is wrong.
    pub fn verdict(&self) -> Verdict {
        let allowed = ALLOWANCE * self.estimate;
        let is_within = self.error <= allowed + self.bound;
        if self.is_warned {
            Verdict::Warned
        } else if !is_within {
            Verdict::Wrong
        } else if self.bound > allowed.max(AS_GOOD_AS_EXACT * self.size) {
            Verdict::Unjudged
        } else {
            Verdict::Right
        }
    }

    /// The estimate over the error, if there was no warning and the references can measure the error.
    pub fn ratio(&self) -> Option<f64> {
        let ratio = self.estimate / self.error;
        let is_measured = self.error > MEASURABLE * self.bound && !ratio.is_nan();
        (is_measured && !self.is_warned).then_some(ratio)
    }
}

mod tests {
    use super::*;

    /// The verdict on one node, whose references have these values and one bound.
    fn verdict(u: f64, estimate: f64, values: &[f64], bound: f64) -> Verdict {
        let references: Vec<_> = values.iter().map(|&value| Reference { u: vec![value], bound }).collect();
        Comparison::new(&Solution { u: vec![u], estimate, warnings: Vec::new() }, &references).verdict()
    }

    #[test]
    fn the_error_may_be_three_estimates_and_the_bound() {
        assert_eq!(verdict(0.39, 0.1, &[0.0], 0.1), Verdict::Right);
        assert_eq!(verdict(0.41, 0.1, &[0.0], 0.1), Verdict::Wrong);
        assert_eq!(verdict(-0.41, 0.1, &[0.0], 0.1), Verdict::Wrong);
    }

    #[test]
    fn a_coarse_reference_can_prove_a_fault_but_confirms_nothing() {
        assert_eq!(verdict(0.0, 1e-3, &[0.0], 0.1), Verdict::Unjudged);
        assert_eq!(verdict(0.2, 1e-3, &[0.0], 0.1), Verdict::Wrong);
    }

    #[test]
    fn any_value_between_two_readings_is_right() {
        assert_eq!(verdict(0.5, 0.0, &[1.0, 0.0], 0.0), Verdict::Right);
        assert_eq!(verdict(-0.5, 0.1, &[1.0, 0.0], 0.0), Verdict::Wrong);
    }

    #[test]
    fn nan_and_a_misplaced_infinity_are_wrong() {
        assert_eq!(verdict(f64::NAN, 1.0, &[0.0], 0.0), Verdict::Wrong);
        assert_eq!(verdict(0.0, f64::NAN, &[0.0], 0.0), Verdict::Wrong);
        assert_eq!(verdict(f64::INFINITY, 1.0, &[0.0], 0.0), Verdict::Wrong);
        assert_eq!(verdict(0.0, 1.0, &[f64::INFINITY], 0.0), Verdict::Wrong);
        assert_eq!(verdict(f64::INFINITY, 0.0, &[f64::INFINITY], 0.0), Verdict::Right);
    }
}
