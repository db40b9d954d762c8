//! `weakkam trace`.

use weakkam::{Error, ErrorKind, Options, Output, PathPoint, Short};
use weakkam_formula::Scope;

use crate::arguments::Trace;
use crate::console::{Progress, print};

/// The paths to points written as `X,Y`, where each coordinate may be a formula.
pub fn paths(
    output: &Output,
    points: &[String],
    threads: Option<usize>,
) -> Result<Vec<Vec<PathPoint>>, Error> {
    let point = |text: &String| {
        let refuse =
            |cause: &dyn std::fmt::Display| Error::new(ErrorKind::Input, format!("--from {text}: {cause}"));
        let coordinate = |part: &str| match Scope::default().parse(part) {
            Ok(formula) => formula
                .as_constant()
                .filter(|value| value.is_finite())
                .ok_or_else(|| refuse(&"a coordinate must be finite")),
            Err(cause) => Err(refuse(&cause)),
        };
        text.split(',').map(coordinate).collect()
    };
    let mut options = Options::default();
    options.threads = threads;
    let _progress = Progress::watch(&mut options, false);
    output.trace(&points.iter().map(point).collect::<Result<Vec<_>, _>>()?, &options)
}

pub fn trace(arguments: &Trace) -> Result<(), Error> {
    let output = Output::open(&arguments.file)?;
    let names: Vec<_> = output.info().axes.iter().map(|axis| axis.name).collect();
    let mut text = format!("path,t,{},u\n", names.join(","));
    for (index, path) in paths(&output, &arguments.from, arguments.threads)?.iter().enumerate() {
        for point in path {
            let cells = [&[point.time], &point.position[..], &[point.u]]
                .concat()
                .into_iter()
                .map(|value| format!(",{:.17}", Short(value)));
            text += &format!("{index}{}\n", cells.collect::<String>());
        }
    }
    print(&text)
}
