//! The XDMF file that lets ParaView open an output as a time series.

use std::fmt::Write;
use std::path::Path;

use crate::error::Error;
use crate::machine::replace_file;
use crate::simulation::Simulation;

/// Of more frames than this, evenly spaced ones are listed.
const MOST_FRAMES: usize = 10_000;
const MARK: &str = "<!-- Written by weakkam, and renewed with its HDF5 file. -->";

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Describes the `frames` that are in the file at `output`, for up to three axes.
pub(super) fn write(simulation: &Simulation, output: &Path, frames: usize) -> Result<(), Error> {
    let (axes, storage) = (simulation.spec.output_grid().axes, &simulation.spec.storage);
    if axes.len() > 3 {
        return Ok(());
    }
    let is_plain = output.extension().is_some_and(|extension| extension == "h5");
    let path = if is_plain { output.with_extension("xdmf") } else { crate::machine::beside(output, ".xdmf") };
    let name = output.file_name().unwrap_or_default().to_string_lossy();
    if name.contains(|c: char| c == ':' || c.is_control()) {
        return Err(Error::failure("XDMF cannot name a file with a colon or a control character in it"));
    }
    if std::fs::read(&path).is_ok_and(|old| !String::from_utf8_lossy(&old).contains(MARK)) {
        return Err(Error::io(&path, "it is there already, and is not weakkam's"));
    }

    // XDMF lists the slowest axis first, and the mesh always has three so that x stays x.
    let list = |count: usize, value: &dyn Fn(usize) -> Option<String>, absent: &str| {
        (0..count).rev().map(|axis| value(axis).unwrap_or(absent.into())).collect::<Vec<_>>().join(" ")
    };
    let points = |axis: usize| axes.get(axis).map(|axis| axis.points.to_string());
    let (mesh, shape, dimension) = (list(3, &points, "1"), list(axes.len(), &points, ""), axes.len());
    let origin = list(3, &|axis| axes.get(axis).map(|axis| format!("{:e}", axis.lower)), "0");
    let spacing = list(3, &|axis| axes.get(axis).map(|axis| format!("{:e}", axis.spacing())), "1");
    let number = format!(r#"NumberType="Float" Precision="{}""#, storage.encoding.width());

    let mut text =
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{MARK}\n<Xdmf Version=\"2.0\">\n<Domain>\n");
    text += "<Grid Name=\"run\" GridType=\"Collection\" CollectionType=\"Temporal\">\n";
    let listed = frames.min(MOST_FRAMES);
    for index in (0..listed).map(|i| i * (frames - 1) / (listed - 1).max(1)) {
        let time = simulation.frame(index as u64).map_or(0.0, |frame| frame.time);
        let _ = write!(
            text,
            r#"<Grid Name="frame" GridType="Uniform">
  <Time Value="{time:e}"/>
  <Topology TopologyType="3DCoRectMesh" Dimensions="{mesh}"/>
  <Geometry GeometryType="ORIGIN_DXDYDZ">
    <DataItem Format="XML" NumberType="Float" Precision="8" Dimensions="3">{origin}</DataItem>
    <DataItem Format="XML" NumberType="Float" Precision="8" Dimensions="3">{spacing}</DataItem>
  </Geometry>
"#
        );
        // VTK trims what is not visible ASCII from the front of a name, so ./ goes first.
        for field in storage.fields.iter().map(|field| field.name()) {
            let (rank, zeros, ones, name) =
                (dimension + 1, " 0".repeat(dimension), " 1".repeat(dimension), escaped(&name));
            let _ = write!(
                text,
                r#"  <Attribute Name="{field}" AttributeType="Scalar" Center="Node">
    <DataItem ItemType="HyperSlab" {number} Dimensions="{mesh}">
      <DataItem Format="XML" NumberType="Int" Dimensions="3 {rank}">{index}{zeros} 1{ones} 1 {shape}</DataItem>
      <DataItem Format="HDF" {number} Dimensions="{frames} {shape}">./{name}:/{field}</DataItem>
    </DataItem>
  </Attribute>
"#
            );
        }
        text += "</Grid>\n";
    }
    replace_file(&path, (text + "</Grid>\n</Domain>\n</Xdmf>\n").as_bytes())
}
