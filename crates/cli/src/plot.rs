//! `weakkam plot`.

use std::path::PathBuf;

use weakkam::{Error, ErrorKind, Output};
use weakkam_plot::{Options, Trajectory, Waypoint};

use crate::arguments::Plot;
use crate::console::{complain, print};

pub fn plot(arguments: &Plot) -> Result<(), Error> {
    let output = crate::trace::open(&arguments.file, arguments.member)?;
    let picture = destination(arguments)?;
    weakkam_plot::check(&output, &picture).map_err(|error| match error {
        weakkam_plot::Error::NoFrames => {
            Error::new(ErrorKind::Input, format!("{} has no frames yet", arguments.file.display()))
        }
        other => other.into(),
    })?;
    let options = Options {
        field: arguments.field.clone(),
        time: arguments.time,
        slices: arguments.slice.clone(),
        map: arguments.map,
        levels: arguments.level.clone(),
        shift: arguments.shift.clone(),
        paths: paths(arguments, &output)?,
    };
    for warning in weakkam_plot::draw(&output, &options, &picture)? {
        complain(&format!("note: {warning}"));
    }
    print(&format!("{}\n", picture.display()))
}

/// Where the picture goes. It may replace an earlier picture, but not an input.
fn destination(arguments: &Plot) -> Result<PathBuf, Error> {
    let mut default = arguments.file.file_stem().unwrap_or_default().to_owned();
    default.push(".png");
    let picture = arguments.output.clone().unwrap_or(default.into());
    if let Ok(existing) = picture.canonicalize() {
        let mut inputs = std::iter::once(&arguments.file).chain(&arguments.paths);
        if inputs.any(|input| input.canonicalize().is_ok_and(|input| input == existing)) {
            let cause = format!("{} is an input; name another picture with -o", picture.display());
            return Err(Error::new(ErrorKind::Input, cause));
        }
    }
    Ok(picture)
}

/// The paths that `--paths` or `--from` asks for.
fn paths(arguments: &Plot, output: &Output) -> Result<Option<Vec<Trajectory>>, Error> {
    if let Some(file) = &arguments.paths {
        return Ok(Some(weakkam_plot::read_paths(file, &output.info().axes)?));
    }
    if arguments.from.is_empty() {
        return Ok(None);
    }
    let traced = crate::trace::paths(output, &arguments.from, None)?;
    let trajectories = traced.into_iter().map(|path| path.into_iter().map(Waypoint::from).collect());
    Ok(Some(trajectories.collect()))
}
