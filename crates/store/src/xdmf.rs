//! The XDMF file that lets ParaView open an output as a time series.

use std::fmt::{Display, Write};
use std::path::{Path, PathBuf};

use crate::encoding::Encoding;
use crate::error::Error;

/// Of more frames than this, evenly spaced ones are listed.
const MOST_FRAMES: usize = 10_000;
const MARK: &str = "<!-- Written by weakkam, and renewed with its HDF5 file. -->";

/// Evenly spaced nodes along one axis.
#[derive(Debug, Clone, Copy)]
pub struct MeshAxis {
    /// How many.
    pub points: usize,
    /// The first.
    pub lower: f64,
    /// The distance between two.
    pub spacing: f64,
}

/// The description of a file of frames on one to three axes.
pub struct Xdmf<'a> {
    /// The HDF5 file.
    pub output: &'a Path,
    /// Its axes, x first.
    pub axes: Vec<MeshAxis>,
    /// The names of its fields.
    pub fields: Vec<String>,
    /// How their values are stored.
    pub encoding: Encoding,
    /// The number of frames in it.
    pub frames: usize,
    /// The time of a frame.
    pub time: &'a dyn Fn(usize) -> f64,
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A value for each axis, as XDMF lists them: the slowest first.
fn listed<T: Display>(axes: &[MeshAxis], value: impl Fn(&MeshAxis) -> T) -> String {
    axes.iter().rev().map(|axis| value(axis).to_string()).collect::<Vec<_>>().join(" ")
}

impl Xdmf<'_> {
    fn output_name(&self) -> String {
        self.output.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// Whether [`Xdmf::path`] cannot simply follow the output's name. ParaView takes a backslash in the
    /// name of an XDMF file for the end of its folder, and looks for the HDF5 file there.
    pub fn is_renamed(&self) -> bool {
        self.output_name().contains('\\')
    }

    /// Where the description goes, unless it cannot be written or another program's file is there.
    pub fn path(&self) -> Result<PathBuf, Error> {
        let name = self.output_name();
        if self.output.file_name().is_some_and(|name| name.to_str().is_none())
            || name.contains(|c: char| c == ':' || c == '|' || c.is_control())
        {
            let cause = "XDMF cannot name a file with a colon, a | or a control character in it";
            return Err(Error::new(self.output, cause));
        }
        let stem = name.strip_suffix(".h5").filter(|stem| !stem.is_empty()).unwrap_or(&name);
        let path = self.output.with_file_name(stem.replace('\\', "%5C") + ".xdmf");
        if std::fs::read(&path).is_ok_and(|old| !String::from_utf8_lossy(&old).contains(MARK)) {
            return Err(Error::new(&path, "it is there already, and is not weakkam's"));
        }
        Ok(path)
    }

    /// The description.
    pub fn text(&self) -> String {
        // The mesh always has three axes, so that x stays x.
        let mut mesh = self.axes.clone();
        mesh.resize(3, MeshAxis { points: 1, lower: 0.0, spacing: 1.0 });
        let nodes = listed(&mesh, |axis| axis.points);
        let origin = listed(&mesh, |axis| format!("{:e}", axis.lower));
        let spacing = listed(&mesh, |axis| format!("{:e}", axis.spacing));

        let mut text =
            format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{MARK}\n<Xdmf Version=\"2.0\">\n<Domain>\n");
        text += "<Grid Name=\"run\" GridType=\"Collection\" CollectionType=\"Temporal\">\n";
        let count = self.frames.min(MOST_FRAMES);
        for frame in (0..count).map(|i| i * (self.frames - 1) / (count - 1).max(1)) {
            let time = (self.time)(frame);
            let _ = write!(
                text,
                r#"<Grid Name="frame" GridType="Uniform">
  <Time Value="{time:e}"/>
  <Topology TopologyType="3DCoRectMesh" Dimensions="{nodes}"/>
  <Geometry GeometryType="ORIGIN_DXDYDZ">
    <DataItem Format="XML" NumberType="Float" Precision="8" Dimensions="3">{origin}</DataItem>
    <DataItem Format="XML" NumberType="Float" Precision="8" Dimensions="3">{spacing}</DataItem>
  </Geometry>
"#
            );
            for field in &self.fields {
                text += &self.attribute(field, frame, &nodes);
            }
            text += "</Grid>\n";
        }
        text + "</Grid>\n</Domain>\n</Xdmf>\n"
    }

    /// One frame of one field. ParaView's two readers spell that differently, and each passes over the
    /// other's spelling. The legacy reader obeys `Type="HyperSlab"` and reads the two inner items. Xdmf3
    /// knows only `ItemType`, so it reads the outer item's text: `file:dataset|start:stride:count:shape`.
    fn attribute(&self, field: &str, frame: usize, nodes: &str) -> String {
        // VTK trims what is not visible ASCII from the front of a name, so ./ goes first.
        let dataset = format!("./{}:/{field}", escaped(&self.output_name()));
        let number = format!(r#"NumberType="Float" Precision="{}""#, self.encoding.width());
        let rank = self.axes.len() + 1;
        let points = listed(&self.axes, |axis| axis.points);
        let start = format!("{frame} {}", listed(&self.axes, |_| 0));
        let stride = format!("1 {}", listed(&self.axes, |_| 1));
        let count = format!("1 {points}");
        let shape = format!("{} {points}", self.frames);
        format!(
            r#"  <Attribute Name="{field}" AttributeType="Scalar" Center="Node">
    <DataItem Type="HyperSlab" Format="HDF" {number} Dimensions="{nodes}">{dataset}|{start}:{stride}:{count}:{shape}
      <DataItem Format="XML" NumberType="Int" Dimensions="3 {rank}">{start} {stride} {count}</DataItem>
      <DataItem Format="HDF" {number} Dimensions="{shape}">{dataset}</DataItem>
    </DataItem>
  </Attribute>
"#
        )
    }
}
