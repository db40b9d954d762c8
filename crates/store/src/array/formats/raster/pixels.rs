//! What all pictures and rasters share. Their pixels are decoded only once their shape is known to fit the grid.

use std::ops::Range;

use crate::array::formats::definition::Contents;
use crate::array::message::Cause;
use crate::array::request::ArrayFile;
use crate::array::variable::{Number, Values, Variable, read_runs};

/// A page is decoded whole, and this many pixels take 2 GiB as doubles.
const MOST_PIXELS: u64 = 1 << 28;

/// Turns the samples of pixels into brightness from 0 to 1.
pub(super) struct Brightness {
    /// Whether a clear pixel counts as one without data. Otherwise it shows a white ground.
    clear_is_missing: bool,
    has_clear_pixels: bool,
}

impl Brightness {
    /// `samples` are grey, or red, green and blue, and then perhaps the opacity. Each runs from 0 to `full`.
    pub fn of(&mut self, samples: &[f64], full: f64) -> f64 {
        let brightness = match *samples {
            // The luma of ITU-R BT.601. Whole weights keep a grey pixel exact.
            [red, green, blue, ..] => (299.0 * red + 587.0 * green + 114.0 * blue) / (1000.0 * full),
            _ => samples[0] / full,
        };
        let ([_, opacity] | [_, _, _, opacity]) = *samples else { return brightness };
        self.has_clear_pixels |= opacity == 0.0;
        if opacity == 0.0 && self.clear_is_missing {
            return f64::NAN;
        }
        let opacity = opacity / full;
        brightness * opacity + (1.0 - opacity)
    }
}

/// Gives the pixels of the page with this index, row after row from the top. A pixel without data is NaN.
type Decode = Box<dyn FnMut(usize, &mut Brightness) -> Result<Vec<f64>, Cause> + Send>;

struct Pixels {
    width: usize,
    height: usize,
    decode: Decode,
    brightness: Brightness,
    /// The page that was read last, with its rows from the bottom.
    page: Option<(usize, Vec<f64>)>,
}

impl Values for Pixels {
    fn read(&mut self, hyperslab: &[Range<usize>], output: &mut [f64]) -> Result<(), Cause> {
        let (pages, within) = hyperslab.split_at(hyperslab.len() - 2);
        let pages = pages.first().cloned().unwrap_or(0..1);
        let per_page = output.len() / pages.len();
        for (index, output) in pages.zip(output.chunks_mut(per_page)) {
            let pixels = match self.page.take().filter(|page| page.0 == index) {
                Some((_, pixels)) => pixels,
                None => self.decode_from_the_bottom(index)?,
            };
            read_runs(&[self.height, self.width], within, output, |first, run| {
                run.copy_from_slice(&pixels[first..][..run.len()]);
                Ok(())
            })?;
            self.page = Some((index, pixels));
        }
        Ok(())
    }

    fn doubt(&self) -> Option<String> {
        (self.brightness.has_clear_pixels && !self.brightness.clear_is_missing)
            .then(|| "its transparent pixels are taken as white; set `missing` to give them a value".into())
    }
}

impl Pixels {
    fn decode_from_the_bottom(&mut self, page: usize) -> Result<Vec<f64>, Cause> {
        let mut pixels = (self.decode)(page, &mut self.brightness)?;
        if pixels.len() != self.width * self.height {
            return Err(format!(
                "it holds {} values, but its header says {} rows of {}",
                pixels.len(),
                self.height,
                self.width
            )
            .into());
        }
        pixels.reverse();
        pixels.chunks_mut(self.width).for_each(<[f64]>::reverse);
        Ok(pixels)
    }
}

/// The centres of the pixels along one axis, from the left or from the bottom.
#[derive(Clone, Copy)]
pub(super) struct Centres {
    pub first: f64,
    pub spacing: f64,
}

impl Values for Centres {
    fn read(&mut self, hyperslab: &[Range<usize>], output: &mut [f64]) -> Result<(), Cause> {
        for (index, centre) in hyperslab[0].clone().zip(output) {
            *centre = self.first + index as f64 * self.spacing;
        }
        Ok(())
    }
}

/// What the header of a picture or a raster says.
pub(super) struct Raster {
    width: usize,
    height: usize,
    pub pages: usize,
    /// Along x and y, if it is a map.
    pub centres: Option<[Centres; 2]>,
    /// Whether a pixel has one bit.
    pub is_bilevel: bool,
}

impl Raster {
    /// One page of this size, unless that is past the limit.
    pub fn new(width: u64, height: u64) -> Result<Self, Cause> {
        if width == 0 || height == 0 {
            return Err(format!("it has {width} × {height} pixels, which is none").into());
        }
        if width.saturating_mul(height) > MOST_PIXELS {
            return Err(
                format!("it has {width} × {height} pixels, past the limit of 2^28 = {MOST_PIXELS}").into()
            );
        }
        Ok(Self {
            width: width as usize,
            height: height as usize,
            pages: 1,
            centres: None,
            is_bilevel: false,
        })
    }

    /// The variable whose pages `decode` gives, each row after row from the top.
    pub fn contents(
        self,
        request: &ArrayFile,
        decode: impl FnMut(usize, &mut Brightness) -> Result<Vec<f64>, Cause> + Send + 'static,
    ) -> Contents {
        let Self { width, height, pages, centres, is_bilevel } = self;
        let brightness = Brightness { clear_is_missing: request.missing.is_some(), has_clear_pixels: false };
        let pixels = Pixels { width, height, decode: Box::new(decode), brightness, page: None };
        let shape = if pages > 1 { vec![pages, height, width] } else { vec![height, width] };
        let mut variable = Variable::new(&shape, Number::Float(8), pixels);
        for (axis, (dimension, name)) in variable.dimensions.iter_mut().rev().zip(["x", "y"]).enumerate() {
            dimension.names.push(name.into());
            dimension.coordinates =
                centres.map(|centres| Variable::new(&[dimension.len], Number::Float(8), centres[axis]));
        }
        variable.is_boolean = is_bilevel;
        variable.advice = Some(format!("grid.points = [{width}, {height}] has a node for each pixel"));
        Contents::Single(Box::new(variable))
    }
}
