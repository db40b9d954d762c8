//! The times at which a comparison, `abs`, `min`, `floor` or the like of t alone switches.

use weakkam_formula::{Formula, Interval};

use crate::plan::clock::Clock;

/// The stretches of time that may be bounded: about fifty find one switch.
const MOST_BOUNDS: usize = 64 * Clock::MOST_LEGS;
/// Bounds stay undecided where a function only touches its threshold. Below this share of the run,
/// the values at the two ends of a stretch decide instead.
const TOUCHING: f64 = 1e-9;

/// Where V is piecewise in time.
#[derive(Debug, Clone, Default)]
pub(super) struct Switches {
    /// The times of the switches: rising, and strictly inside the run.
    pub times: Vec<f64>,
    /// How far from a switch V is surely on one side of it; 0 if V is not piecewise in time.
    pub inset: f64,
    /// The time after which there were too many switches to follow.
    pub lost_after: Option<f64>,
}

/// The switches of `formula` that depend on the variable `t` alone.
pub(super) fn in_time(formula: &Formula, t: usize) -> Vec<Formula> {
    formula.switches().into_iter().filter(|switch| !switch.uses_other_than(t)).collect()
}

impl Switches {
    /// The switches of `formula` within `span`. Time is the variable `t`.
    pub fn find(formula: &Formula, t: usize, span: Interval) -> Self {
        let mut found = Self::default();
        let mut budget = MOST_BOUNDS;
        for switch in &in_time(formula, t) {
            found.inset = 256.0 * f64::EPSILON * span.magnitude();
            found.add(switch, span, &mut budget);
        }
        found
    }

    /// Adds the times at which `switch` changes, by bisection. Each stretch that is bounded uses up `budget`.
    fn add(&mut self, switch: &Formula, span: Interval, budget: &mut usize) {
        let value = |time: f64| switch.value(&[time; 7]).to_bits();
        let ends = [&[span.low], &self.times[..], &[self.lost_after.unwrap_or(span.high)]].concat();
        let mut stack: Vec<_> =
            ends.windows(2).rev().map(|pair| Interval::between(pair[0], pair[1])).collect();
        while let Some(during) = stack.pop() {
            if *budget == 0 || self.times.len() >= Clock::MOST_LEGS / 4 {
                self.lost_after = Some(during.low);
                break;
            }
            *budget -= 1;
            let is_constant = if during.width() > TOUCHING * span.width() {
                switch.bounds(&[during; 7]).width() == 0.0
            } else {
                value(during.low) == value(during.high)
            };
            if is_constant {
                continue;
            }
            if during.width() > self.inset / 64.0 {
                stack.push(Interval::between(during.middle(), during.high));
                stack.push(Interval::between(during.low, during.middle()));
            } else {
                self.times.push(plainest(during.widened(self.inset / 64.0)));
            }
        }
        let inside =
            Interval::between(span.low, self.lost_after.unwrap_or(span.high)).widened(-0.5 * self.inset);
        self.times.retain(|&time| inside.low < time && time < inside.high);
        self.times.sort_by(f64::total_cmp);
        self.times.dedup_by(|later, earlier| *later - *earlier <= 0.25 * self.inset);
    }
}

/// The number in `interval` with the fewest digits, so that `t < 1.05` switches at 1.05.
fn plainest(interval: Interval) -> f64 {
    let middle = interval.middle();
    let rounded = format!("{middle:.12e}").parse().unwrap_or(middle);
    [0.0, rounded]
        .into_iter()
        .find(|&time| interval.exceeded_by(Interval::point(time)) == 0.0)
        .unwrap_or(middle)
}
