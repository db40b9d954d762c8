//! Pictures of weakkam's output files, and charts. This crate is internal, and can change in any release.
//!
//! `view` reads values; `field`, `effective` and `chart` lay them out as a `scene` of plain
//! shapes; `raster` and `svg` encode it.

mod axes;
mod chart;
mod coordinates;
mod curves;
mod effective;
mod error;
mod field;
mod file;
mod font;
mod legend;
mod map;
mod paths;
mod raster;
mod scale;
mod scene;
mod svg;
mod view;

use std::path::Path;

use weakkam::Output;

pub use crate::chart::{Chart, Series, draw_chart};
pub use crate::error::{Error, Warning};
use crate::field::Frames;
use crate::file::Format;
pub use crate::paths::{Trajectory, Waypoint, read_paths};
pub use crate::view::Slice;
use crate::view::View;

/// Times that differ by less than this share differ only by rounding.
const SAME_TIME: f64 = 1e-12;

/// What to draw of an output file.
#[derive(Debug, Clone, Default)]
pub struct Options {
    /// The dataset. By default it is `u`, or `hbar` for an effective Hamiltonian.
    pub field: Option<String>,
    /// Draws the frame nearest to this time. By default it is the last, or a few if one axis is free.
    pub time: Option<f64>,
    /// The axes to fix. Of the others, all but two are fixed in the middle.
    pub slices: Vec<Slice>,
    /// Draws the one free axis against time, in colours.
    pub map: bool,
    /// Draws the corrector of the shift nearest to this one, unless it is empty.
    pub shift: Vec<f64>,
    /// Paths to draw over the field, with a coordinate for each axis of the file.
    pub paths: Option<Vec<Trajectory>>,
    /// The values whose level sets are drawn on a map of a field.
    pub levels: Vec<f64>,
}

/// Refuses what [`draw`] would refuse with any options. Call it before costly work, such as tracing paths.
pub fn check(output: &Output, picture: &Path) -> Result<(), Error> {
    Format::of(picture)?;
    if let Some(folder) = picture.parent()
        && !folder.as_os_str().is_empty()
        && !folder.is_dir()
    {
        return Err(Error::NoFolder(folder.into()));
    }
    if output.info().frames == 0 {
        return Err(Error::NoFrames);
    }
    Ok(())
}

/// Writes a PNG, an SVG or an animated GIF, as the extension of `picture` says.
pub fn draw(output: &Output, options: &Options, picture: &Path) -> Result<Vec<Warning>, Error> {
    check(output, picture)?;
    if output.info().kind == "effective" {
        draw_effective(output, options, picture)?;
        return Ok(Vec::new());
    }
    draw_run(output, options, picture)
}

/// The frame that is nearest to `time`.
fn frame_at(times: &[f64], time: f64) -> Result<usize, Error> {
    let first = times[0];
    let last = times[times.len() - 1];
    if !coordinates::covers((first, last), time) {
        return Err(Error::TimeOutside { time, first, last });
    }
    Ok(coordinates::nearest(times, time))
}

fn draw_run(output: &Output, options: &Options, picture: &Path) -> Result<Vec<Warning>, Error> {
    if !options.shift.is_empty() {
        return Err(Error::NoShifts);
    }
    let info = output.info();
    let first_field = info.fields.first().map_or("u", String::as_str);
    let field = options.field.as_deref().unwrap_or(first_field);
    let view = View::new(output, field, &options.slices)?;
    let is_line = view.free.len() == 1;
    if options.map && !is_line {
        return Err(Error::MapOfTwoAxes { other: view.axis_name(1) });
    }
    let animated = Format::of(picture)? == Format::Gif;
    let space_time = options.map || (is_line && options.paths.is_some());
    if is_line && !space_time && !options.levels.is_empty() {
        return Err(Error::LevelsWithoutMap);
    }
    let frames = Frames {
        view,
        times: info.times.clone(),
        caption: &|frame| format!("t = {}", scale::number_among(info.times[frame], info.times[0])),
        paths: options.paths.as_deref().unwrap_or_default(),
        levels: &options.levels,
    };
    let mut warnings = Vec::new();
    match options.time {
        Some(_) if animated => return Err(Error::AnimatedTime),
        Some(_) if space_time => return Err(Error::MapAtOneTime),
        Some(time) => {
            let frame = frame_at(&info.times, time)?;
            if (info.times[frame] - time).abs() > SAME_TIME * time.abs() {
                warnings.push(Warning::NearestFrame(info.times[frame]));
            }
            frames.still(frame, picture)?;
        }
        None if space_time && animated => return Err(Error::AnimatedMap),
        None if space_time && info.frames == 1 => return Err(Error::MapOfOneFrame),
        None if space_time => frames.space_time(picture)?,
        None if animated => frames.animate(picture)?,
        None if is_line && info.frames > 1 => frames.curves(picture)?,
        None => frames.still(info.frames - 1, picture)?,
    }
    Ok(warnings)
}

fn draw_effective(output: &Output, options: &Options, picture: &Path) -> Result<(), Error> {
    if options.time.is_some() || options.map || options.paths.is_some() {
        return Err(Error::NoTimes);
    }
    let has_shift = !options.shift.is_empty();
    let default_field = if has_shift { "corrector" } else { "hbar" };
    let field = options.field.as_deref().unwrap_or(default_field);
    if field == "corrector" {
        return draw_corrector(output, options, picture);
    }
    let Some(quantity) = effective::QUANTITIES.iter().find(|quantity| quantity.dataset == field) else {
        return Err(Error::UnknownEffectiveField(field.into()));
    };
    if !options.levels.is_empty() {
        return Err(Error::LevelsWithoutMap);
    }
    if has_shift {
        return Err(Error::ShiftWithoutCorrector { field: field.into() });
    }
    effective::draw(output, quantity, &options.slices, picture)
}

fn draw_corrector(output: &Output, options: &Options, picture: &Path) -> Result<(), Error> {
    let shifts = effective::Shifts::read(output)?;
    let frames = Frames {
        view: View::new(output, "corrector", &options.slices)?,
        times: (0..output.info().frames).map(|frame| frame as f64).collect(),
        caption: &|frame| shifts.caption(frame),
        paths: &[],
        levels: &options.levels,
    };
    match Format::of(picture)? {
        Format::Gif if options.shift.is_empty() => frames.animate(picture),
        Format::Gif => Err(Error::AnimatedShift),
        Format::Png | Format::Svg => frames.still(shifts.nearest(&options.shift)?, picture),
    }
}
