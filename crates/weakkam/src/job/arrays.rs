//! Reads a job's arrays onto its grid, and warns of what may be wrong with them.

use std::sync::Arc;

use weakkam_solver::{AXIS_NAMES, Axis, Field};
use weakkam_store::{ArrayFile, Target, TargetAxis};

use super::{Spec, end_point};
use crate::error::Error;

/// An array on the grid.
pub(crate) struct Loaded {
    /// One, or one for each of its times.
    pub fields: Vec<Arc<Field>>,
    /// From what the file says of the array. They are the same on every process.
    pub warnings: Vec<String>,
}

impl Spec {
    /// The grid, and the planes of it that this process needs.
    pub(super) fn target(&self) -> Target {
        let axis = |(axis, name): (&Axis, &'static str)| TargetAxis {
            name,
            points: axis.points,
            lower: axis.lower,
            spacing: axis.spacing(),
            is_periodic: axis.is_periodic(),
        };
        let count = self.grid.axes[self.grid.dimension() - 1].points;
        let own = self.communicator.planes(&self.grid, self.communicator.rank());
        let mut planes = vec![own.clone()];
        if self.communicator.size() > 1 {
            // Differences across the edge of a slab read the plane beyond it, which may be over the seam.
            planes.extend([own.start + count - 1, own.end].map(|plane| plane % count..plane % count + 1));
            if self.communicator.rank() == 0 {
                planes.extend(end_point::planes_read(count));
            }
        }
        Target { axes: self.grid.axes.iter().zip(AXIS_NAMES).map(axis).collect(), planes }
    }

    /// Reads `array`, which has the key `name` in `[equation]`. Processes need not do so together.
    pub fn load(&self, name: &str, array: &ArrayFile) -> Result<Loaded, Error> {
        let target = self.target();
        let mut frames = vec![array.frame];
        if let Some(timing) = self.timing_of(name) {
            let count = array.frames(&target).map_err(|cause| self.unreadable(name, cause))?.0;
            if count != timing.times.len() {
                return Err(
                    self.unreadable(name, format!("it has {count} frames, but {} times", timing.times.len()))
                );
            }
            frames = (0..count as i64).map(Some).collect();
        }
        let mut loaded = Loaded { fields: Vec::new(), warnings: Vec::new() };
        for frame in frames {
            let mut field =
                Field::zeros(self.grid.points()).map_err(|cause| Error::io(&array.path, cause))?;
            let mut request = array.clone();
            request.frame = frame;
            let warnings = request.load(&target, &mut field).map_err(|cause| self.unreadable(name, cause))?;
            loaded.warnings = warnings.iter().map(|warning| format!("equation.{name}: {warning}")).collect();
            loaded.fields.push(Arc::new(field));
        }
        Ok(loaded)
    }

    pub(super) fn unreadable(&self, name: &str, cause: impl std::fmt::Display) -> Error {
        let key = format!("equation.{name}");
        Error::at(
            self.job.table.find(&key).map_or(&self.job.place, |item| &item.place),
            format!("{key}: {cause}"),
            "",
        )
    }
}
