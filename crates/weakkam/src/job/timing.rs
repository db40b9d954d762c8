//! The keys of a potential that is an array with a time axis.

use weakkam_solver::{Clock, Short, Timing};

use super::equation::{ARRAY_KEYS, Input, TIMING_KEYS};
use super::spec::Spec;
use super::value::Section;
use super::written::Job;
use crate::error::Error;

const INTERPOLATIONS: [(&str, bool); 2] = [("linear", true), ("hold", false)];
/// The share of their span by which times may fall short of the run, as those in single precision do.
const SLACK: f64 = 1e-6;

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
    let times: Vec<f64> = match section.get("times") {
        Some(times) => times.list().iter().map(|time| time.number(&spec.scope)).collect::<Result<_, _>>()?,
        None => {
            let times = array.frames(&spec.target()).map_err(|cause| spec.unreadable("potential", cause))?.1;
            times.ok_or_else(|| key.error("needs `times`, since its array has no coordinates in time"))?
        }
    };
    if !(2..=Clock::MOST_LEGS / 4).contains(&times.len())
        || !times.is_sorted_by(|a, b| a < b && (b - a).is_finite())
    {
        return Err(
            blamed.error(format!("needs from 2 to {} times, each later than the last", Clock::MOST_LEGS / 4))
        );
    }
    let is_linear = section.read("interpolation", |key| key.word(&INTERPOLATIONS))?.unwrap_or(true);
    let [first, last] = [times[0], times[times.len() - 1]];
    let (start, end) = spec.span;
    if start < first - SLACK * (last - first) || (is_linear && end > last + SLACK * (last - first)) {
        let [first, last, start, end] = [first, last, start, end].map(Short);
        return Err(key.error(format!(
            "has frames from t = {first:.6} to {last:.6}, but the run is from {start:.6} to {end:.6}"
        )));
    }
    Ok(Some(Timing { times, is_linear }))
}

impl Job {
    /// Writes `timing` into the table of the potential.
    pub(crate) fn put_timing(&mut self, timing: Option<&Timing>) {
        let Some(Timing { times, is_linear }) = timing else { return };
        self.put_value("equation.potential.times", times.clone());
        self.put_value("equation.potential.interpolation", INTERPOLATIONS[usize::from(!is_linear)].0);
    }
}
