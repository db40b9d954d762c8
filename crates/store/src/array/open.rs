//! An array that is open, and is known to fit the grid.

use std::path::PathBuf;

use super::message::Cause;
use super::placement::{self, Role};
use super::request::{ArrayFile, Member};
use super::stack::Stack;
use super::target::Target;
use super::variable::{Meaning, Variable};
use super::{coordinates, formats, selection, tiles};
use crate::error::{At, Error};

/// The dimension of time of an array.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct TimeAxis {
    /// The time of each frame, if the array gives them as numbers.
    pub times: Option<Vec<f64>>,
    /// Their units, such as `days since 2000-01-01`.
    pub units: Option<String>,
}

/// An array whose values can be read. To read its members in rising order takes one pass over the file.
pub struct OpenArray {
    path: PathBuf,
    variable: Variable,
    target: Target,
    /// Of each dimension but that of the members.
    roles: Vec<Role>,
    stack: Option<Stack>,
    missing: Option<f64>,
}

impl ArrayFile {
    /// The variable without its dimension of members, and that dimension.
    fn variable(&self, target: &Target) -> Result<(Variable, Option<Stack>), Cause> {
        let mut variable = match &self.in_memory {
            Some(array) => array.clone().into(),
            None => selection::open(self, target)?,
        };
        // `frame` counts along the one dimension that the grid has no axis for, whatever its name, unless one is time.
        let has_time = variable.dimensions.iter().any(|dimension| dimension.meaning() == Some(Meaning::Time));
        let has_one_to_spare = variable.squeezed_shape().len() <= target.rank() + 1;
        if self.frame.is_some() && self.member.is_none() && has_one_to_spare && !has_time {
            return Ok((variable, None));
        }
        let stack = Stack::take(&mut variable, self.member.is_some())?;
        Ok((variable, stack))
    }

    /// How many members the array has, if it is a stack. No values are read.
    pub fn members(&self, target: &Target) -> Result<Option<usize>, Error> {
        let is_declared = self.member.is_some() || self.in_memory.is_some();
        if !is_declared && !formats::can_name_dimensions(&self.path).at(&self.path)? {
            return Ok(None);
        }
        Ok(self.variable(target).at(&self.path)?.1.map(|stack| stack.len))
    }

    /// What the array says of the times of its frames.
    pub fn time_axis(&self, target: &Target) -> Result<TimeAxis, Error> {
        let first = Self { frame: Some(0), ..self.clone() };
        let mut variable = first.variable(target).at(&self.path)?.0;
        let frames = placement::frame_dimension(&variable, &first, target).at(&self.path)?;
        let dimension = variable.dimensions.swap_remove(frames);
        let Some(mut list) = dimension.coordinates else { return Ok(TimeAxis::default()) };
        let times = coordinates::read(&mut list, 0..dimension.len);
        let times = times.map_err(|cause| format!("the times {cause}")).at(&self.path)?;
        Ok(TimeAxis { times: Some(times), units: list.text("units").map(String::from) })
    }

    /// Opens the array to read one frame of it, or `all_frames`.
    pub fn open(&self, target: &Target, all_frames: bool) -> Result<OpenArray, Error> {
        let request = Self { frame: if all_frames { Some(0) } else { self.frame }, ..self.clone() };
        OpenArray::new(&request, target, all_frames).at(&self.path)
    }
}

impl OpenArray {
    fn new(request: &ArrayFile, target: &Target, all_frames: bool) -> Result<Self, Cause> {
        let (mut variable, stack) = request.variable(target)?;
        let frames =
            all_frames.then(|| placement::frame_dimension(&variable, request, target)).transpose()?;
        let mut roles = placement::place(&mut variable, request, target)?;
        if let Some(frames) = frames {
            roles[frames] = Role::Frames;
        }
        coordinates::orient(&mut variable, &mut roles, target)?;
        if let Some(gap) = stack.as_ref().and_then(Stack::first_gap).filter(|_| request.is_stack()) {
            let doubt = format!("it lacks member {gap}, so the members after that get lower numbers here");
            variable.warnings.push(doubt);
        }
        let path = request.path.clone();
        Ok(Self { path, variable, target: target.clone(), roles, stack, missing: request.missing })
    }

    /// How many fields [`OpenArray::read`] fills.
    pub fn frames(&self) -> usize {
        let frames = self.roles.iter().position(|&role| role == Role::Frames);
        frames.map_or(1, |dimension| self.variable.dimensions[dimension].len)
    }

    /// Whether it holds truth values.
    pub fn is_boolean(&self) -> bool {
        self.variable.is_boolean
    }

    /// Reads `member` of a stack, or else the whole array, into one field for each frame. x is their fastest axis.
    pub fn read(&mut self, member: Option<Member>, fields: &mut [&mut [f64]]) -> Result<(), Error> {
        let mut roles = self.roles.clone();
        let mut title = self.variable.title();
        if let Some(stack) = &self.stack {
            let held = format!("{title} holds {} members", stack.len);
            let member = member.ok_or_else(|| format!("{held}; say which, such as member = 0"));
            let member = member.at(&self.path)?;
            let (Member::Chosen(number) | Member::InTurn(number)) = member;
            let index = stack.index(member).ok_or_else(|| format!("there is no member {number}: {held}"));
            roles.insert(stack.dimension, Role::Fixed(index.at(&self.path)?));
            title = format!("member {number} of {title}");
        }
        let reading = tiles::Reading { title: &title, roles: &roles, missing: self.missing };
        tiles::copy(&mut self.variable, &reading, &self.target, fields).at(&self.path)
    }

    /// Compares the file's checksum, and returns the warnings about the array. They do not depend on
    /// [`Target::planes`].
    pub fn close(mut self) -> Result<Vec<String>, Error> {
        self.variable.values.verify().at(&self.path)?;
        self.variable.warnings.extend(self.variable.values.doubt());
        Ok(self
            .variable
            .warnings
            .iter()
            .map(|warning| format!("{}: {warning}", self.path.display()))
            .collect())
    }
}
