//! Arrays from NumPy, HDF5 and CSV files, laid onto a grid.

mod csv;
mod hdf;
mod npy;

use std::io::Read;
use std::ops::Range;
use std::path::PathBuf;

use crate::error::{At, Error};

/// Values read at once.
const BLOCK: usize = 1 << 17;

/// An array in a file.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct ArrayFile {
    /// The file. Its contents say what kind it is, not its name.
    pub path: PathBuf,
    /// The dataset of an HDF5 file; by default `u`, or the only one.
    pub dataset: Option<String>,
    /// The index along a leading time axis, from the end if negative.
    pub frame: Option<i64>,
    /// The grid's axis for each index of the array; by default the slowest first.
    pub axes: Option<Vec<usize>>,
}

/// The grid that an array must fit.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Target {
    /// For each axis, x first: its name, its points, and whether it is periodic.
    pub axes: Vec<(&'static str, usize, bool)>,
    /// If only some planes of the slowest axis are needed, those.
    pub planes: Option<Vec<Range<usize>>>,
}

/// An open array.
trait Values {
    /// As NumPy would index it.
    fn shape(&self) -> Vec<usize>;

    /// What else could explain a shape that does not fit.
    fn advice(&self) -> Option<&str> {
        None
    }

    /// Whether the first index is the fastest in the file.
    fn is_fortran(&self) -> bool {
        false
    }

    /// Reads must start at a multiple of this many values, and hold a multiple or the rest.
    fn granule(&self) -> usize {
        1
    }

    /// Reads the values from the `first` in the file on.
    fn read(&mut self, first: usize, output: &mut [f64]) -> Result<(), String>;
}

fn without_ones(shape: impl IntoIterator<Item = usize>) -> Vec<usize> {
    shape.into_iter().filter(|&len| len != 1).collect()
}

impl ArrayFile {
    fn open(&self, order: &[usize], target: &Target) -> Result<Box<dyn Values>, Error> {
        let (path, mut head) = (&self.path, Vec::new());
        std::fs::File::open(path).and_then(|file| file.take(4096 + 8).read_to_end(&mut head)).at(path)?;
        let wanted: Vec<usize> = order.iter().map(|&axis| target.axes[axis].1).collect();
        if [0, 512, 1024, 2048, 4096].iter().any(|&at| head.get(at..at + 4) == Some(b"\x89HDF")) {
            return Ok(Box::new(hdf::Array::open(self, &wanted)?));
        }
        if self.dataset.is_some() || self.frame.is_some() {
            return Err(Error::new(path, "`dataset` and `frame` are for HDF5 files, and this is not one"));
        }
        match &head[..] {
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Ok(Box::new(npy::Array::open(path, &head).at(path)?)),
            [b'P', b'K', 3, 4, ..] => Err(Error::new(
                path,
                "this is a zip archive, such as .npz or .xlsx; save the array with numpy.save, or as CSV",
            )),
            _ if head.starts_with(b"MATLAB") => Err(Error::new(
                path,
                "this MATLAB format is not HDF5; save it with -v7.3, or with writematrix",
            )),
            _ if path.extension().is_some_and(|extension| extension == "npy") => {
                Err(Error::new(path, "this is not a NumPy array file"))
            }
            _ => Ok(Box::new(csv::Array::open(path, &wanted)?)),
        }
    }

    /// Reads the array into `field`, whose fastest axis is x.
    pub fn load(&self, target: &Target, field: &mut [f64]) -> Result<(), Error> {
        let last = target.axes.len() - 1;
        let order = self.axes.clone().unwrap_or((0..=last).rev().collect());
        let mut values = self.open(&order, target)?;
        let advice = values.advice().map_or(String::new(), |advice| format!("; {advice}"));
        fit(&values.shape(), &order, target).map_err(|cause| cause + &advice).at(&self.path)?;

        // The length and the stride in the field of each index of the file, the fastest first.
        let stride = |axis: usize| target.axes[..axis].iter().map(|axis| axis.1).product::<usize>();
        let mut indices: Vec<_> = order
            .iter()
            .map(|&axis| (target.axes[axis].1, stride(axis)))
            .filter(|index| index.0 > 1)
            .collect();
        if !values.is_fortran() {
            indices.reverse();
        }
        let in_order = indices.is_sorted_by_key(|index| index.1);
        let needed = |points: Range<usize>| {
            let overlaps = |planes: &Range<usize>| {
                points.start < planes.end * stride(last) && planes.start * stride(last) < points.end
            };
            target.planes.as_ref().is_none_or(|planes| planes.iter().any(overlaps))
        };
        let (len, block) = (field.len(), BLOCK.next_multiple_of(values.granule()));
        let mut buffer = vec![0.0; if in_order { 0 } else { block.min(len) }];
        for points in (0..len).step_by(block).map(|first| first..(first + block).min(len)) {
            if in_order {
                if needed(points.clone()) {
                    values.read(points.start, &mut field[points]).at(&self.path)?;
                }
                continue;
            }
            values.read(points.start, &mut buffer[..points.len()]).at(&self.path)?;
            for (index, &value) in points.zip(&buffer) {
                let (_, point) = indices.iter().fold((index, 0), |(rest, point), (len, stride)| {
                    (rest / len, point + rest % len * stride)
                });
                if needed(point..point + 1) {
                    field[point] = value;
                }
            }
        }
        Ok(())
    }
}

/// Refuses an array whose shape is not the grid's, with the likeliest cause.
fn fit(shape: &[usize], order: &[usize], target: &Target) -> Result<(), String> {
    let axes: Vec<_> = order.iter().map(|&axis| target.axes[axis]).collect();
    let wanted: Vec<usize> = axes.iter().map(|axis| axis.1).collect();
    let (found, needed) = (without_ones(shape.iter().copied()), without_ones(wanted.iter().copied()));
    if found == needed {
        return Ok(());
    }
    let names: Vec<_> = axes.iter().map(|axis| axis.0).collect();
    let mut message = format!(
        "the array has the shape {shape:?}, but the grid needs {wanted:?}, indexed [{}]",
        names.join(", ")
    );
    let long = || axes.iter().filter(|axis| axis.1 > 1).zip(&found);
    if found.iter().rev().eq(&needed) {
        let reversed: String = names.iter().rev().copied().collect();
        message += &format!("; its axes are reversed, so add axes = \"{reversed}\"");
    } else if found.len() == needed.len()
        && long().all(|(&(_, points, periodic), &len)| len == points || (periodic && len == points + 1))
    {
        let repeated: Vec<_> = long().filter(|(axis, len)| axis.1 != **len).map(|(axis, _)| axis.0).collect();
        message += &format!(
            "; the end point is repeated along {}, and a periodic axis leaves it out, so drop the last value",
            repeated.join(" and ")
        );
    }
    Err(message)
}
