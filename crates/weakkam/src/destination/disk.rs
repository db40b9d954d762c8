//! The disk that an output needs, checked before it is begun.

use std::path::Path;

use weakkam_solver::Grid;
use weakkam_store::Chunking;

use crate::error::Error;
use crate::job::{Schedule, Spec};
use crate::machine::{DiskShortage, free_space};
use crate::options::{Existing, Options};
use crate::warning::Warning;

/// The bytes of one array on `grid`, with values of this `width`.
fn array_bytes(grid: &Grid, width: usize) -> u64 {
    let chunking = Chunking::new(&grid.shape());
    chunking.count() as u64 * (chunking.values() * width + 24) as u64
}

/// The bytes of one frame, before compression.
pub(crate) fn frame_bytes(spec: &Spec) -> u64 {
    spec.storage.fields.len() as u64 * array_bytes(&spec.stored_nodes().grid, spec.storage.encoding.width())
        + 8
}

/// The bytes of the copies of the job's arrays.
pub(crate) fn input_bytes(spec: &Spec) -> u64 {
    spec.stored_array_fields().saturating_mul(array_bytes(&spec.output_grid(), 8))
}

/// The bytes that the file grows by after `stored` frames, before compression.
pub(crate) fn file_bytes(schedule: &Schedule, stored: u64) -> u64 {
    let spec = &schedule.spec;
    let nodes = spec.output_grid().shape().iter().sum::<usize>() as u64;
    let frame = frame_bytes(spec);
    let fixed = (16 << 10) + 8 * nodes + input_bytes(spec);
    let frames = frame.saturating_mul(schedule.frame_count().saturating_sub(stored));
    frames.saturating_add(if stored == 0 { fixed } else { 0 })
}

/// Refuses a run whose file cannot grow by `need` bytes. Where that is not certain, returns a warning.
pub(crate) fn require_disk(
    spec: &Spec,
    path: &Path,
    need: u64,
    options: &Options,
) -> Result<Option<Warning>, Error> {
    let Some(free) = free_space(path) else { return Ok(None) };
    let replaced = std::fs::metadata(path).ok().filter(|_| options.existing == Existing::Overwrite);
    let free = free + replaced.map_or(0, |old| old.len());
    if need <= free {
        return Ok(None);
    }
    let shortage = DiskShortage { path: path.into(), need, free };
    // Deflate gains little on most fields, but a thousandfold on constant ones.
    let may_compress = spec.storage.encoding.deflate && need / 1000 <= free;
    if may_compress || options.dry_run {
        return Ok(Some(Warning::Disk { shortage, may_compress }));
    }
    Err(Error::input(shortage).noting(
        "store less with output.frames, output.every, output.tolerance or output.precision = \"single\"",
    ))
}
