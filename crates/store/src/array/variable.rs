//! An array with all that its file says of it, in netCDF's terms, whatever the format.

use std::collections::HashMap;
use std::ops::Range;

use super::message::Cause;

/// The numbers of a variable, as they are stored.
pub(super) trait Values: Send {
    /// Reads a hyperslab: a range of each dimension, the slowest first. A variable is read from its
    /// start to its end, with gaps.
    fn read(&mut self, hyperslab: &[Range<usize>], output: &mut [f64]) -> Result<(), Cause>;

    /// The shape of the pieces that can only be read whole, if there are any.
    fn chunk(&self) -> Option<Vec<usize>> {
        None
    }

    /// Comes after the last read, for a checksum that covers all the values.
    fn verify(&mut self) -> Result<(), Cause> {
        Ok(())
    }

    /// What was found doubtful while they were read.
    fn doubt(&self) -> Option<String> {
        None
    }
}

/// The type in which values are stored, with its width in bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Number {
    Float(usize),
    Signed(usize),
    Unsigned(usize),
}

impl Number {
    pub fn width(self) -> usize {
        let (Self::Float(width) | Self::Signed(width) | Self::Unsigned(width)) = self;
        width
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::Float(_))
    }
}

#[derive(Clone)]
pub(super) enum Attribute {
    Text(String),
    Numbers(Number, Vec<f64>),
}

/// How the writer of a variable indexes it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Indexing {
    /// The first index is the slowest in the file.
    RowMajor,
    /// The first index is the fastest in the file.
    ColumnMajor,
    /// Column-major, and frames usually lie along the last index.
    Matlab,
    /// MATLAB's order in an HDF5 file. Every other program shows the indices reversed, and `axes` names those.
    MatlabInHdf5,
}

/// What the name of a dimension stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Meaning {
    /// An axis of space, counted from x. The grid need not have it.
    Axis(usize),
    Time,
    /// The members of an ensemble.
    Member,
}

impl Meaning {
    pub fn of(name: &str) -> Option<Self> {
        Some(match name.trim().to_lowercase().as_str() {
            "x" | "nx" | "lon" | "longitude" => Self::Axis(0),
            "y" | "ny" | "lat" | "latitude" => Self::Axis(1),
            "z" | "nz" => Self::Axis(2),
            "x4" => Self::Axis(3),
            "x5" => Self::Axis(4),
            "x6" => Self::Axis(5),
            "t" | "nt" | "time" | "times" | "frame" => Self::Time,
            "member" => Self::Member,
            _ => return None,
        })
    }
}

pub(super) struct Dimension {
    pub len: usize,
    /// All that the file calls it, the most telling first.
    pub names: Vec<String>,
    /// A list of `len` values.
    pub coordinates: Option<Variable>,
}

impl Dimension {
    /// By its names, or else by the `axis` that the CF conventions give its coordinates.
    pub fn meaning(&self) -> Option<Meaning> {
        let axis = self.coordinates.as_ref().and_then(|coordinates| coordinates.text("axis"));
        self.names.iter().map(String::as_str).chain(axis).find_map(Meaning::of)
    }
}

pub(super) struct Variable {
    /// `None` for the one array of a file that has no names.
    pub name: Option<String>,
    /// The slowest in the file first.
    pub dimensions: Vec<Dimension>,
    /// Coordinates that the file gives to an axis, x first, without tying them to a dimension.
    pub axis_lists: Vec<Option<Variable>>,
    pub indexing: Indexing,
    pub number: Number,
    pub attributes: HashMap<String, Attribute>,
    /// Whether netCDF's default fill value marks the cells that were never set.
    pub is_netcdf: bool,
    /// Whether its values stand for true and false.
    pub is_boolean: bool,
    /// In the output of an ensemble, the number of the member in each row.
    pub member_numbers: Option<Vec<u64>>,
    pub values: Box<dyn Values>,
    /// What else could explain a shape that does not fit.
    pub advice: Option<String>,
    /// Why it may not be read as it was meant.
    pub warnings: Vec<String>,
}

impl Variable {
    /// A row-major variable of which nothing more is known.
    pub fn new(shape: &[usize], number: Number, values: impl Values + 'static) -> Self {
        Self {
            name: None,
            dimensions: shape
                .iter()
                .map(|&len| Dimension { len, names: Vec::new(), coordinates: None })
                .collect(),
            axis_lists: Vec::new(),
            indexing: Indexing::RowMajor,
            number,
            attributes: HashMap::new(),
            is_netcdf: false,
            is_boolean: false,
            member_numbers: None,
            values: Box::new(values),
            advice: None,
            warnings: Vec::new(),
        }
    }

    /// What messages call it.
    pub fn title(&self) -> String {
        self.name.as_ref().map_or("the array".into(), |name| format!("`{name}`"))
    }

    /// The lengths of its dimensions, the slowest first, apart from those of 1.
    pub fn squeezed_shape(&self) -> Vec<usize> {
        self.dimensions.iter().map(|dimension| dimension.len).filter(|&len| len != 1).collect()
    }

    pub fn text(&self, attribute: &str) -> Option<&str> {
        match self.attributes.get(attribute)? {
            Attribute::Text(text) => Some(text),
            Attribute::Numbers(..) => None,
        }
    }
}

/// Calls `visit` with each combination of indices from `ranges`, the last the fastest.
pub(super) fn for_each_index(
    ranges: &[Range<usize>],
    mut visit: impl FnMut(&[usize]) -> Result<(), Cause>,
) -> Result<(), Cause> {
    let mut index: Vec<usize> = ranges.iter().map(|range| range.start).collect();
    for _ in 0..ranges.iter().map(Range::len).product() {
        visit(&index)?;
        for (index, range) in index.iter_mut().zip(ranges).rev() {
            *index += 1;
            if *index < range.end {
                break;
            }
            *index = range.start;
        }
    }
    Ok(())
}

/// Splits a hyperslab of a row-major array into contiguous runs. `read` gets the place in the array
/// of each run's first value, and the run's part of `output`.
pub(super) fn read_runs(
    shape: &[usize],
    hyperslab: &[Range<usize>],
    mut output: &mut [f64],
    mut read: impl FnMut(usize, &mut [f64]) -> Result<(), Cause>,
) -> Result<(), Cause> {
    let cut = hyperslab.iter().zip(shape).rposition(|(range, &len)| range.len() < len).unwrap_or(0);
    let (outer, inner) = hyperslab.split_at(cut);
    let run: usize = inner.iter().map(Range::len).product();
    for_each_index(outer, |index| {
        let corner = index.iter().chain(inner.iter().map(|range| &range.start));
        let first = corner.zip(shape).fold(0, |first, (index, len)| first * len + index);
        read(first, output.split_off_mut(..run).expect("the output holds the hyperslab"))
    })
}
