//! `weakkam trace`.

use std::fmt::Display;
use std::path::Path;

use weakkam::{Error, ErrorKind, Options, Output, PathPoint, Short};
use weakkam_formula::Scope;

use crate::arguments::Trace;
use crate::console::{Progress, print};

/// Reads a point written as `X,Y`, where each coordinate may be a formula.
fn parse_point(text: &str) -> Result<Vec<f64>, Error> {
    let refusal = |cause: &dyn Display| Error::new(ErrorKind::Input, format!("--from {text}: {cause}"));
    let mut point = Vec::new();
    for part in text.split(',') {
        let formula = Scope::default().parse(part).map_err(|cause| refusal(&cause))?;
        match formula.as_constant() {
            Some(coordinate) if coordinate.is_finite() => point.push(coordinate),
            _ => return Err(refusal(&"a coordinate must be finite")),
        }
    }
    Ok(point)
}

/// Opens `file`, and chooses the member that `--member` gives.
pub fn open(file: &Path, member: Option<u64>) -> Result<Output, Error> {
    member.into_iter().try_fold(Output::open(file)?, Output::member)
}

/// The minimising paths to the points that `--from` gives.
pub fn paths(
    output: &Output,
    points: &[String],
    threads: Option<usize>,
) -> Result<Vec<Vec<PathPoint>>, Error> {
    let points = points.iter().map(|text| parse_point(text)).collect::<Result<Vec<_>, _>>()?;
    let mut options = Options::default();
    options.threads = threads;
    let _progress = Progress::watch(&mut options, false);
    output.trace(&points, &options)
}

pub fn trace(arguments: &Trace) -> Result<(), Error> {
    let output = open(&arguments.file, arguments.member)?;
    let names: Vec<_> = output.info().axes.iter().map(|axis| axis.name).collect();
    let mut text = format!("path,t,{},u\n", names.join(","));
    for (index, path) in paths(&output, &arguments.from, arguments.threads)?.iter().enumerate() {
        for point in path {
            text += &format!("{index},{:.17}", Short(point.time));
            for &coordinate in &point.position {
                text += &format!(",{:.17}", Short(coordinate));
            }
            text += &format!(",{:.17}\n", Short(point.u));
        }
    }
    print(&text)
}
