//! `weakkam info`.

use std::path::Path;

use weakkam::{AxisInfo, Bytes, Error, Info, Output, Short};

use crate::console::{accuracy, counted, labelled, print, print_json, scheme_and_steps};

pub fn info(file: &Path, json: bool) -> Result<(), Error> {
    let output = Output::open(file)?;
    let info = output.info();
    if json {
        return print_json(info);
    }
    let size = Bytes(info.file_bytes);
    let format = info.format_version;
    let version = &info.weakkam_version;
    let mut lines =
        vec![("file", format!("{}, {size}, format {format}, by weakkam {version}", file.display()))];
    for axis in &info.axes {
        lines.push((axis.name, describe_axis(axis)));
    }
    if info.kind == "effective" {
        lines.push(("shifts", format!("{} of P", counted(info.frames as u64, "value"))));
    } else {
        lines.push(("t", describe_times(info)));
        lines.push(("status", format!("{}; the run ends at t = {:.6}", info.status, Short(info.end))));
    }
    if let (Some(members), Some(stored)) = (info.members, info.members_stored) {
        lines.push(("members", format!("{stored} of {members} are stored")));
    }
    if let Some(seed) = info.seed {
        lines.push(("random", format!("{}, from the seed {seed}", info.random.join(", "))));
    }
    let mut storage = format!("{} precision, compression {}", info.precision, info.compression);
    if let Some(tolerance) = info.output_tolerance {
        storage += &format!(", rounded by up to {}", Short(tolerance));
    }
    if let Some(every) = &info.every {
        let strides: Vec<_> = every.iter().map(usize::to_string).collect();
        storage += &format!(", one node in {}", strides.join(" × "));
    }
    lines.push(("fields", format!("{} ({storage})", info.fields.join(", "))));
    lines.push(("scheme", scheme_and_steps(&info.scheme, info.subgrid, info.steps, info.step)));
    lines.extend(accuracy(info.solved_points.as_deref(), info.error_estimate, info.tolerance_met));

    let mut text = labelled(lines);
    text += "job\n";
    for line in info.job.lines() {
        text += format!("    {line}").trim_end();
        text.push('\n');
    }
    print(&text)
}

fn describe_axis(axis: &AxisInfo) -> String {
    let points = counted(axis.points as u64, "point");
    let ends = format!("{:.6}, {:.6}", Short(axis.lower), Short(axis.upper));
    if axis.periodic {
        format!("{points} on [{ends}), periodic")
    } else {
        format!("{points} on [{ends}], open")
    }
}

fn describe_times(info: &Info) -> String {
    let frames = counted(info.frames as u64, "frame");
    match (info.times.first(), info.times.last()) {
        (Some(&first), Some(&last)) => format!("{frames} from {:.6} to {:.6}", Short(first), Short(last)),
        _ => frames,
    }
}
