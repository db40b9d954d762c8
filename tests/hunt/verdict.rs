//! The rule by which a solution is right or wrong.

use crate::excuses::is_excuse;
use crate::job::{Expected, Truth};
use crate::program::Solution;

/// The true error may be this many times the estimate, or a tolerance that is said to be met.
const ALLOWANCE: f64 = 3.0;

/// A reference this good, as a part of the size of u, confirms any estimate, however small.
const AS_GOOD_AS_EXACT: f64 = 1e-8;

/// An error this many times the reference's bound is known to within a third.
const MEASURABLE: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// Right to its estimate, with no warning.
    Right,
    /// Right to its estimate, and yet warned.
    Needless,
    /// Not right to its estimate, with a warning of an error that an estimate cannot see.
    Excused,
    Refused,
    Wrong,
    /// No fault is proved, but the reference's own bound exceeds what the estimate allows.
    Unjudged,
}

/// A solution beside the truth.
#[derive(Clone, Copy)]
pub struct Comparison {
    /// The largest distance of a value from those that are right at its node.
    pub error: f64,
    /// The node with that error, its value, and the nearest right one.
    pub node: usize,
    pub found: f64,
    pub expected: f64,
    pub estimate: f64,
    pub claimed_tolerance: Option<f64>,
    /// The reference's bound on its own error.
    pub bound: f64,
    /// The size of u, by the reference.
    size: f64,
    is_warned: bool,
    has_excuse: bool,
}

impl Comparison {
    pub fn new(solution: &Solution, truth: &Truth) -> Self {
        let error = |expected: &Expected| expected.error(solution.values[expected.node]);
        let worst = truth.nodes.iter().max_by(|a, b| error(a).total_cmp(&error(b)));
        let worst = worst.expect("some node is judged");
        let found = solution.values[worst.node];
        Self {
            error: error(worst),
            node: worst.node,
            found,
            expected: found.max(worst.least).min(worst.greatest),
            estimate: solution.estimate,
            claimed_tolerance: solution.claimed_tolerance,
            bound: truth.bound,
            size: truth.size(),
            is_warned: !solution.warning_kinds.is_empty(),
            has_excuse: solution.warning_kinds.iter().any(|kind| is_excuse(kind)),
        }
    }

    /// NaN in u or a missing estimate needs an excuse. A false claim to meet a tolerance has none.
    pub fn verdict(&self) -> Verdict {
        let is_within = |stated: f64| self.error <= ALLOWANCE * stated + self.bound;
        if self.claimed_tolerance.is_some_and(|tolerance| !is_within(tolerance)) {
            Verdict::Wrong
        } else if !is_within(self.estimate) {
            if self.has_excuse { Verdict::Excused } else { Verdict::Wrong }
        } else if self.bound > (ALLOWANCE * self.estimate).max(AS_GOOD_AS_EXACT * self.size) {
            Verdict::Unjudged
        } else if self.is_warned {
            Verdict::Needless
        } else {
            Verdict::Right
        }
    }

    /// The estimate over the error, if there was no warning and the reference can measure the error.
    pub fn ratio(&self) -> Option<f64> {
        let ratio = self.estimate / self.error;
        let is_measured = self.error > MEASURABLE * self.bound && !ratio.is_nan();
        (is_measured && !self.is_warned).then_some(ratio)
    }
}

mod tests {
    use super::*;

    fn truth([least, greatest]: [f64; 2], bound: f64) -> Truth {
        Truth { nodes: vec![Expected { node: 0, least, greatest }], bound }
    }

    /// The verdict on one node without a warning, whose right values span an interval.
    fn verdict(u: f64, estimate: f64, interval: [f64; 2], bound: f64) -> Verdict {
        let solution =
            Solution { values: vec![u], estimate, claimed_tolerance: None, warning_kinds: Vec::new() };
        Comparison::new(&solution, &truth(interval, bound)).verdict()
    }

    /// The verdict on a warned run whose estimate is 1.
    fn warned(error: f64, kind: &str, claimed_tolerance: Option<f64>) -> Verdict {
        let warning_kinds = vec![kind.into()];
        let solution = Solution { values: vec![error], estimate: 1.0, claimed_tolerance, warning_kinds };
        Comparison::new(&solution, &truth([0.0; 2], 0.0)).verdict()
    }

    #[test]
    fn only_a_warning_of_what_the_estimate_cannot_see_excuses_an_error() {
        assert_eq!(warned(4.0, "hidden_feature", None), Verdict::Excused);
        assert_eq!(warned(4.0, "single_rounding", None), Verdict::Wrong);
    }

    #[test]
    fn any_warning_on_a_right_job_is_needless() {
        assert_eq!(warned(2.0, "hidden_feature", None), Verdict::Needless);
        assert_eq!(warned(2.0, "single_rounding", None), Verdict::Needless);
    }

    #[test]
    fn nothing_excuses_a_false_claim_to_meet_a_tolerance() {
        assert_eq!(warned(2.0, "hidden_feature", Some(0.6)), Verdict::Wrong);
        assert_eq!(warned(2.0, "hidden_feature", Some(0.7)), Verdict::Needless);
    }

    #[test]
    fn the_error_may_be_three_estimates_and_the_bound() {
        assert_eq!(verdict(0.39, 0.1, [0.0; 2], 0.1), Verdict::Right);
        assert_eq!(verdict(0.41, 0.1, [0.0; 2], 0.1), Verdict::Wrong);
        assert_eq!(verdict(-0.41, 0.1, [0.0; 2], 0.1), Verdict::Wrong);
    }

    #[test]
    fn a_coarse_reference_can_prove_a_fault_but_confirms_nothing() {
        assert_eq!(verdict(0.0, 1e-3, [0.0; 2], 0.1), Verdict::Unjudged);
        assert_eq!(verdict(0.2, 1e-3, [0.0; 2], 0.1), Verdict::Wrong);
    }

    #[test]
    fn any_value_between_two_readings_is_right() {
        assert_eq!(verdict(0.5, 0.0, [0.0, 1.0], 0.0), Verdict::Right);
        assert_eq!(verdict(-0.5, 0.1, [0.0, 1.0], 0.0), Verdict::Wrong);
    }

    #[test]
    fn nan_and_a_misplaced_infinity_are_wrong() {
        assert_eq!(verdict(f64::NAN, 1.0, [0.0; 2], 0.0), Verdict::Wrong);
        assert_eq!(verdict(0.0, f64::NAN, [0.0; 2], 0.0), Verdict::Wrong);
        assert_eq!(verdict(f64::INFINITY, 1.0, [0.0; 2], 0.0), Verdict::Wrong);
        assert_eq!(verdict(0.0, 1.0, [f64::INFINITY; 2], 0.0), Verdict::Wrong);
        assert_eq!(verdict(f64::INFINITY, 0.0, [f64::INFINITY; 2], 0.0), Verdict::Right);
    }
}
