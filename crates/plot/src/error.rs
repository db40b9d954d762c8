//! Why a picture was not drawn, and what to know about one that was.

use std::fmt::{self, Display};
use std::path::PathBuf;

use weakkam::{ErrorKind, Short};

/// Why a picture was not drawn. The messages name options as `weakkam plot` spells them.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("{}", .0.message())]
    Read(#[from] weakkam::Error),
    #[error("the file has no frames yet")]
    NoFrames,
    #[error("/shift does not hold one finite P for each value of /hbar")]
    DamagedShifts,
    #[error("/{0} does not hold one value for each shift")]
    DamagedDataset(String),

    #[error("{0}: the name of a picture must end in .png, .svg or .gif")]
    UnknownFormat(PathBuf),
    #[error("there is no folder {0}")]
    NoFolder(PathBuf),
    #[error("cannot write {path}: {cause}")]
    Write { path: PathBuf, cause: std::io::Error },

    #[error("--time {time} is outside the stored range, {:.6} to {:.6}", Short(*first), Short(*last))]
    TimeOutside { time: f64, first: f64, last: f64 },
    #[error("--slice: there is no axis `{axis}`; the file has {}", known.join(", "))]
    UnknownAxis { axis: String, known: Vec<&'static str> },
    #[error("--slice: {0} is given twice")]
    SlicedTwice(String),
    #[error(
        "--slice {axis}={value} is outside the stored range, {:.6} to {:.6}",
        Short(*lower),
        Short(*upper)
    )]
    SliceOutside { axis: &'static str, value: f64, lower: f64, upper: f64 },
    #[error("--slice leaves no axis to draw along")]
    NoFreeAxis,

    #[error("--map draws one axis against time; fix the other, as in --slice {other}=VALUE")]
    MapOfTwoAxes { other: &'static str },
    #[error("a space-time map needs two frames or more; the file has one")]
    MapOfOneFrame,
    #[error("--level draws on the map of a field; on one axis, add --map")]
    LevelsWithoutMap,
    #[error("paths on one axis are drawn over all times; leave out --time")]
    MapAtOneTime,
    #[error("a space-time map does not move; use .png or .svg")]
    AnimatedMap,
    #[error("a GIF shows all times; leave out --time, or use .png or .svg")]
    AnimatedTime,
    #[error("a GIF shows all shifts; leave out --shift, or use .png or .svg")]
    AnimatedShift,
    #[error("{0}: this picture does not move; use .png or .svg")]
    AnimatedStill(PathBuf),

    #[error("--shift is for the files of `weakkam effective`; choose a frame with --time")]
    NoShifts,
    #[error("this file holds shifts, not times, so --time, --map and --paths do not apply; see --shift")]
    NoTimes,
    #[error("--shift chooses a corrector; {field} is drawn over all shifts")]
    ShiftWithoutCorrector { field: String },
    #[error("--shift needs one number for each axis: {axes}, not {given}")]
    ShiftLength { axes: usize, given: usize },
    #[error("there is no field `{0}`; the file has hbar, hbar_lower, hbar_upper, corrector")]
    UnknownEffectiveField(String),

    #[error("{file}: {cause}")]
    UnreadablePaths { file: PathBuf, cause: csv::Error },
    #[error("{file}: there is no column `{column}`; the header needs {}", needed.join(","))]
    MissingColumn { file: PathBuf, column: &'static str, needed: Vec<&'static str> },
    #[error("{file}:{line}: `{cell}` in column {column} is not a number")]
    NotANumber { file: PathBuf, line: u64, column: String, cell: String },
}

impl From<Error> for weakkam::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Read(cause) => cause,
            Error::Write { .. } => Self::new(ErrorKind::Failure, error),
            _ => Self::new(ErrorKind::Input, error),
        }
    }
}

/// A way in which a picture differs from what was asked for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Warning {
    /// No frame has the time that was asked for, so the one at this time was drawn.
    NearestFrame(f64),
}

impl Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NearestFrame(time) => write!(f, "the nearest frame is at t = {:.6}", Short(time)),
        }
    }
}
