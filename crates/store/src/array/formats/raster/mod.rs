//! Pictures and rasters: rows of pixels, of which the top one has the greatest y.

mod esri;
mod pgm;
mod pixels;
mod png;
mod tiff;

pub(super) use self::esri::FORMAT as ESRI;
pub(super) use self::pgm::FORMAT as PGM;
pub(super) use self::png::FORMAT as PNG;
pub(super) use self::tiff::FORMAT as TIFF;
