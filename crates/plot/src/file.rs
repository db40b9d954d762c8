//! Pictures on disk.

use std::path::Path;

use crate::error::Error;
use crate::scene::Scene;
use crate::{raster, svg};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Png,
    Svg,
    Gif,
}

impl Format {
    /// The format that the extension names.
    pub fn of(path: &Path) -> Result<Self, Error> {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("png") => Ok(Self::Png),
            Some("svg") => Ok(Self::Svg),
            Some("gif") => Ok(Self::Gif),
            _ => Err(Error::UnknownFormat(path.into())),
        }
    }
}

/// Writes a still picture.
pub fn save(scene: &Scene, path: &Path) -> Result<(), Error> {
    match Format::of(path)? {
        Format::Png => write(&raster::png(&raster::pixels(scene), scene.width as usize), path),
        Format::Svg => write(svg::document(scene).as_bytes(), path),
        Format::Gif => Err(Error::AnimatedStill(path.into())),
    }
}

/// Replaces the file in one move, so that a failure leaves the earlier picture whole.
pub fn write(bytes: &[u8], path: &Path) -> Result<(), Error> {
    let partial = path.with_extension(format!("{}.partial", std::process::id()));
    let written = std::fs::write(&partial, bytes).and_then(|()| std::fs::rename(&partial, path));
    if let Err(cause) = written {
        let _ = std::fs::remove_file(&partial);
        return Err(Error::Write { path: path.into(), cause });
    }
    Ok(())
}
