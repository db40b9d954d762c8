//! A dataset of an HDF5 file, or one frame of it.

use hdf5::Dataset;

use super::{ArrayFile, Values, without_ones};
use crate::error::{At, Error};
use crate::raw;
use crate::reader::{Slice, open, read_block};

pub(super) struct Array {
    dataset: Dataset,
    frame: Option<usize>,
    /// netCDF's `scale_factor` and `add_offset`, with which it packs values into integers.
    packing: Option<(f64, f64)>,
    /// What netCDF stores where there is no value.
    missing: Vec<f64>,
}

impl Array {
    pub fn open(source: &ArrayFile, wanted: &[usize]) -> Result<Self, Error> {
        let (path, file) = (&source.path, open(&source.path)?);
        // Before the dataset, so that a frame being written is never counted.
        let complete = file
            .attr("format_version")
            .and_then(|_| file.dataset("t"))
            .map_or(usize::MAX, |times| times.size());
        let mut names = file.member_names().at(path)?;
        names.retain(|name| file.dataset(name).is_ok());
        let name = match (&source.dataset, &names[..]) {
            (Some(name), _) | (None, [name]) => name,
            _ => "u",
        };
        let missing =
            || format!("there is no dataset `{name}`; set `dataset` to one of: {}", names.join(", "));
        let dataset = file.dataset(name).map_err(|_| Error::new(path, missing()))?;
        if !raw::is_real(&dataset).at(path)? {
            return Err(Error::new(path, format!("the dataset `{name}` must be real or integer")));
        }

        let shape = dataset.shape();
        let frames = shape.first().map_or(0, |&frames| frames.min(complete));
        let frame = match source.frame {
            Some(frame) => {
                let index = usize::try_from(if frame < 0 { frame + frames as i64 } else { frame })
                    .ok()
                    .filter(|&index| index < frames);
                Some(
                    index
                        .ok_or_else(|| {
                            format!("there is no frame {frame}: `{name}` has {frames}, counted from 0")
                        })
                        .at(path)?,
                )
            }
            None if shape.len() > 1
                && shape[0] != 1
                && without_ones(shape[1..].to_vec()) == without_ones(wanted.to_vec()) =>
            {
                return Err(Error::new(
                    path,
                    format!("`{name}` holds {frames} frames; say which, such as frame = -1 for the last"),
                ));
            }
            None => None,
        };
        let attribute = |name: &str| dataset.attr(name).and_then(|it| it.read_raw::<f64>()).ok()?.pop();
        let packing = match (attribute("scale_factor"), attribute("add_offset")) {
            (None, None) => None,
            (scale, offset) => Some((scale.unwrap_or(1.0), offset.unwrap_or(0.0))),
        };
        let missing = ["_FillValue", "missing_value"]
            .into_iter()
            .filter_map(attribute)
            .filter(|value| value.is_finite())
            .collect();
        Ok(Self { dataset, frame, packing, missing })
    }

    /// The dimension that reads are cut along: the first of the array that is longer than 1.
    fn leading(&self) -> (Vec<usize>, usize) {
        let (shape, skipped) = (self.dataset.shape(), usize::from(self.frame.is_some()));
        let leading = (skipped..shape.len()).find(|&dimension| shape[dimension] > 1).unwrap_or(shape.len());
        (shape, leading)
    }
}

impl Values for Array {
    fn shape(&self) -> Vec<usize> {
        self.dataset.shape().split_off(usize::from(self.frame.is_some()))
    }

    /// A layer of chunks, so that none is unpacked twice.
    fn granule(&self) -> usize {
        let (shape, leading) = self.leading();
        let depth = self.dataset.chunk().and_then(|chunk| chunk.get(leading).copied()).unwrap_or(1);
        depth * shape.iter().skip(leading + 1).product::<usize>()
    }

    fn read(&mut self, first: usize, output: &mut [f64]) -> Result<(), String> {
        let (shape, leading) = self.leading();
        let plane: usize = shape.iter().skip(leading + 1).product();
        let slice = |(dimension, &len): (usize, &usize)| match self.frame {
            Some(frame) if dimension == 0 => Slice::at(frame),
            _ if dimension == leading => Slice::new(first / plane, 1, output.len() / plane),
            _ => Slice::all(len),
        };
        let slices: Vec<_> = shape.iter().enumerate().map(slice).collect();
        read_block(&self.dataset, &slices, output).map_err(|cause| cause.to_string())?;
        for &missing in &self.missing {
            output.iter_mut().filter(|value| **value == missing).for_each(|value| *value = f64::NAN);
        }
        if let Some((scale, offset)) = self.packing {
            output.iter_mut().for_each(|value| *value = *value * scale + offset);
        }
        Ok(())
    }
}
