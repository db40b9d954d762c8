//! `[output]`.

use std::path::PathBuf;
use std::time::Duration;

use weakkam_formula::Scope;
use weakkam_solver::{AXIS_NAMES, Precision, Short};
use weakkam_store::Encoding;

use super::document::Value;
use super::grid::MOST_POINTS_ON_AN_AXIS;
use super::method::precision;
use super::value::{Key, Section};
use crate::error::Error;
use crate::units::parse_duration;

const CHECKPOINT_EVERY: Duration = Duration::from_secs(600);
const TOLERANCES: std::ops::RangeInclusive<f64> = 1e-200..=1e200;

/// The times at which the field is stored.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Frames {
    /// The start and every step.
    All,
    /// Evenly spaced with both ends; 1 is the end alone.
    Even(u64),
    /// These, rising, and the end.
    Times(Vec<f64>),
}

impl Frames {
    /// The most frames in a file.
    pub const MOST: u64 = 10_000_000;
    /// What "all" means where there are no steps to go by.
    pub const WITHOUT_STEPS: Self = Self::Even(17);
}

/// One dataset of frames.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Quantity {
    U,
    Gradient(usize),
    Origin(usize),
    Potential,
}

impl Quantity {
    pub fn name(self) -> String {
        match self {
            Self::U => "u".into(),
            Self::Gradient(axis) => format!("gradient_{}", AXIS_NAMES[axis]),
            Self::Origin(axis) => format!("origin_{}", AXIS_NAMES[axis]),
            Self::Potential => "potential".into(),
        }
    }

    /// Every field that a grid of this dimension can have.
    pub fn all(dimension: usize) -> impl Iterator<Item = Self> {
        std::iter::once(Self::U)
            .chain((0..dimension).map(Self::Gradient))
            .chain((0..dimension).map(Self::Origin))
            .chain([Self::Potential])
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Storage {
    pub file: Option<PathBuf>,
    pub frames: Frames,
    /// Always starts with u.
    pub fields: Vec<Quantity>,
    pub encoding: Encoding,
    /// Along each axis, the job's nodes from one that is stored to the next.
    pub every: Vec<usize>,
    pub checkpoint: Duration,
}

impl Storage {
    pub fn is_thinned(&self) -> bool {
        self.every.iter().any(|&every| every > 1)
    }

    /// How the values of `field` are stored.
    pub fn encoding_of(&self, field: Quantity) -> Encoding {
        let mut encoding = self.encoding;
        encoding.has_walls = field == Quantity::Potential;
        encoding
    }

    pub fn has_origins(&self) -> bool {
        self.fields.contains(&Quantity::Origin(0))
    }
}

pub(super) fn frames(
    section: &Section<'_>,
    scope: &Scope,
    (start, end): (f64, f64),
) -> Result<Option<Frames>, Error> {
    Ok(Some(match section.either("frames", "times")? {
        [Some(key), _] if key.word(&[("all", ())]).is_ok() => Frames::All,
        [Some(key), _] if key.as_list().is_some() => {
            return Err(
                key.labelled("must be \"all\" or a number of frames", "a list of times goes in output.times")
            );
        }
        [Some(key), _] => Frames::Even(key.whole(scope, 1, Frames::MOST)? as u64),
        [_, Some(key)] => {
            let noise = 1e-12 * (end - start);
            let time = |key: &Key<'_>| match key.number(scope)? {
                time if time < start - noise || time > end + noise => Err(key.error(format!(
                    "has {:.12}, which is outside the run from {:.12} to {:.12}",
                    Short(time),
                    Short(start),
                    Short(end)
                ))),
                time => Ok(time.clamp(start, end)),
            };
            let mut times = key.list().iter().map(time).collect::<Result<Vec<_>, _>>()?;
            times.sort_by(f64::total_cmp);
            times.dedup_by(|later, earlier| *later - *earlier <= noise);
            times.retain(|&time| time < end - noise);
            Frames::Times(times)
        }
        _ => return Ok(None),
    }))
}

pub(super) fn storage(
    section: &Section<'_>,
    scope: &Scope,
    span: (f64, f64),
    dimension: usize,
    computed: Precision,
) -> Result<Storage, Error> {
    let kinds = [
        ("u", Quantity::U),
        ("gradient", Quantity::Gradient(0)),
        ("origin", Quantity::Origin(0)),
        ("potential", Quantity::Potential),
    ];
    let asked: Vec<Quantity> = section
        .read("fields", |key| key.list().iter().map(|key| key.word(&kinds)).collect())?
        .unwrap_or_default();
    let wanted = |field: &Quantity| {
        *field == Quantity::U
            || asked.iter().any(|kind| std::mem::discriminant(kind) == std::mem::discriminant(field))
    };
    let mut encoding = Encoding::default();
    encoding.single = precision(section)?.unwrap_or(computed) == Precision::Single;
    encoding.tolerance = section.read("tolerance", |key| match key.positive(scope)? {
        tolerance if TOLERANCES.contains(&tolerance) => Ok(tolerance),
        other => Err(key.error(format!("must be from 1e-200 to 1e200, not {}", Short(other)))),
    })?;
    let compression = section.read("compression", |key| key.word(&[("none", false), ("deflate", true)]))?;
    encoding.deflate = compression.unwrap_or(encoding.tolerance.is_some());
    let stride = |key: &Key<'_>| key.whole(scope, 1, MOST_POINTS_ON_AN_AXIS).map(|every| every as usize);
    let every = section.read("every", |key| key.per_axis(dimension, stride))?;
    let checkpoint = |key: Key<'_>| {
        let seconds = || key.positive(scope).map(|seconds| Duration::from_secs_f64(seconds.min(1e12)));
        let Value::Text(text) = &key.item.value else { return seconds() };
        parse_duration(text)
            .or_else(|advice| seconds().map_err(|_| key.labelled("is not a length of time", advice)))
    };
    Ok(Storage {
        file: section.read("file", |key| key.path())?,
        frames: frames(section, scope, span)?.unwrap_or(Frames::All),
        fields: Quantity::all(dimension).filter(wanted).collect(),
        encoding,
        every: every.unwrap_or(vec![1; dimension]),
        checkpoint: section.read("checkpoint", checkpoint)?.unwrap_or(CHECKPOINT_EVERY),
    })
}
