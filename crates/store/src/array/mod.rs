//! Arrays from users' files, laid onto a grid.
//!
//! A file in `formats` only reports what it finds, as a `Variable`. What that means is decided once
//! for all formats: `selection` picks the variable, `placement` gives each of its dimensions an axis,
//! `coordinates` gives each a direction, and `tiles` copies the values through `conventions`.

mod binary;
mod conventions;
mod coordinates;
mod description;
mod formats;
mod message;
mod placement;
mod request;
mod selection;
mod stream;
mod target;
mod tiles;
mod variable;

pub use self::description::Description;
use self::message::Cause;
pub use self::request::ArrayFile;
pub use self::target::{Target, TargetAxis};
pub use self::variable::InMemory;
use self::variable::{Dimension, Variable};
use crate::error::{At, Error};

impl ArrayFile {
    fn open(&self, target: &Target) -> Result<Variable, Error> {
        match &self.in_memory {
            Some(array) => Ok(array.clone().into()),
            None => selection::open(self, target).at(&self.path),
        }
    }

    /// How many frames the array has, and their times if it gives them.
    pub fn frames(&self, target: &Target) -> Result<(usize, Option<Vec<f64>>), Error> {
        let first = Self { frame: Some(0), ..self.clone() };
        let mut variable = first.open(target)?;
        let frames = placement::frame_dimension(&variable, &first, target).at(&self.path)?;
        let Dimension { len, coordinates, .. } = variable.dimensions.swap_remove(frames);
        let times =
            coordinates.map(|mut times| coordinates::read(&mut times, 0..len)).transpose().at(&self.path)?;
        Ok((len, times))
    }

    /// Reads the array into `field`, whose fastest axis is x, and returns the warnings about it.
    /// They do not depend on [`Target::planes`].
    pub fn load(&self, target: &Target, field: &mut [f64]) -> Result<Vec<String>, Error> {
        let warnings = lay_onto_grid(self.open(target)?, self, target, field).at(&self.path)?;
        Ok(warnings.iter().map(|warning| format!("{}: {warning}", self.path.display())).collect())
    }
}

fn lay_onto_grid(
    mut variable: Variable,
    request: &ArrayFile,
    target: &Target,
    field: &mut [f64],
) -> Result<Vec<String>, Cause> {
    let mut roles = placement::place(&mut variable, request, target)?;
    coordinates::orient(&mut variable, &mut roles, target)?;
    tiles::copy(&mut variable, &roles, target, field)?;
    Ok(variable.warnings)
}
