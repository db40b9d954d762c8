//! Pictures on disk.

use std::path::Path;

use weakkam::{Error, ErrorKind};

use super::scene::Scene;
use super::{raster, refuse, svg};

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
            _ => refuse(format!("{}: the name of a picture must end in .png, .svg or .gif", path.display())),
        }
    }
}

/// Writes a still picture.
pub fn save(scene: &Scene, path: &Path) -> Result<(), Error> {
    match Format::of(path)? {
        Format::Png => write(&raster::png(&raster::pixels(scene), scene.width as usize), path),
        Format::Svg => write(svg::document(scene).as_bytes(), path),
        Format::Gif => refuse(format!("{}: this picture does not move; use .png or .svg", path.display())),
    }
}

/// Replaces the file in one move, so that a failure leaves the earlier picture whole.
pub fn write(bytes: &[u8], path: &Path) -> Result<(), Error> {
    let partial = path.with_extension(format!("{}.partial", std::process::id()));
    std::fs::write(&partial, bytes).and_then(|()| std::fs::rename(&partial, path)).map_err(|cause| {
        let _ = std::fs::remove_file(&partial);
        Error::new(ErrorKind::Failure, format!("cannot write {}: {cause}", path.display()))
    })
}
