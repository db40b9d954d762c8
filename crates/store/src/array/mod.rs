//! Arrays from users' files, laid onto a grid.
//!
//! A file in `formats` only reports what it finds, as a `Variable`. What that means is decided once
//! for all formats: `selection` picks the variable, `placement` gives each of its dimensions an axis,
//! `coordinates` gives each a direction, and `tiles` copies the values through `conventions`.

mod binary;
mod conventions;
mod coordinates;
mod formats;
mod placement;
mod selection;
mod stream;
mod target;
mod tiles;
mod variable;

use std::path::PathBuf;

pub use self::target::{Target, TargetAxis};
pub use self::variable::InMemory;
use self::variable::{Dimension, Variable};
use crate::error::{At, Error};

/// The cause of a failure, in words for the user. [`ArrayFile::load`] adds the file's name.
type Cause = Box<dyn std::error::Error>;

/// An array in a file.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct ArrayFile {
    /// The file. Its contents say what kind it is, not its name.
    pub path: PathBuf,
    /// Which of a file's arrays; by default `u`, or the only one that is not a coordinate.
    pub dataset: Option<String>,
    /// The index along the dimension of time, from the end if negative.
    pub frame: Option<i64>,
    /// The grid's axis for each index of the array; by default as the file says, or the slowest first.
    pub axes: Option<Vec<usize>>,
    /// What a program gave in place of the file, which `path` then only names in messages.
    pub in_memory: Option<InMemory>,
}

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

/// `value` to six significant digits, for a message.
fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    let is_plain = rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs());
    if is_plain { rounded.to_string() } else { format!("{rounded:e}") }
}
