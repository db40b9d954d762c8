//! `[time]` and `[method]`.

use weakkam_formula::Scope;
use weakkam_solver::{Clock, Convolution, Method, Scheme, Short, Step};

use super::output::{Frames, frames};
use super::value::Section;
use crate::error::Error;

const MOST_LEGS: usize = 10_000;

/// A stretch of a run that was extended, with the steps and the frames that it had.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Leg {
    pub end: f64,
    pub steps: u64,
    /// By default those of `[output]`.
    pub frames: Option<Frames>,
}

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

pub(super) fn legs(
    section: &Section<'_>,
    scope: &Scope,
    (start, end): (f64, f64),
) -> Result<Vec<Leg>, Error> {
    let (Some(key), mut legs) = (section.get("legs"), Vec::<Leg>::new()) else { return Ok(Vec::new()) };
    if key.list().len() > MOST_LEGS {
        return Err(key.error(format!("has more entries than the limit of {MOST_LEGS}")));
    }
    for item in key.list() {
        let (leg, from) =
            (item.section(&["end", "steps", "frames", "times"])?, legs.last().map_or(start, |leg| leg.end));
        let to = leg.require("end", "1")?.number(scope)?;
        if to <= from {
            return Err(item.error("must end at rising times"));
        }
        let steps = leg.require("steps", "10")?.whole(scope, 1, Clock::MOST_STEPS)? as u64;
        legs.push(Leg { end: to, steps, frames: frames(&leg, scope, (start, to))? });
    }
    if legs.last().is_none_or(|leg| leg.end != end) {
        return Err(key.labelled("must end at time.end", "remove the legs to run with one step throughout"));
    }
    Ok(legs)
}

pub(super) fn method(section: &Section<'_>, time: &Section<'_>, scope: &Scope) -> Result<Method, Error> {
    let mut method = Method::default();
    let schemes: Vec<_> = std::iter::once(("auto", None))
        .chain(Scheme::ALL.map(|scheme| (scheme.name(), Some(scheme))))
        .collect();
    method.scheme = section.read("scheme", |key| key.word(&schemes))?.flatten();
    method.subgrid = section.read("subgrid", |key| key.flag())?;
    let convolutions =
        [("auto", Convolution::Auto), ("blocks", Convolution::Blocks(0.0)), ("naive", Convolution::Naive)];
    method.convolution = section.read("convolution", |key| key.word(&convolutions))?.unwrap_or_default();
    if let Some(key) = section.get("eta") {
        match (key.number(scope)?, &mut method.convolution) {
            (0.0, _) => {}
            (eta, _) if eta < 0.0 => {
                return Err(key.error(format!("must not be negative, but is {}", Short(eta))));
            }
            (eta, Convolution::Blocks(tolerance)) => *tolerance = eta,
            _ => {
                return Err(key.labelled(
                    "is not 0, which needs the convolution \"blocks\"",
                    "set method.convolution = \"blocks\"",
                ));
            }
        }
    }
    method.step = match time.either("step", "steps")? {
        [Some(key), _] => Step::AtMost(key.positive(scope)?),
        [_, Some(key)] => Step::Count(key.whole(scope, 1, Clock::MOST_STEPS)? as u64),
        _ => Step::Automatic,
    };
    Ok(method)
}
