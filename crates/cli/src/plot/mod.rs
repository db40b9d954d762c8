//! `weakkam plot`, and charts.
//!
//! `view` reads values; `field`, `effective` and `chart` lay them out as a `scene` of plain
//! shapes; `raster` and `svg` encode it.

mod axes;
mod chart;
mod curves;
mod effective;
mod field;
mod file;
mod font;
mod legend;
mod map;
mod paths;
mod raster;
mod ruler;
mod scale;
mod scene;
mod svg;
mod view;

use std::fmt::Display;
use std::path::{Path, PathBuf};

use weakkam::{Error, ErrorKind, Output, Short};

pub use self::chart::{Chart, Series, draw_chart};
use self::field::Frames;
use self::file::Format;
pub use self::paths::Track;
pub use self::view::Slice;
use self::view::View;
use crate::arguments::Plot;
use crate::console::{complain, print};

fn refuse<T>(cause: impl Display) -> Result<T, Error> {
    Err(Error::new(ErrorKind::Input, cause))
}

/// Parses a number on the command line.
pub fn finite(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| format!("`{text}` is not a finite number"))
}

/// Such as "u at t = 1, z = 0.5".
fn title(quantity: &str, places: impl Iterator<Item = String>) -> String {
    let places = places.collect::<Vec<_>>().join(", ");
    if places.is_empty() { quantity.into() } else { format!("{quantity} at {places}") }
}

pub fn plot(arguments: &Plot) -> Result<(), Error> {
    let output = Output::open(&arguments.file)?;
    let picture = destination(arguments)?;
    let info = output.info();
    if info.frames == 0 {
        return refuse(format!("{} has no frames yet", arguments.file.display()));
    }
    let paths = if arguments.from.is_empty() {
        arguments.paths.as_ref().map(|file| paths::read(file, &info.axes)).transpose()?
    } else {
        let waypoint =
            |point: weakkam::PathPoint| paths::Waypoint { time: point.time, position: point.position };
        let traced = crate::trace::paths(&output, &arguments.from, None)?;
        Some(traced.into_iter().map(|path| path.into_iter().map(waypoint).collect()).collect())
    };
    if info.kind == "effective" {
        plot_effective(&output, arguments, &picture)?;
    } else {
        plot_run(&output, arguments, paths.as_deref(), &picture)?;
    }
    print(&format!("{}\n", picture.display()))
}

/// Where the picture goes. An earlier picture may be there, but not an input.
fn destination(arguments: &Plot) -> Result<PathBuf, Error> {
    let mut default = arguments.file.file_stem().unwrap_or_default().to_owned();
    default.push(".png");
    let picture = arguments.output.clone().unwrap_or(default.into());
    let mut inputs =
        std::iter::once(&arguments.file).chain(&arguments.paths).flat_map(|input| input.canonicalize());
    if picture.canonicalize().is_ok_and(|picture| inputs.any(|input| input == picture)) {
        return refuse(format!("{} is an input; name another picture with -o", picture.display()));
    }
    Format::of(&picture)?;
    match picture.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        Some(folder) => refuse(format!("there is no folder {}", folder.display())),
        None => Ok(picture),
    }
}

/// The frame that is nearest to `time`.
fn frame_at(times: &[f64], time: f64) -> Result<usize, Error> {
    let first = times[0];
    let last = times[times.len() - 1];
    if !ruler::covers((first, last), time) {
        return refuse(format!(
            "--time {time} is outside the stored range, {:.6} to {:.6}",
            Short(first),
            Short(last)
        ));
    }
    let frame = ruler::nearest(times, time);
    if (times[frame] - time).abs() > 1e-12 * time.abs() {
        complain(&format!("note: the nearest frame is at t = {:.6}", Short(times[frame])));
    }
    Ok(frame)
}

fn plot_run(output: &Output, arguments: &Plot, paths: Option<&[Track]>, picture: &Path) -> Result<(), Error> {
    if !arguments.shift.is_empty() {
        return refuse("--shift is for the files of `weakkam effective`; choose a frame with --time");
    }
    let info = output.info();
    let field = arguments.field.as_deref().or(info.fields.first().map(String::as_str)).unwrap_or("u");
    let view = View::new(output, field, &arguments.slice)?;
    let line = view.free.len() == 1;
    let moving = Format::of(picture)? == Format::Gif;
    if arguments.map && !line {
        let axis = view.axis_name(1);
        return refuse(format!(
            "--map draws one axis against time; fix the other, as in --slice {axis}=VALUE"
        ));
    }
    let space_time = arguments.map || (line && paths.is_some());
    let caption = &|frame: usize| format!("t = {}", scale::number_among(info.times[frame], info.times[0]));
    let frames = Frames { view, times: info.times.clone(), caption, paths: paths.unwrap_or_default() };
    match arguments.time {
        Some(_) if moving => refuse("a GIF shows all times; leave out --time, or use .png or .svg"),
        Some(_) if space_time => refuse("paths on one axis are drawn over all times; leave out --time"),
        Some(time) => frames.still(frame_at(&info.times, time)?, picture),
        None if space_time && moving => refuse("a space-time map does not move; use .png or .svg"),
        None if space_time && info.frames == 1 => {
            refuse("a space-time map needs two frames or more; the file has one")
        }
        None if space_time => frames.space_time(picture),
        None if moving => frames.animate(picture),
        None if line && info.frames > 1 => frames.curves(picture),
        None => frames.still(info.frames - 1, picture),
    }
}

fn plot_effective(output: &Output, arguments: &Plot, picture: &Path) -> Result<(), Error> {
    if arguments.time.is_some() || arguments.map || arguments.paths.is_some() {
        return refuse(
            "this file holds shifts, not times, so --time, --map and --paths do not apply; see --shift",
        );
    }
    let chosen = !arguments.shift.is_empty();
    let field = arguments.field.as_deref().unwrap_or(if chosen { "corrector" } else { "hbar" });
    match effective::FIELDS.into_iter().find(|known| known.0 == field) {
        Some(_) if chosen => {
            return refuse(format!("--shift chooses a corrector; {field} is drawn over all shifts"));
        }
        Some(field) => return effective::draw(output, field, &arguments.slice, picture),
        None if field == "corrector" => {}
        None => {
            return refuse(format!(
                "there is no field `{field}`; the file has hbar, hbar_lower, hbar_upper, corrector"
            ));
        }
    }
    let shifts = effective::Shifts::read(output)?;
    let frames = Frames {
        view: View::new(output, field, &arguments.slice)?,
        times: (0..output.info().frames).map(|frame| frame as f64).collect(),
        caption: &|frame| shifts.caption(frame),
        paths: &[],
    };
    match Format::of(picture)? {
        Format::Gif if chosen => refuse("a GIF shows all shifts; leave out --shift, or use .png or .svg"),
        Format::Gif => frames.animate(picture),
        _ => frames.still(shifts.nearest(&arguments.shift)?, picture),
    }
}
