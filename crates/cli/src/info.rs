//! `weakkam info`.

use std::path::Path;

use weakkam::{Bytes, Error, Output, Short};

use crate::console::{accuracy, counted, labelled, print, print_json};

pub fn info(file: &Path, json: bool) -> Result<(), Error> {
    let output = Output::open(file)?;
    let info = output.info();
    if json {
        return print_json(info);
    }
    let size = Bytes(info.file_bytes);
    let version = &info.weakkam_version;
    let mut lines = vec![(
        "file",
        format!("{}, {size}, format {}, by weakkam {version}", file.display(), info.format_version),
    )];
    for axis in &info.axes {
        let (kind, bracket) = if axis.periodic { ("periodic", ')') } else { ("open", ']') };
        lines.push((
            axis.name,
            format!(
                "{} on [{:.6}, {:.6}{bracket}, {kind}",
                counted(axis.points as u64, "point"),
                Short(axis.lower),
                Short(axis.upper)
            ),
        ));
    }
    let frames = counted(info.frames as u64, "frame");
    lines.push(match (info.times.first(), info.times.last()) {
        _ if info.kind == "effective" => ("shifts", format!("{} of P", counted(info.frames as u64, "value"))),
        (Some(&first), Some(&last)) => {
            ("t", format!("{frames} from {:.6} to {:.6}", Short(first), Short(last)))
        }
        _ => ("t", frames),
    });
    if info.kind == "run" {
        lines.push(("status", format!("{}; the run ends at t = {:.6}", info.status, Short(info.end))));
    }
    lines.push((
        "fields",
        format!(
            "{} ({} precision, compression {})",
            info.fields.join(", "),
            info.precision,
            info.compression
        ),
    ));
    let subgrid = if info.subgrid { " + subgrid" } else { "" };
    lines.push((
        "scheme",
        format!("{}{subgrid}, {} of {}", info.scheme, counted(info.steps, "step"), Short(info.step)),
    ));
    lines.extend(accuracy(info.solved_points.as_deref(), info.error_estimate, info.tolerance_met));
    let job: String =
        info.job.lines().map(|line| format!("    {line}").trim_end().to_owned() + "\n").collect();
    print(&format!("{}job\n{job}", labelled(lines)))
}
