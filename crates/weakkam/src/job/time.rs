//! `[time]`.

use weakkam_formula::Scope;
use weakkam_solver::{Clock, Leg, Short, Step};

use super::output::{Frames, frames};
use super::value::Section;
use crate::error::Error;

/// Steps that the job fixes, and the frames among them; by default those of `[output]`.
pub(crate) type FixedSegment = (Clock, Option<Frames>);

pub(super) fn span(section: &Section<'_>, scope: &Scope) -> Result<(f64, f64), Error> {
    let start = section.read("start", |key| key.number(scope))?.unwrap_or(0.0);
    let key = section.require("end", "1")?;
    match key.number(scope)? {
        end if end <= start => Err(key.error(format!(
            "must be after time.start, but {} is not after {}",
            Short(end),
            Short(start)
        ))),
        end if !(1e-100..1e100).contains(&(end - start)) => {
            Err(key.error("makes a run too short or too long for double precision"))
        }
        end => Ok((start, end)),
    }
}

/// Reads `time.legs`. A leg that is `joined` is in one segment with the next.
pub(super) fn segments(
    section: &Section<'_>,
    scope: &Scope,
    (start, end): (f64, f64),
) -> Result<Vec<FixedSegment>, Error> {
    let Some(key) = section.get("legs") else { return Ok(Vec::new()) };
    if key.list().len() > Clock::MOST_LEGS {
        return Err(key.error(format!("has more entries than the limit of {}", Clock::MOST_LEGS)));
    }
    let mut segments = Vec::new();
    let mut legs = Vec::new();
    let mut from = start;
    for item in key.list() {
        let leg = item.section(&["end", "steps", "joined", "frames", "times"])?;
        let to = leg.require("end", "1")?.number(scope)?;
        if to <= from {
            return Err(item.error("must end at rising times"));
        }
        let steps = leg.require("steps", "10")?.whole(scope, 1, Clock::MOST_STEPS)? as u64;
        legs.push(Leg::new(from, to, steps));
        from = to;

        let frames = frames(&leg, scope, (start, to))?;
        if leg.read("joined", |key| key.flag())? != Some(true) {
            segments.push((Clock::new(legs.drain(..)), frames));
        } else if frames.is_some() || to >= end {
            return Err(item.error("has a joined leg that is the last, or that has frames of its own"));
        }
    }
    if from != end {
        return Err(key.labelled("must end at time.end", "remove the legs to have the steps planned"));
    }
    Ok(segments)
}

/// The value of `time.legs` that [`segments`] reads as these.
pub(crate) fn legs_value(segments: &[FixedSegment]) -> toml::Value {
    let mut legs = Vec::new();
    for (clock, frames) in segments {
        for leg in clock.legs() {
            let more: Option<(&str, toml::Value)> = match frames {
                _ if leg.end < clock.end() => Some(("joined", true.into())),
                Some(Frames::All) => Some(("frames", "all".into())),
                Some(Frames::Even(count)) => Some(("frames", (*count as i64).into())),
                Some(Frames::Times(times)) => Some(("times", times.clone().into())),
                None => None,
            };
            let entries =
                [("end", leg.end.into()), ("steps", (leg.steps as i64).into())].into_iter().chain(more);
            legs.push(toml::Value::Table(entries.map(|(key, value)| (key.to_string(), value)).collect()));
        }
    }
    toml::Value::Array(legs)
}

/// Reads `time.step` or `time.steps`.
pub(super) fn step(section: &Section<'_>, scope: &Scope) -> Result<Step, Error> {
    Ok(match section.either("step", "steps")? {
        [Some(key), _] => Step::AtMost(key.positive(scope)?),
        [_, Some(key)] => Step::Count(key.whole(scope, 1, Clock::MOST_STEPS)? as u64),
        _ => Step::Automatic,
    })
}
