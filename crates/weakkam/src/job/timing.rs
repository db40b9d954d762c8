//! The keys of a potential that is an array with a time axis.

use weakkam_solver::{Clock, Short, Timing};

use super::array_table::{ARRAY_KEYS, TIMING_KEYS};
use super::equation::Input;
use super::spec::Spec;
use super::value::{Key, Section};
use super::written::Job;
use crate::error::Error;

const INTERPOLATIONS: [(&str, bool); 2] = [("linear", true), ("hold", false)];
/// The share of their span by which times may fall short of the run, as those in single precision do.
const SLACK: f64 = 1e-6;

/// Each frame can take legs of its own.
const MOST_TIMES: usize = Clock::MOST_LEGS / 4;

/// A time in a job's list. A date would pass for a formula: 2020-01-02 is 2017.
fn time(key: &Key<'_>, spec: &Spec) -> Result<f64, Error> {
    let is_date = |text: &str| {
        let day = text.trim().split(['T', ' ']).next().unwrap_or_default();
        let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        let lengths =
            |mark: char| day.split(mark).map(|part| is_digits(part).then_some(part.len())).collect();
        ['-', '/', '.'].map(lengths).iter().any(|lengths: &Option<Vec<usize>>| {
            matches!(lengths.as_deref(), Some([4, 1 | 2, 1 | 2] | [1 | 2, 1 | 2, 4]))
        })
    };
    if key.text().is_ok_and(is_date) {
        return Err(key.labelled("holds a date", "times are numbers, such as the days since the first frame"));
    }
    key.number(&spec.scope)
}

/// What is wrong with the `times` of the frames, if anything.
fn fault(times: &[f64]) -> Option<String> {
    if !(2..=MOST_TIMES).contains(&times.len()) {
        return Some(format!("needs from 2 to {MOST_TIMES} times, not {}", times.len()));
    }
    let is_later = |pair: &[f64]| pair[0] < pair[1] && (pair[1] - pair[0]).is_finite();
    let frame = times.windows(2).position(|pair| !is_later(pair))?;
    let [earlier, later] = [times[frame], times[frame + 1]].map(Short);
    Some(if times.is_sorted_by(|a, b| a > b) {
        let last = Short(times[times.len() - 1]);
        format!(
            "has times that descend, from {earlier} to {last}; reverse them and the frames, so that they rise"
        )
    } else {
        format!(
            "needs times that are each later than the last, but frame {frame} is at {earlier} and the next at {later}"
        )
    })
}

/// `None` unless the potential of `spec` has one of those keys.
pub(super) fn timing(equation: &Section<'_>, spec: &Spec) -> Result<Option<Timing>, Error> {
    let (Some(key), Input::Array(array)) = (equation.get("potential"), &spec.potential) else {
        return Ok(None);
    };
    let section = key.section(&[&ARRAY_KEYS[..], &TIMING_KEYS].concat())?;
    let Some(blamed) = TIMING_KEYS.into_iter().find_map(|key| section.get(key)) else { return Ok(None) };
    if section.get("frame").is_some() {
        return Err(blamed.error("is for all the frames of an array; leave out `frame`"));
    }
    let (times, units) = match section.get("times") {
        Some(times) => (times.list().iter().map(|key| time(key, spec)).collect::<Result<_, _>>()?, None),
        None => {
            let axis = array.time_axis(&spec.target()).map_err(|cause| spec.unreadable(&key.path, cause))?;
            let lacking =
                "needs `times`, since its array has no coordinates in time, or has dates or text there";
            (axis.times.ok_or_else(|| key.error(lacking))?, axis.units)
        }
    };
    if let Some(fault) = fault(&times) {
        return Err(section.get("times").unwrap_or(key).error(fault));
    }
    let is_linear = section.read("interpolation", |key| key.word(&INTERPOLATIONS))?.unwrap_or(true);
    let [first, last] = [times[0], times[times.len() - 1]];
    let (start, end) = spec.span;
    if start < first - SLACK * (last - first) || (is_linear && end > last + SLACK * (last - first)) {
        let dates = units.filter(|units| units.contains(" since ")).map_or(String::new(), |units| {
            format!(
                "; its times are dates, in {units}, so set time.start and time.end in those, or give `times`"
            )
        });
        let [first, last, start, end] = [first, last, start, end].map(Short);
        return Err(key.error(format!(
            "has frames from t = {first:.6} to {last:.6}, but the run is from {start:.6} to {end:.6}{dates}"
        )));
    }
    Ok(Some(Timing { times, is_linear }))
}

impl Job {
    /// Gives the array with this `key` the times and the interpolation that it has in `other`.
    pub(crate) fn copy_timing_keys(&mut self, other: &Self, key: &str) {
        for path in TIMING_KEYS.map(|name| format!("{key}.{name}")) {
            if let Some(item) = other.table.find(&path) {
                self.put(&path, &item.place, item.clone());
            }
        }
    }

    /// Writes `timing` into the table of the potential.
    pub(crate) fn put_timing(&mut self, timing: Option<&Timing>) {
        let Some(Timing { times, is_linear }) = timing else { return };
        self.put_value("equation.potential.times", times.clone());
        self.put_value("equation.potential.interpolation", INTERPOLATIONS[usize::from(!is_linear)].0);
    }
}
